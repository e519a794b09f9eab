import hashlib
import json
import os
import pty
import shutil
import subprocess
import termios
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from declick.cli.group import declick as group


@pytest.fixture(scope="module")
def made(tmp_path_factory, record):
    folder = tmp_path_factory.mktemp("made")
    record(folder / "in/a.wav"), record(folder / "in/b.flac", seed=1), (folder / "in/notes.txt").touch()
    words = [f"{folder}/in", "-o", f"{folder}/out", "--removed", "wav", "--copy-others"]
    assert CliRunner().invoke(group, [*words, "--report", f"{folder}/out/index.html"]).exit_code == 0
    return folder


@pytest.fixture
def faults(declick, made):
    """In a copy of that collection: each file's fault, checked against the lines and the status."""
    shutil.copytree(made, ".", dirs_exist_ok=True)

    def verify(*words, status=1):
        words = words or ("out", "--originals", "in")
        found = json.loads(declick("verify", *words, "--json", status=status).stdout)
        lines = declick("verify", *words, status=status).stdout.splitlines()
        assert lines == [f"{each['file']}: {each['fault']}: {each['detail']}" for each in found]
        assert len({each["file"] for each in found}) == len(found)
        return {each["file"]: each["fault"] for each in found}

    return verify


def rewrite(path, change, *, keep_date=False):
    was = Path(path).stat()
    Path(path).write_bytes(change(Path(path).read_bytes()))
    os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns + (0 if keep_date else 10**10)))


def flip(at):
    return lambda data: data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


def test_a_sound_collection_has_no_fault_and_is_not_touched(faults):
    def state():
        return {path: path.stat().st_ctime_ns for path in Path().rglob("*")}

    before = state()
    assert faults(status=0) == faults("in/b.flac", "out/b.flac", status=0) == {}
    assert state() == before


@pytest.mark.parametrize(
    ("path", "absent", "different"),
    [
        ("in/b.flac", "offline", "changed"),
        ("out/a.wav", "missing", "damaged"),
        ("out/b.flac", "missing", "damaged"),
        ("out/b.removed.wav", "missing", "damaged"),
        ("out/a.alarms.csv", "missing", "damaged"),
        ("out/index.pages/a.wav.html", "missing", "damaged"),
    ],
)
def test_any_bit_of_any_file_is_one_fault_of_that_file(faults, path, absent, different):
    for at in np.random.default_rng(0).integers(Path(path).stat().st_size, size=4):
        rewrite(path, flip(at), keep_date=True)
        assert faults() == {path: different}
        rewrite(path, flip(at), keep_date=True)
    Path(path).unlink()
    assert faults() == {path: absent}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda data: data.replace(b"repaired", b"rejected", 1), "edited"),
        (lambda data: data.replace(b",", b";").replace(b"\n", b"\r\n").strip(), "edited"),
        (lambda data: data + b"0,10,5000\n", "edited"),
        (lambda data: data[:-30], "damaged"),
        (lambda data: data[:-9] + b"\xff" + data[-8:], "damaged"),
        (lambda data: data[:100] + bytes(len(data) - 100), "damaged"),
    ],
)
def test_an_edited_log_is_told_from_a_damaged_one(faults, change, fault):
    rewrite("out/a.alarms.csv", change)
    assert faults() == {"out/a.alarms.csv": fault}


def test_what_was_never_restored_and_what_the_journal_has_lost_are_faults(faults, declick):
    Path("in/bad.wav").touch()
    declick("in", "-o", "out", status=1)
    Path("out/notes.txt").write_text("mine")
    rewrite("out/.declick/journal.jsonl", lambda data: data.replace(b'"name": "a.wav"', b'"name"; "a.wav"'))
    assert faults() == {
        "out/bad.wav": "unrestored",
        "out/notes.txt": "damaged",
        "out/.declick/journal.jsonl": "damaged",
    }


