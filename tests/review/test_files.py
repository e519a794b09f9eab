"""The review knows what its files were made from, and keeps them from being mixed up or replaced."""

import json
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile

from declick.files import atomic
from declick.review import final
from tests.review.driving import RATE, ask, log_rows, tell

ROWS = [(0, 1000 * n, 1000 * n + 1) for n in range(1, 4)]
RELEASED = Path(__file__).parents[1] / "released" / "data"


def test_the_result_of_another_recording_of_that_length_is_refused(declick, short_side, monkeypatch):
    monkeypatch.setattr("werkzeug.serving.BaseWSGIServer.serve_forever", lambda server: None)
    audio = soundfile.read(short_side(ROWS))[0]
    soundfile.write("other.wav", audio[::-1], RATE)
    said = declick("review", "other.wav", "side.declicked.wav", "--no-browser", status=1).stderr
    assert "side.declicked.wav: does not belong to other.wav" in said


def test_a_log_that_lacks_some_of_the_repairs_draws_a_notice(short_side, review):
    with review(short_side(ROWS)) as address:
        assert ask(address, "state")["notices"] == []
    Path("side.declicked.alarms.csv").write_text("channel,start,stop\n0,1000,1001")
    with review("side.wav") as address:
        (notice,) = ask(address, "state")["notices"]
    assert "does not list all repairs" in notice and "0:00.250" in notice


def test_a_final_that_is_not_the_reviews_own_is_replaced_only_on_request(short_side, review):
    with review(short_side(ROWS)) as address:
        Path("side.final.wav").write_text("mine")
        assert "exists already" in tell(address, "save")
        assert Path("side.final.wav").read_text() == "mine"
        assert "Saved" in tell(address, "save", force=True) and "Saved" in tell(address, "save")
    assert Path("side.final.wav").read_bytes() == Path("side.declicked.wav").read_bytes()


def test_a_change_during_a_save_is_not_taken_for_saved(short_side, review, monkeypatch, capsys):
    restore_file, meanwhile = final.restore_file, []

    def interrupted(*arguments, **options):
        (other := threading.Thread(target=meanwhile.pop())).start(), other.join()
        return restore_file(*arguments, **options)

    monkeypatch.setattr(final, "restore_file", interrupted)
    with review(short_side(ROWS)) as address:
        meanwhile.append(lambda: tell(address, "mark", numbers=[0], repaired=False))
        assert "Saved" in tell(address, "save") and ask(address, "state")["final"] == "behind"
    assert "side.final.wav: lacks the edits" in capsys.readouterr().err
    with review("side.wav") as address:
        assert ask(address, "state")["final"] == "behind"
        saved = Path("side.final.wav").read_bytes()
        meanwhile.append(lambda: os.utime("side.declicked.wav", (0, 0)))
        assert "has changed" in tell(address, "save")
    assert Path("side.final.wav").read_bytes() == saved and Path("side.final.alarms.csv").exists()


def test_apply_does_not_advise_replacing_a_reviewed_final(declick, short_side, review):
    with review(short_side(ROWS)) as address:
        tell(address, "save")
    words = "apply", "side.wav", "spans.csv", "--keep", "side.declicked.wav"
    said = declick(*words, status=1).stderr
    assert "review" in said and "with -o" in said and "--force" not in said
    declick(*words, "-o", "other.wav"), declick(*words, "--force")


def test_a_line_of_the_edits_that_a_crash_cut_short_is_passed_over(short_side, review):
    with review(short_side(ROWS)) as address:
        tell(address, "mark", numbers=[0], repaired=False)
        with Path("side.declicked.review.jsonl").open("a") as edits:
            edits.write('\n{"rows": [1], "act')
        tell(address, "mark", numbers=[2], repaired=False)
    with review("side.wav") as address:
        assert [row["number"] for row in ask(address, "rows?count=9&action=rejected")["rows"]] == [0, 2]


