import csv
import hashlib
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile


def samples(path):
    return soundfile.read(path, always_2d=True)[0]


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def names():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file())


def test_a_file_alone_gets_an_output_a_log_and_a_summary(declick, record):
    before = record("side-a.flac").read_bytes()
    result = declick("side-a.flac")
    assert names() == ["side-a.declicked.alarms.csv", "side-a.declicked.flac", "side-a.flac"]
    assert Path("side-a.flac").read_bytes() == before
    assert result.stdout == ""

    changed = samples("side-a.flac") != samples("side-a.declicked.flac")
    repaired = [row for row in rows("side-a.declicked.alarms.csv") if row["action"] == "repaired"]
    line = result.stderr.splitlines()[-1]
    said = re.fullmatch(
        r"side-a.declicked.flac: (\d+) clicks repaired, (\S+) % of the samples, \S+x real time", line
    )
    assert int(said[1]) == len(repaired) >= 3
    assert float(said[2]) == pytest.approx(100 * changed.mean(), abs=0.005)
    for row in repaired:
        changed[int(row["start"]) : int(row["stop"]), int(row["channel"])] = False
    assert not changed.any()
    assert np.abs(samples("side-a.declicked.flac")).max() < 0.2


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_the_output_keeps_the_format(declick, record, subtype):
    declick(record("a.wav", rate=8000, channels=3, subtype=subtype), "-o", "b.wav")
    info = soundfile.info("b.wav")
    assert (info.samplerate, info.channels, info.frames, info.subtype) == (8000, 3, 2400, subtype)


@pytest.mark.parametrize("frames", [0, 1, 100])
def test_tiny_files_keep_their_length(declick, record, frames):
    declick(record("a.wav", frames / 22050), "--removed", "r.wav", "--log", "json")
    assert samples("a.declicked.wav").shape == samples("r.wav").shape == (frames, 2)


def test_the_extension_picks_the_container_and_a_folder_keeps_the_name(declick, record):
    declick("restore", record("a.wav"), "-o", "b.flac", "--no-log")
    declick("a.wav", "-o", "new/")
    assert soundfile.info("b.flac").format == "FLAC"
    assert np.array_equal(samples("b.flac"), samples("new/a.wav"))
    assert names() == ["a.wav", "b.flac", "new/a.alarms.csv", "new/a.wav"]


@pytest.mark.parametrize(
    ("name", "output"),
    [
        ("-dash.wav", "-dash.declicked.wav"),
        ("é t é.WAV", "é t é.declicked.WAV"),
        ("Side 1.2", "Side 1.2.declicked.wav"),
        ("scan", "scan.declicked.wav"),
        (os.fsdecode(b"caf\xe9\n\x1b[31m.wav"), os.fsdecode(b"caf\xe9\n\x1b[31m.declicked.wav")),
    ],
    ids=ascii,
)
def test_odd_names_give_the_same_audio_and_one_plain_line(declick, record, name, output):
    declick(record("tidy.wav"))
    Path("tidy.wav").rename(name)
    result = declick("--log", "json", "--", name)
    assert Path(output).read_bytes() == Path("tidy.declicked.wav").read_bytes()
    assert result.stderr.removesuffix("\n").isprintable()


def test_a_json_log_records_the_checksums_and_the_settings_with_flags_over_the_preset(declick, record):
    Path("mine.toml").write_text("sensitivity = 2\n[repair]\nlongest_ms = 5\n[thump]\nenabled = false\n")
    changes = ["--preset", "mine.toml", "--sensitivity", "0.5", "--set", "repair.longest_ms=7"]
    declick(record("a.wav"), "-o", "b.flac", "--log", "log.json", *changes)
    log = json.loads(Path("log.json").read_text())
    assert log["input"]["sha256"] == hashlib.sha256(Path("a.wav").read_bytes()).hexdigest()
    assert log["output"]["sha256"] == hashlib.sha256(Path("b.flac").read_bytes()).hexdigest()
    assert [log["settings"][key] for key in ("sensitivity", "repair.longest_ms", "thump.enabled")] == [
        0.5,
        7,
        False,
    ]


def test_an_existing_output_is_replaced_only_by_force(declick, record):
    record("a.wav")
    for existing in map(Path, ("a.declicked.wav", "a.declicked.alarms.csv")):
        existing.write_text("precious")
        assert f"{existing}: exists already; --force" in declick("a.wav", status=1).stderr
        assert existing.read_text() == "precious"
        assert names() == [str(existing), "a.wav"]
        existing.unlink()
    Path("a.declicked.wav").write_text("old")
    assert declick("a.wav", "--force", "--quiet").stderr == ""
    assert len(samples("a.declicked.wav")) == len(samples("a.wav"))


@pytest.mark.parametrize(
    ("flag", "suffix"), [("-o", ".wav"), ("--removed", ".wav"), ("--log", ".csv"), ("--report", ".html")]
)
@pytest.mark.parametrize("route", ["same", "dots", "folder link", "symlink", "hard link"])
def test_no_output_replaces_an_input_by_any_route(declick, record, flag, suffix, route):
    source = record("a.wav").rename("a" + suffix)
    before = source.read_bytes()
    Path("here").symlink_to(".")
    Path("soft" + suffix).symlink_to(source)
    Path("hard" + suffix).hardlink_to(source)
    stem = {"same": "a", "dots": "new/../a", "folder link": "here/a", "symlink": "soft", "hard link": "hard"}[
        route
    ]
    assert "an input is never replaced" in declick(source, flag, stem + suffix, "--force", status=2).stderr
    assert source.read_bytes() == before


