"""The review knows what its files were made from, and keeps them from being mixed up or replaced."""

import json
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import soundfile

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