def test_the_edits_that_a_release_stored_open_whole(review):
    """Commit abc69f0 wrote version-1/, in a review of the first release's files. Never edit it."""
    shutil.copytree(Path(__file__).with_name("version-1"), ".", dirs_exist_ok=True)
    for name in ("in/side.flac", "restored.flac", "log.csv"):
        shutil.copy(RELEASED / name, ".")
    entries = map(json.loads, Path("restored.review.jsonl").read_text().splitlines())
    for name, (_, date) in next(entry["saved"] for entry in entries if "saved" in entry).items():
        os.utime(name, ns=(date, date))  # which git does not keep
    theirs, their_rows = soundfile.read("restored.final.flac")[0], log_rows("restored.final.alarms.csv")
    with review("side.flac", "restored.flac", "--log", "log.csv") as address:
        assert ask(address, "state")["final"] == "behind"
        tell(address, "undo")
        assert ask(address, "state")["final"] == "current"
        assert "Saved" in tell(address, "save")
    ours, original = (soundfile.read(name)[0] for name in ("restored.final.flac", "side.flac"))
    if np.array_equal(ours[300:320], original[300:320]):  # the row that was added holds no damage
        their_rows[0]["action"] = "noted"
    assert log_rows("restored.final.alarms.csv") == their_rows
    assert np.abs(ours - theirs).max() < 0.02


@pytest.mark.parametrize("named", ["out/box/a.wav", "out/box/a.final.wav"])
def test_a_collections_result_is_reviewed_with_its_own_original(declick, record, review, named):
    record("in/box/a.wav"), declick("in", "-o", "out")
    with review(named) as address:
        tell(address, "mark", query={}, repaired=False), tell(address, "save")
    assert np.array_equal(soundfile.read("out/box/a.final.wav")[0], soundfile.read("in/box/a.wav")[0])
    assert not list(Path("out").rglob("*declicked*"))
    declick("verify", "out")
    Path("in").rename("elsewhere")
    assert "name the original" in declick("review", named, status=1).stderr


def test_a_result_of_any_name_is_not_restored_again_by_a_review(declick, record):
    declick(record("a.wav"), "-o", "clean.wav")
    assert "is a result" in declick("review", "clean.wav", status=2).stderr


def test_of_two_results_that_share_a_log_the_review_opens_the_one_that_it_describes(declick, review):
    audio = 1.2 * np.sin(np.arange(RATE) / 20) + np.random.default_rng(0).normal(0, 0.001, RATE)
    soundfile.write("a.flac", audio.clip(-1, 1), RATE), declick("a.flac")
    assert "a.declicked.flac: is stale" in declick("a.flac", "--declip", "--float", "--force").stderr
    os.utime("a.declicked.flac")  # as a copy may leave it: the newer one
    with review("a.flac") as address:
        assert "a.final.wav" in tell(address, "save")
    assert "describes a.declicked.wav" in declick("review", "a.flac", "a.declicked.flac", status=1).stderr


def test_edits_outlast_a_redo_and_come_back_with_their_log(declick, record, review):
    record("in/a.wav"), declick("in", "-o", "out")
    with review("out/a.wav") as address:
        tell(address, "mark", numbers=[0], repaired=False)
    other = "in", "-o", "out", "--preset", "paper-sar"
    assert "unsaved edits" in declick(*other, status=1).stderr
    assert "a.review.jsonl: holds edits that were not saved" in declick(*other, "--force").stderr
    with review("out/a.wav") as address:
        assert "They come back" in ask(address, "state")["notices"][0]
        tell(address, "mark", numbers=[1, 2], repaired=False), tell(address, "save")
    assert "not saved" not in declick("in", "-o", "out", "--force").stderr
    assert "is stale" in Path("out/declick-manifest.csv").read_text()
    with review("out/a.wav") as address:
        assert ask(address, "state")["changed"] == 1
        tell(address, "save", force=True)
    assert "is stale" not in Path("out/declick-manifest.csv").read_text()

    shutil.copytree("out", "copy", copy_function=shutil.copy)
    with review("copy/a.wav") as address:
        assert ask(address, "state")["final"] == "current"


def test_what_a_killed_save_left_is_cleared(short_side, review):
    short_side(ROWS)
    atomic._partial(Path("side.final.wav")).write_text("half")
    atomic._set_aside(Path("side.final.alarms.csv")).write_text("the last save's")
    with review("side.wav"):
        assert not list(Path().glob(".*.part"))
    assert Path("side.final.alarms.csv").read_text() == "the last save's"
