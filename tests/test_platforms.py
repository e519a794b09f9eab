"""What Windows and macOS do differently, imitated here."""

import errno
import io
import os
import sys
import tomllib
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

from declick.cli import options
from declick.errors import DeclickError
from declick.files import destinations
from declick.files.atomic import write_atomically
from declick.files.audio import STDIO
from declick.files.sink import Sink
from declick.text import shell_command
from tests.files import handmade as made

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds open files through /proc")


def test_a_pipe_that_claims_to_seek_is_read_as_a_pipe(monkeypatch):
    class Claiming(io.FileIO):
        def seekable(self):
            return True

        def seek(self, *_):
            return 0

        tell = seek

    ours, theirs = os.pipe()
    os.write(theirs, made.wav(made.noise())), os.close(theirs)
    with io.TextIOWrapper(io.BufferedReader(Claiming(ours))) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert np.array_equal(made.read(STDIO), made.noise())


def test_a_closed_pipe_is_no_failure_by_whichever_name():
    class Closed(io.RawIOBase):
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    with pytest.raises(BrokenPipeError):
        Sink(Closed(), "stdout", is_stream=True).write(b"audio")


@pytest.fixture
def unnumbered(monkeypatch):
    """A drive whose files all have the number 0."""

    def zeroed(stat):
        def call(*args, **options):
            _, (fields, more) = stat(*args, **options).__reduce__()
            return os.stat_result((fields[0], 0, *fields[2:]), more)

        return call

    monkeypatch.setattr(os, "stat", zeroed(os.stat)), monkeypatch.setattr(os, "fstat", zeroed(os.fstat))


def test_a_drive_without_file_numbers_is_walked_whole_and_its_inputs_are_safe(declick, record, unnumbered):
    record("in/a.wav"), record("in/box/deep/b.wav"), Path("in/box/loop").symlink_to("..")
    assert "2 files restored" in declick("in", "-o", "in/out").stderr
    declick("in/a.wav", "-o", "in/out/a.wav", "--force")
    assert "is an input" in declick("in/a.wav", "-o", "in/box/loop/a.wav", "--force", status=2).stderr
    Path("in/A.WAV").hardlink_to("in/a.wav")  # as where case is ignored
    assert "is an input" in declick("in/a.wav", "-o", "in/A.WAV", "--force", status=2).stderr


@pytest.fixture
def open_files_stay(monkeypatch):
    """An open file can be neither renamed nor deleted, and there is no `flock`."""

    def refusing(act):
        def call(path, *args, **options):
            if os.path.realpath(path) in map(os.path.realpath, Path("/proc/self/fd").iterdir()):
                raise PermissionError(errno.EACCES, "it is being used by another process")
            return act(path, *args, **options)

        return call

    (
        monkeypatch.setattr(os, "unlink", refusing(os.unlink)),
        monkeypatch.setattr(os, "replace", refusing(os.replace)),
    )
    monkeypatch.setattr("declick.files.atomic._lock", lambda descriptor: True)


@on_linux
def test_no_partial_file_stays_where_an_open_one_cannot_be_deleted(tmp_path, open_files_stay):
    with pytest.raises(KeyboardInterrupt), write_atomically(tmp_path / "a"):
        raise KeyboardInterrupt
    with write_atomically(tmp_path / "b") as file:
        with pytest.raises(DeclickError, match="another run is writing it"):
            write_atomically(tmp_path / "b").__enter__()
        file.write(b"whole")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"b": b"whole"}


@pytest.mark.parametrize("name", ["aux.wav", "Con.declicked.flac", "com1 .csv", "12:30.wav", "why?.wav"])
def test_a_name_that_windows_would_swallow_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(DeclickError, match="Windows does not allow"):
        write_atomically(tmp_path / name).__enter__()
    with write_atomically(tmp_path / "auxiliary.wav"):
        pass


def test_accents_composed_or_not_collide_where_the_disk_takes_them_for_one(declick, record, monkeypatch):
    record("x/é.wav"), record(unicodedata.normalize("NFD", "y/é.wav"))
    monkeypatch.setattr(destinations, "_ignores_case", lambda path: True)
    assert "would be written to this one file" in declick("x", "y", "-o", "out", status=2).stderr


def test_a_preset_printed_under_a_legacy_code_page_can_be_read_again(declick_process, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    printed = declick_process("presets", "paper-sar").stdout.decode()
    assert "Niedźwiecki" in printed and tomllib.loads(printed)["detector"]["model"] == "sar"


def test_advised_commands_have_the_quotes_of_cmd_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = ["ffmpeg", "-i", r"C:\Side A\it's.m4a", "R&B.flac", "%PATH%"]
    assert shell_command(words) == r'''ffmpeg -i "C:\Side A\it's.m4a" "R&B.flac" ""^%"PATH"^%""'''


def test_on_windows_only_an_input_that_does_not_exist_is_expanded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("side [A].wav", "side A.wav", "Ca$$h.wav"):
        Path(name).touch()
    monkeypatch.setattr(sys, "platform", "win32")
    typed = "side [A].wav", "Ca$$h.wav", "side [AB].wav", "side *.wav"
    assert options._expanded(None, None, typed) == (*typed[:3], "side A.wav", "side [A].wav")


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_a_wheel(pytestconfig, machine, allowed):
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())["project"]
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    needs = [need for need in map(Requirement, project["dependencies"]) if need.name == "numba"]
    needs = [need.specifier for need in needs if not need.marker or need.marker.evaluate(mac)]
    assert all("0.62.1" in need for need in needs)
    assert all("0.63.0" in need for need in needs) == allowed


def test_no_advised_install_has_single_quotes(pytestconfig):
    sources = (pytestconfig.rootpath / "declick").rglob("*.py")
    assert not [path for path in sources if "pip install '" in path.read_text(encoding="utf-8")]
