import os
import sys
from pathlib import Path

import pytest

from declick.files import destinations


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links or named pipes")
def test_a_tree_is_mirrored_with_only_its_audio(declick, record, contents):
    for name in ("a.flac", "deep/er/B.WAV", "._a.wav", "old.declicked.wav", "../elsewhere/c.wav"):
        record(Path("in", name), seed=len(name))
    Path("in/notes.txt").write_text("side A is scratched")
    Path("in/linked").symlink_to("../elsewhere")
    Path("in/deep/loop").symlink_to("..")
    os.mkfifo("in/pipe.wav")
    assert declick("in", "-o", "out").stderr.splitlines()[-1].startswith("3 files restored, 2 skipped: ")
    audio = {"a.flac", "deep/er/B.WAV", "linked/c.wav"}
    logs = {"a.alarms.csv", "deep/er/B.alarms.csv", "linked/c.alarms.csv"}
    assert contents().keys() == audio | logs | {"declick-manifest.csv"}
    declick("in/a.flac", "-o", "alone.flac")
    assert contents()["a.flac"] == Path("alone.flac").read_bytes()
    assert contents()["a.alarms.csv"] == Path("alone.alarms.csv").read_bytes()


def test_outputs_inside_the_tree_are_never_inputs(declick, record, manifest):
    record("in/a.wav")
    for out in ("in/first", "in/first", "in/second"):
        declick("in", "-o", out)
        assert [name for name, row in manifest(out).items() if row["status"] != "skipped"] == ["a.wav"]


def test_several_files_without_a_folder_are_restored_beside_themselves(declick, record, contents):
    record("x/a.wav"), record("y/a.wav")
    result = declick("x/a.wav", "missing.wav", "y/a.wav", "--log", "txt", status=1)
    assert "missing.wav" in result.stderr
    assert (
        contents("x").keys() == contents("y").keys() == {"a.wav", "a.declicked.wav", "a.declicked.alarms.txt"}
    )
    assert declick("x/a.wav", "y/a.wav", status=1).stderr.count("exists already") == 2


@pytest.mark.parametrize(
    ("files", "words", "hint"),
    [
        ("x/a.wav y/a.wav", "x y -o out", "out/a.wav: both x/a.wav and y/a.wav"),
        ("x/a.wav y/a.wav", "x/a.wav y/a.wav -o out", "out/a.wav: both x/a.wav and y/a.wav"),
        ("x/a.wav x/a.flac", "x -o out", "out/a.alarms.csv: both x/a.flac and x/a.wav"),
        ("x/a.wav", "x -o x", "never replaced"),
        ("x/a.wav x/sub/a.wav", "x/a.wav x/sub -o x", "never replaced"),
        ("a.wav a.declicked.wav", "a.wav a.declicked.wav", "never replaced"),
        ("x/x/a.wav", "x -o .", "among the inputs"),
    ],
)
def test_a_collision_is_refused_before_anything_is_written(declick, record, contents, files, words, hint):
    for name in files.split():
        record(name)
    before = contents(".")
    assert hint in declick(*words.split(), "--force", status=2).stderr
    assert contents(".") == before and not Path("out").exists()


@pytest.mark.parametrize("name", ["b.wav", "b.alarms.csv", "declick-manifest.csv"])
def test_a_link_in_the_outputs_cannot_reach_an_input(declick, record, name):
    record("in/a.wav"), record("in/b.wav"), Path("out").mkdir()
    Path("out", name).hardlink_to("in/a.wav")
    assert "is an input (in/a.wav)" in declick("in", "-o", "out", "--force", status=2).stderr


def test_names_that_differ_in_case_collide_only_where_the_disk_ignores_it(declick, record, monkeypatch):
    record("x/a.wav"), record("y/A.wav")
    assert destinations._ignores_case(Path("x/a.wav").absolute()) == Path("x/A.WAV").exists()
    monkeypatch.setattr(destinations, "_ignores_case", lambda path: True)
    declick("x", "y", "-o", "out", status=2)
    monkeypatch.setattr(destinations, "_ignores_case", lambda path: False)
    declick("x", "y", "-o", "out", status=int(Path("x/A.WAV").exists()))  # even then, none is overwritten


def test_a_folder_without_audio_is_an_error(declick):
    Path("in").mkdir()
    assert "in: holds no audio" in declick("in", "-o", "out", status=1).stderr
    assert not Path("out").exists()
