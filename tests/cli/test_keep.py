"""`apply` on an earlier result: only what the edited log changes is computed."""

import csv
import html
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import mishaps, synthetic
from declick.alarms import Action, Alarms, Kind
from declick.audio_format import AudioFormat
from declick.engine.keep import revise_chunk
from declick.files.logs import marks
from declick.settings import Settings

RATE = 22_050


def samples(name):
    return soundfile.read(name)[0]


def rows_of(log):
    return list(csv.DictReader(Path(log).read_text().splitlines()))


def save(rows, log):
    with Path(log).open("w", newline="") as file:
        table = csv.DictWriter(file, rows[0])
        table.writeheader(), table.writerows(rows)


def mask(rows, shape):
    covered = np.zeros(shape, bool)
    for row in rows:
        covered[int(row["start"]) : int(row["stop"]), int(row["channel"])] = True
    return covered


def suggested(page):
    return shlex.split(html.unescape(re.search("<code>(declick .*)</code>", Path(page).read_text())[1]))[1:]


@pytest.mark.parametrize("log", ["edited.csv", "a.declicked.alarms.csv"], ids=["a copy", "in place"])
def test_only_the_rejected_deleted_widened_and_added_rows_differ(declick, record, log):
    declick(record("a.wav", 1))
    rejected, deleted, widened, *others = rows_of("a.declicked.alarms.csv")
    widened |= {"start": int(widened["start"]) - 9, "stop": int(widened["stop"]) + 9}
    added = {"channel": 1, "start": 100, "stop": 140}
    save([rejected | {"action": "rejected"}, widened, *others, added], log)
    declick("apply", "a.wav", log, "--keep", "a.declicked.wav")
    given, first, final = map(samples, ("a.wav", "a.declicked.wav", "a.final.wav"))
    undone, redone = mask([rejected, deleted], given.shape), mask([widened, added], given.shape)
    assert np.array_equal(final[~undone & ~redone], first[~undone & ~redone])
    assert np.array_equal(final[undone], given[undone])
    assert (final != first)[mask([widened], given.shape)].any() and np.abs(final[redone]).max() < 0.2
    assert len(rows_of("a.final.alarms.csv")) == len(others) + 3


@pytest.mark.parametrize("beside", [True, False])
def test_a_rejected_click_takes_its_tail_with_it_and_an_unedited_log_changes_nothing(declick, beside):
    music = synthetic.music("piano", 3, RATE)
    soundfile.write(
        "a.wav", mishaps.with_mishaps(music, RATE, mishaps.tail, np.random.default_rng(0), rpm=200), RATE
    )
    declick("a.wav", "-o", "first.wav", "--set", "thump.enabled=false")
    (shutil.copy if beside else shutil.move)("first.alarms.csv", "edited.csv")
    declick("apply", "a.wav", "edited.csv", "--keep", "first.wav", "-o", "same.wav")
    assert np.array_equal(samples("same.wav"), samples("first.wav"))
    rows = rows_of("edited.csv")
    tail = next(row for row in rows if row["kind"] == "tail")
    head = next(
        row
        for row in rows
        if row["kind"] == "click"
        and row["channel"] == tail["channel"]
        and int(row["stop"]) > int(tail["start"])
    )
    head["action"] = "rejected"
    save(rows, "edited.csv")
    declick("apply", "a.wav", "edited.csv", "--keep", "first.wav", "-o", "final.wav")
    undone = mask([head, tail], music.shape)
    assert np.array_equal(samples("final.wav"), np.where(undone, samples("a.wav"), samples("first.wav")))


def test_a_rejected_row_that_reaches_out_of_a_tail_is_the_original_there():
    form = AudioFormat(44_100, 1, 24)
    audio = form.quantise(np.random.default_rng(0).normal(0, 0.01, (1, 4000)))
    earlier = Alarms.of([0] * 3, [1000, 1000, 1895], [1020, 1900, 1910]).replace(
        kind=[Kind.CLICK, Kind.TAIL, Kind.WEAR]
    )
    restored = audio - 2**-6 * earlier.mask(*audio.shape)
    rows = earlier.replace(action=[Action.REPAIRED, Action.REPAIRED, Action.REJECTED])
    revised = revise_chunk(audio, restored, rows, earlier, form, Settings())[0]
    assert np.array_equal(revised[:, 1900:], audio[:, 1900:])
    assert np.array_equal(revised[:, :1895], restored[:, :1895])


def test_the_result_of_another_recording_is_refused(declick, record):
    declick(record("a.wav", 0.5)), record("other.wav", 0.5, seed=1), record("short.wav")
    for kept in ("other.wav", "short.wav"):
        assert (
            "does not belong to"
            in declick("apply", "a.wav", "a.declicked.alarms.csv", "--keep", kept, status=1).stderr
        )


def test_a_collections_page_suggests_a_command_that_works_beside_the_result(declick, record, monkeypatch):
    record("in/box/a b.wav")
    declick("in", "-o", "out", "--report", "pages/all.html")
    first = samples("out/box/a b.wav")
    words = suggested("pages/all.pages/box/a b.wav.html")
    monkeypatch.chdir("out/box")
    shutil.copy("a b.alarms.csv", words[2])
    declick(*words)
    assert "--keep" in words and np.array_equal(samples(words[-1]), first)