def test_the_preset_file_counts_as_an_input(declick, record):
    Path("mine.txt").write_text("sensitivity = 2")
    declick(record("a.wav"), "--preset", "mine.txt", "--log", "mine.txt", "--force", status=2)
    assert Path("mine.txt").read_text() == "sensitivity = 2"


@pytest.mark.parametrize("removed", ["b.wav", "here/b.wav", "link.wav"])
def test_two_outputs_cannot_be_one_file(declick, record, removed):
    Path("here").symlink_to(".")
    Path("link.wav").symlink_to("b.wav")
    assert (
        "this one file"
        in declick(record("a.wav"), "-o", "b.wav", "--removed", removed, "-f", status=2).stderr
    )
    assert names() == ["a.wav"]


@pytest.mark.parametrize("content", [None, b"", b"not audio at all" * 10])
def test_a_bad_input_gets_one_line_and_no_output(declick, content):
    if content is not None:
        Path("bad.wav").write_bytes(content)
    (line,) = declick("bad.wav", status=1).stderr.splitlines()
    assert line.startswith("declick: error: bad.wav: ")
    assert set(names()) <= {"bad.wav"}


@pytest.mark.parametrize("flag", ["-o", "--log", "--removed", "--report"])
def test_when_one_output_cannot_be_written_none_appears(declick, record, flag):
    outputs = {"-o": "b.wav", "--log": "b.csv", "--removed": "r.wav", "--report": "r.html"}
    outputs[flag] = "a.wav/" + outputs[flag]
    result = declick(record("a.wav"), *sum(outputs.items(), ()), status=1)
    assert outputs[flag] in result.stderr
    assert names() == ["a.wav"]


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("a.wav --preset defalt", "'default'"),
        ("a.wav --set detector.treshold=4", "'detector.threshold'"),
        ("a.wav --sensitivity 99", "the nearest one is 10"),
        ("a.wav --set sensitivity", "KEY=VALUE"),
        ("a.wav --jobs 0", "--jobs"),
        ("a.wav -o b.mp3", ".flac"),
        ("a.wav --log b.xml", ".json"),
        ("a.wav --log b.csv --no-log", "contradict"),
        ("a.wav --removed r.flac", ".wav"),
        ("a.wav --report r.pdf", ".html"),
        ("a.wav --start 1:75", "below 60"),
        ("a.wav --start=-1", "not a time"),
        ("a.wav --start nan", "not a time"),
        ("a.wav --duration 0", "more than 0"),
        ("a.wav --rate 44100", "go together"),
        ("a.wav --raw s16le --rate 100 --channels 2", "8000"),
        ("a.wav -", "pipe"),
        (". ", "-o OUT"),
        (". -o b.wav", "names a folder"),
        (". -o out --log b.csv", "--log csv"),
        (". -o out --removed r.wav", "names a folder"),
        ("persets", "declick presets"),
        ("--force", "INPUT"),
    ],
)
def test_wrong_usage_gets_status_2_and_a_hint(declick, record, words, hint):
    record("a.wav")
    assert hint in declick(*words.split(), status=2).stderr
    assert names() == ["a.wav"]


@pytest.mark.parametrize("mode", ["record", "live"])
def test_a_passage_is_that_part_of_a_whole_run(declick, record, mode):
    record("a.wav", 9, rate=8000, channels=1)
    declick("a.wav", "-o", "whole.wav", "--set", f"mode={mode}", "--jobs", 1)
    declick(
        "a.wav", "-o", "part.wav", "--set", f"mode={mode}", "--start", "0:07.5", "--duration", 1, "--jobs", 2
    )
    assert np.array_equal(samples("part.wav"), samples("whole.wav")[60_000:68_000])
    inside = [row for row in rows("whole.alarms.csv") if 60_000 <= int(row["start"]) < 68_000]
    assert rows("part.alarms.csv") == inside != []


def test_a_passage_ends_with_the_recording_and_cannot_start_after_it(declick, record):
    declick(record("a.wav", 0.5, rate=8000), "--start", "0.25", "--duration", 60, "-o", "end.wav")
    assert len(samples("end.wav")) == 2000
    assert "after the recording's end" in declick("a.wav", "--start", "1:20", status=1).stderr
    assert not Path("a.declicked.wav").exists()


def test_a_report_is_written_beside_the_same_audio(declick, record):
    declick(record("side.wav"), "-o", "plain.wav")
    declick("side.wav", "-o", "shown.wav", "--report", "r.html")
    assert "side.wav" in Path("r.html").read_text()
    assert Path("shown.wav").read_bytes() == Path("plain.wav").read_bytes()


def test_an_empty_argument_is_not_the_working_directory(declick, record):
    declick(record("a.wav"), "", "-o", "out", status=2)
    declick("a.wav", "-o", "", status=2)
    assert names() == ["a.wav"]
