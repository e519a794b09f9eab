"""Files that appear whole or not at all.

A file is written under a hidden name beside its final one, flushed to the disk, and renamed. The writer
holds a lock on it, which dies with the process: that tells a killed run's leftover from a live run's work.
"""

import errno
import hashlib
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from declick.errors import DeclickError
from declick.files.locks import try_lock

_PARTIAL = ".declick-{}.part"
# Windows takes the first kind of name for a device, whatever its extension, and a colon for a hidden stream.
_NOT_ON_WINDOWS = re.compile(r'(?i)^(CON|PRN|AUX|NUL|COM\d|LPT\d) *\.|[<>:"|?*]|[ .]$')


@contextmanager
def write_atomically(path: Path) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` when the block ends without an error. Its folder is made.

    An OSError in the block is reported as a failure to write `path`. A device or a named pipe is written
    directly, since renaming would destroy it.
    """
    with write_errors(str(path)):
        if sys.platform == "win32" and _NOT_ON_WINDOWS.search(path.name):
            raise OSError(errno.EINVAL, "Windows does not allow this name")
        if path.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if is_device(path):
            with _closing(path.open("wb")) as file:
                yield file
            return
        with suppress(FileExistsError):  # a file stands in the way, which opening reports more clearly
            path.parent.mkdir(parents=True, exist_ok=True)
        partial = _partial(path)
        if not _clear(partial):
            raise OSError(errno.EBUSY, "another run is writing it")
        with _closing(partial.open("x+b")) as file:
            try:
                _lock(file.fileno())
                yield file
                file.flush()
                os.fsync(file.fileno())
                _while_open_or_after(file, lambda: partial.replace(path))
            except BaseException:
                with suppress(OSError):
                    _while_open_or_after(file, partial.unlink)
                raise


def _while_open_or_after(file: BinaryIO, act: Callable[[], object]) -> None:
    """Rename or delete `file` under its lock if the system allows that. Windows does not."""
    try:
        act()
    except PermissionError:
        with suppress(OSError):
            file.close()
        act()


@contextmanager
def write_errors(name: str) -> Iterator[None]:
    """Report an OSError as a failure to write `name`. A closed pipe is no failure, and passes through."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DeclickError(f"{name}: cannot be written: {error.strerror or error}") from error


def clear_leftover(path: Path) -> None:
    """Delete the unfinished file that a killed writer of `path` left."""
    with suppress(OSError):
        _clear(_partial(path))


def _partial(path: Path) -> Path:
    """A digest fits however long the name is, and the next attempt finds it without listing the folder."""
    return path.with_name(_PARTIAL.format(hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]))


def is_partial(path: Path) -> bool:
    """Whether `path` is an unfinished file, of a live run or a killed one."""
    return path.match(_PARTIAL.format("*"))


def is_device(path: Path) -> bool:
    """Whether `path` is something like /dev/null or a named pipe: neither a file nor a folder."""
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


@contextmanager
def _closing(file: BinaryIO) -> Iterator[BinaryIO]:
    """Close `file`. After an error, a second one from flushing to a full disk must not hide the first."""
    try:
        yield file
    except BaseException:
        with suppress(OSError):
            file.close()
        raise
    file.close()


def _clear(partial: Path) -> bool:
    """Delete `partial` unless a live run is writing it. Whether it is gone."""
    with suppress(FileNotFoundError):
        with partial.open("r+b") as file:
            if not _lock(file.fileno()):
                return False
        try:
            partial.unlink()
        except PermissionError:  # on Windows, it is open
            return False
    return True


def _lock(descriptor: int) -> bool:
    """False if a live run holds the file. Windows needs no lock, as it deletes no file that is open."""
    return sys.platform == "win32" or try_lock(descriptor)