def test_a_passages_page_suggests_a_command_that_loses_no_other_repair(declick, record):
    declick(record("a.wav", 1.5), "--sensitivity", 2)
    declick(
        "a.wav",
        "--sensitivity",
        2,
        "--start",
        0.4501,
        "--duration",
        0.45,
        "-o",
        "try.wav",
        "--report",
        "r.html",
    )
    words, rows = suggested("r.html"), rows_of("try.alarms.csv")
    rows[2]["action"] = "rejected"
    save(rows, words[2])
    declick(*words)
    given = samples("a.wav")
    assert np.array_equal(
        samples(words[-1]), np.where(mask(rows[2:3], given.shape), given, samples("a.declicked.wav"))
    )


def test_a_passages_log_on_the_whole_recording_draws_a_warning(declick, record):
    declick(record("a.wav", 21, rate=8000, channels=1), "--start", 5, "--duration", 1, "-o", "try.wav")
    assert "add --passage" in declick("apply", "a.wav", "try.alarms.csv").stderr


def test_a_json_log_brings_its_settings_and_knows_its_files(declick, record):
    declick(record("a.wav"), "--log", "a.json", "--set", "repair.order_ms=3", "--set", "repair.steps=1")
    for flags, expected in (
        ([], (3, 1)),
        (["--set", "repair.steps=4"], (3, 4)),
        (["--preset", "vinyl"], (12, 2)),
    ):
        assert (
            "warning"
            not in declick("apply", "a.wav", "a.json", "-o", "b.wav", "--log", "b.json", "-f", *flags).stderr
        )
        settings = json.loads(Path("b.json").read_text())["settings"]
        assert (settings["repair.order_ms"], settings["repair.steps"]) == expected
    assert (
        "name the original" in declick("apply", "a.declicked.wav", "a.json", "-o", "c.wav", status=1).stderr
    )
    assert "checksum differs" in declick("apply", record("other.wav", seed=1), "a.json").stderr
    assert not Path("c.wav").exists()


@pytest.mark.parametrize(
    ("labels", "warning"),
    [
        ("0.1\t0.1\tTrack 2\n", "name no damage .* 'Track 2'"),
        ("0.1\t0.1\t02\n0.2\t0.2\tAll of Me\n0.3\t0.3\tSo Long\n", "'02', 'All of Me', 'So Long'"),
        ("0.1\t0.1\tleft channel\n0.2\t0.2\tch1\n0.3\t0.3\ttoo long\n", ""),
        ("", "lists no span"),
        ("0.1\t0.1\tbig pop\n0.2\t0.2\t\n", ""),
    ],
)
def test_labels_that_may_not_be_meant_draw_a_warning(declick, record, labels, warning):
    Path("labels.txt").write_text(labels)
    said = declick("apply", record("a.wav"), "labels.txt", "-q").stderr
    assert re.search(warning, said) and bool(said) == bool(warning)


@pytest.mark.parametrize("cells", [";;0.1;0.102", ";;0:00,1;00:00:00.102", "2205;2249;9;9", "2205;;;0.102"])
def test_a_row_may_give_times_in_place_of_frames(declick, record, cells):
    Path("a.csv").write_text(f"channel;start;stop;start_time;Stop Time\n1;{cells}\n")
    declick("apply", record("a.wav"), "a.csv")
    assert [(row["start"], row["stop"]) for row in rows_of("a.declicked.alarms.csv")] == [("2205", "2249")]


@pytest.mark.parametrize("words", [["in/a.wav", "-o", "out/"], ["in", "-o", "out"]])
@pytest.mark.parametrize(("flags", "stale"), [(["--no-log"], True), (["--log", "json"], True), ([], False)])
def test_a_log_left_beside_new_audio_is_called_stale(declick, record, words, flags, stale):
    record("in/a.wav"), declick(*words)
    said = declick(*words, "--force", "--sensitivity", 2, *flags).stderr
    assert ("out/a.alarms.csv: is stale" in said) == stale


@pytest.fixture
def ten_repairs(declick, record):
    save([{"channel": 0, "start": 500 * n, "stop": 500 * n + 5} for n in range(1, 11)], "ten.csv")
    declick("apply", record("a.wav"), "ten.csv")


@pytest.mark.parametrize(("rows", "warning"), [(1, "lacks 9 of the 10 repairs"), (8, "")])
def test_a_log_that_lacks_many_of_the_kept_repairs_draws_a_warning(declick, ten_repairs, rows, warning):
    save(rows_of("ten.csv")[:rows], "few.csv")
    said = declick("apply", "a.wav", "few.csv", "--keep", "a.declicked.wav", "-q").stderr
    assert warning in said and bool(said) == bool(warning)


def test_a_log_that_is_refused_draws_no_advice_besides(declick, ten_repairs):
    row = rows_of("ten.csv")[0] | {marks.COLUMN: str(marks.Mark(0, 100, 1, 2))}
    save([row], "foreign.csv")
    said = declick("apply", "a.wav", "foreign.csv", "--keep", "a.declicked.wav", "-q", status=1).stderr
    assert "another recording" in said and "lacks" not in said


def test_rows_outside_the_passage_draw_a_warning(declick, ten_repairs):
    said = declick("apply", "a.wav", "ten.csv", "--keep", "a.declicked.wav", "--passage", 0, 0.1).stderr
    assert "leaves out 6 of its rows" in said


def test_the_original_and_the_result_are_not_mixed_up_in_silence(declick, ten_repairs):
    assert "looks like the result" in declick("apply", "a.declicked.wav", "ten.csv", "--keep", "a.wav").stderr
    assert "is the original" in declick("apply", "a.wav", "ten.csv", "--keep", "a.wav", status=2).stderr
    assert "name the original" in declick("review", "a.declicked.wav", status=2).stderr
