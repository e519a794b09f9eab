"""A file appears whole or not at all."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from declick.errors import DeclickError
from declick.files.atomic import clear_leftover, write_atomically

DIES_WRITING = """
import os, pathlib, sys
from declick.files.atomic import write_atomically
with write_atomically(pathlib.Path(sys.argv[1])) as file:
    file.write(b"half")
    os._exit(0)
"""


def test_the_old_file_stands_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / ("n" * (100 if sys.platform == "win32" else 255))  # Windows limits the whole path
    path.write_bytes(b"old")
    mode = path.stat().st_mode
    with write_atomically(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"
    assert (path.read_bytes(), path.stat().st_mode) == (b"new", mode)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Full"), DeclickError)],
)
def test_a_failure_leaves_nothing(tmp_path, failure, raised):
    with pytest.raises(raised), write_atomically(tmp_path / "a") as file:
        file.write(b"half")
        raise failure
    assert not list(tmp_path.iterdir())


def test_a_dead_runs_leftovers_are_cleared_and_a_live_runs_work_is_not(tmp_path, pytestconfig):
    for name in ("a", "deep/b"):
        subprocess.run(
            [sys.executable, "-c", DIES_WRITING, tmp_path / name], cwd=pytestconfig.rootpath, check=True
        )
    assert len(list(tmp_path.rglob("*.part"))) == 2
    with write_atomically(tmp_path / "a") as file:
        clear_leftover(tmp_path / "a")
        clear_leftover(tmp_path / "deep/b")
        with pytest.raises(DeclickError, match="another run is writing it"):
            write_atomically(tmp_path / "a").__enter__()
        file.write(b"whole")
    assert {path.name for path in tmp_path.rglob("*")} == {"a", "deep"}
    assert (tmp_path / "a").read_bytes() == b"whole"


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links or named pipes")
def test_a_link_is_replaced_and_what_it_points_to_is_untouched(tmp_path):
    (tmp_path / "original").write_bytes(b"precious")
    (tmp_path / "a").symlink_to("original")
    with write_atomically(tmp_path / "a") as file:
        file.write(b"new")
    assert (tmp_path / "original").read_bytes() == b"precious"


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links or named pipes")
def test_a_named_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as end:
        with write_atomically(tmp_path / "pipe") as file:
            file.write(b"through")
        assert end.read() == b"through"
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(("name", "cause"), [("file/a", "No.* directory"), ("folder", "it is a folder")])
def test_an_impossible_place_is_named(tmp_path, name, cause):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    with pytest.raises(DeclickError, match=f"{Path(name).name}: cannot be written: {cause}"):
        write_atomically(tmp_path / name).__enter__()
