"""A lock keeps others out where the file system has locks, and nobody where it has none."""

import errno
import fcntl
import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from declick.files.locks import locked
from declick.review.side import Files, open_side
from declick.settings import Settings
from tests.files.handmade import run


def test_another_program_is_kept_out_until_the_end_though_a_child_has_the_file_open(tmp_path, tool):
    attempt = ["sh", "-c", f'{tool("flock")} --nonblock "$0" true; echo $?', tmp_path / "lock"]
    ours, theirs = os.pipe()
    with locked(tmp_path / "lock", pytest.fail):
        assert run(*attempt) == b"1\n"
        if not (child := os.fork()):
            os.close(theirs), os.read(ours, 1), os._exit(0)
    status = run(*attempt)
    os.close(theirs), os.close(ours), os.waitpid(child, 0)
    assert status == b"0\n"


def test_whoever_finds_the_lock_held_is_told_and_gets_it_when_it_is_free(tmp_path):
    told = []
    with ExitStack() as first:
        first.enter_context(locked(tmp_path / "lock", pytest.fail))
        with locked(tmp_path / "lock", lambda: told.append(first.close())):
            assert len(told) == 1
            with pytest.raises(ZeroDivisionError), locked(tmp_path / "lock", lambda: 1 / 0):
                pass


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def test_without_locks_a_collection_and_a_review_open_despite_old_lock_files(
    declick, record, monkeypatch, number
):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    files = Files(record("in/a.wav", 0.1), Path("out/a.wav"), Path("out/a.alarms.csv"))
    Path("out/.declick").mkdir(parents=True)
    Path("out/.declick/lock").touch(), (left := Path(f"out/.{files.edits.stem}.lock")).touch()
    said = declick("in", "-o", "out", "--jobs", 1).stderr
    assert "1 file restored" in said and "wait" not in said and "warning" not in said
    with open_side(files, Settings(), 1) as side:
        assert side.frames == 2205
    assert not left.exists()