@pytest.mark.parametrize("seed", range(4))
def test_without_checksums_one_sample_beside_a_repair_is_found(declick, record, seed):
    random = np.random.default_rng(seed)
    start, channel = random.integers(1, 2000), random.integers(2)
    Path("log.csv").write_text(f"channel,start,stop\n{channel},{start},{start + 9}\n")
    declick("apply", record("a.wav", 0.1), "log.csv", "-o", "b.wav")
    declick("verify", "a.wav", "b.wav")
    audio, rate = soundfile.read("b.wav", dtype="int16")
    frame = start + (-1, 9)[seed % 2]
    audio[frame, channel] += 1
    soundfile.write("b.wav", audio, rate)
    said = declick("verify", "a.wav", "b.wav", status=1).stdout
    assert said.startswith(
        f"b.wav: unlogged: 1 sample, at 0:0{frame / rate:.3f} in channel {channel}, differs"
    )


def test_a_json_log_vouches_for_one_file(faults, declick):
    declick("in/a.wav", "-o", "b.wav", "--log", "json", "--removed", "r.wav")
    removed = json.loads(Path("b.alarms.json").read_text())["removed"]
    assert removed == {"name": "r.wav", "sha256": hashlib.sha256(Path("r.wav").read_bytes()).hexdigest()}
    assert faults("in/a.wav", "b.wav", status=0) == {}
    assert faults("in/b.flac", "b.wav") == {"in/b.flac": "changed"}
    (
        rewrite("r.wav", flip(5000)),
        rewrite("b.alarms.json", lambda data: data.replace(b"repaired", b"rejected")),
    )
    assert faults("in/a.wav", "b.wav") == {"r.wav": "damaged", "b.alarms.json": "edited"}


def test_files_without_checksums_are_held_against_each_other(faults):
    for name in ("a.wav", "a.alarms.csv", "a.removed.wav", "b.flac", "b.alarms.csv"):
        shutil.copy(f"out/{name}", name)
    assert faults("in/a.wav", "a.wav", status=0) == {}
    assert faults("in/a.wav", "a.wav", "--removed", "out/b.removed.wav") == {
        "out/b.removed.wav": "irreversible"
    }
    rewrite("a.removed.wav", lambda data: data[:5000] + b"\x3c" * 8 + data[5008:])
    assert faults("in/a.wav", "a.wav") == {"a.removed.wav": "irreversible"}
    rewrite("b.flac", flip(-500))
    assert faults("in/b.flac", "b.flac") == {"b.flac": "damaged"}
    assert faults("b.flac", "a.wav") == {"b.flac": "damaged"}


def test_a_passage_of_raw_floats_with_nan_is_verified_as_it_was_read(declick, record):
    audio = soundfile.read(record("a.wav", 0.2), dtype="float32")[0]
    audio[2000] = np.nan
    audio.tofile("a.raw")
    raw, passage = "--raw f32le --rate 22050 --channels 2".split(), ["--start", 0.04, "--duration", 0.1]  # noqa: SIM905
    declick("a.raw", "-o", "b.raw", "--removed", "wav", *raw, *passage)
    declick("verify", "a.raw", "b.raw", *raw, *passage)
    assert "its length differs" in declick("verify", "a.raw", "b.raw", *raw, status=1).stdout


@pytest.mark.parametrize(
    ("line", "status", "hint"),
    [
        ("in", 1, "in: is no collection"),
        ("in/a.wav", 2, "then the restored"),
        ("in out", 2, "one collection"),
        ("in/a.wav in/a.wav", 2, "is the original"),
        ("out --log x.csv", 2, "for one file"),
    ],
)
def test_wrong_usage_is_explained(faults, declick, line, status, hint):
    assert hint in declick("verify", *line.split(), status=status).stderr


def test_a_terminal_gets_a_progress_bar(faults, declick_argv):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    drawn = b""
    with subprocess.Popen([*declick_argv, "verify", "out"], stderr=theirs), suppress(OSError):
        os.close(theirs)
        while more := os.read(ours, 4096):
            drawn += more
    os.close(ours)
    assert b"b.flac (2 of 2)" in drawn and b"% |" in drawn
