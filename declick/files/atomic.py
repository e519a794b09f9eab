"""Files that appear whole or not at all, and several that are replaced together or not at all.

A file is written under a hidden name beside its final one, flushed to the disk, and renamed. The writer
holds a lock on it, which dies with the process: that tells a killed run's leftover from a live run's work.
"""

import errno
import hashlib
import os
import re
import shutil
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO

from declick.errors import DeclickError
from declick.files.access import Access, access_of, make_folders
from declick.files.locks import try_lock

_PARTIAL = ".declick-{}.part"
# Windows takes the first kind of name for a device, whatever its extension, and a colon for a hidden stream.
_NOT_ON_WINDOWS = re.compile(r'(?i)^(CON|PRN|AUX|NUL|COM\d|LPT\d) *\.|[<>:"|?*]|[ .]$')


@dataclass
class _Replacement:
    """Whole files that wait under their hidden names, by their final ones. `sources` set their access."""

    sources: list[Path]
    waiting: dict[Path, BinaryIO] = field(default_factory=dict)

    def commit(self) -> None:
        """Rename all. If one fails, those before it give way again to the files that they replaced."""
        with ExitStack() as undo:
            for number, (path, file) in enumerate(self.waiting.items(), 1):
                with write_errors(str(path)):
                    if os.path.lexists(path) and number < len(self.waiting):
                        path.replace(_set_aside(path))
                        undo.callback(_set_aside(path).replace, path)
                    elif number < len(self.waiting):
                        undo.callback(path.unlink, missing_ok=True)
                    _while_open_or_after(file, partial(_partial(path).replace, path))
            undo.pop_all()
        for path in self.waiting:
            with suppress(OSError):
                _set_aside(path).unlink()
        for folder in {path.parent for path in self.waiting}:
            sync_folder(folder)


_replacement: ContextVar[_Replacement | None] = ContextVar("replacement", default=None)


@contextmanager
def together(*sources: object) -> Iterator[None]:
    """Let the block's files appear at its end: all, or none. An inner block joins the outer one.

    None is more open than the paths among `sources`, of which they are made.
    """
    paths = [source for source in sources if isinstance(source, Path)]
    if outer := _replacement.get():
        outer.sources += paths
        yield
        return
    token = _replacement.set(own := _Replacement(paths))
    try:
        yield
        own.commit()
    except BaseException:
        for path, file in own.waiting.items():
            _discard(path, file)
        raise
    finally:
        _replacement.reset(token)
        for file in own.waiting.values():
            with suppress(OSError):
                file.close()


@contextmanager
def write_atomically(path: Path) -> Iterator[BinaryIO]:
    """Open a binary file that replaces `path` if the block ends without an error. Its folder is made.

    An OSError in the block is reported as a failure to write `path`. A device or a named pipe is written
    directly, since renaming would destroy it.
    """
    with together(), write_errors(str(path)):
        if is_device(path):
            with _closing(path.open("wb")) as file:
                yield file
            return
        replacement, access = _prepare(path)
        file = open(  # noqa: SIM115 (the replacement closes it)
            _partial(path),
            "x+b",
            opener=lambda name, flags: os.open(name, flags, 0o600 | 0o666 & access.mode),
        )
        try:
            access.impose(_partial(path))
            _lock(file.fileno())
            yield file
            file.flush()
            os.fsync(file.fileno())
        except BaseException:
            _discard(path, file)
            raise
        replacement.waiting[path] = file


def move_atomically(source: Path, path: Path) -> None:
    """Let the finished file `source` replace `path`, with its date, on the same drive or another."""
    with together(), write_errors(str(path)):
        replacement, access = _prepare(path)
        try:
            source.replace(_partial(path))
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            copy_atomically(source, path)
        else:
            access.impose(_partial(path))
            replacement.waiting[path] = _partial(path).open("r+b")
        sync_folder(path.parent)


def copy_atomically(source: Path, path: Path) -> None:
    """Let a copy of `source` replace `path`. The date is part of a stamp, so it goes along."""
    with together(source), source.open("rb") as file, write_atomically(path) as twin:
        shutil.copyfileobj(file, twin)
        twin.flush()
        status = source.stat()
        with suppress(OSError):  # not every file server allows it
            os.utime(twin.name, ns=(status.st_atime_ns, status.st_mtime_ns))


def finish_replacing(path: Path, is_whole: Callable[[Path], bool]) -> None:
    """Put the file in place that a killed run had ready for `path`, if there is one that `is_whole`."""
    with write_errors(str(path)):
        if os.path.lexists(_partial(path)) and is_whole(_partial(path)):
            _partial(path).replace(path)
            sync_folder(path.parent)
        if os.path.lexists(_set_aside(path)):
            _set_aside(path).unlink()


def sync_folder(folder: Path) -> None:
    """Flush its names to the disk, so that a renaming outlasts a power cut. Windows does so by itself."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _prepare(path: Path) -> tuple[_Replacement, Access]:
    """Make the folder of `path` and free its hidden name. Returns its replacement and its access."""
    replacement = _replacement.get()
    assert replacement
    if sys.platform == "win32" and _NOT_ON_WINDOWS.search(path.name):
        raise OSError(errno.EINVAL, "Windows does not allow this name")
    if path.is_dir():
        raise OSError(errno.EISDIR, "it is a folder")
    make_folders(path.parent, replacement.sources)
    if not _clear(_partial(path)):
        raise OSError(errno.EBUSY, "another run is writing it")
    return replacement, access_of(replacement.sources, path)


def _discard(path: Path, file: BinaryIO) -> None:
    with suppress(OSError):
        _while_open_or_after(file, _partial(path).unlink)
    with suppress(OSError):  # a second error from flushing to a full disk must not hide the first
        file.close()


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
    """Delete the unfinished file that a killed writer of `path` left, and put back what it had set aside."""
    with suppress(OSError):
        if _clear(_partial(path)) and os.path.lexists(path):
            _set_aside(path).unlink()
        elif not os.path.lexists(_partial(path)):
            _set_aside(path).replace(path)


def _partial(path: Path) -> Path:
    """A digest fits however long the name is, and the next attempt finds it without listing the folder."""
    return path.with_name(_PARTIAL.format(hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]))


def _set_aside(path: Path) -> Path:
    return _partial(path).with_suffix(".old.part")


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


def _clear(leftover: Path) -> bool:
    """Delete `leftover` unless a live run is writing it. Returns whether it is gone."""
    with suppress(FileNotFoundError):
        with leftover.open("r+b") as file:
            if not _lock(file.fileno()):
                return False
        try:
            leftover.unlink()
        except PermissionError:  # on Windows, it is open
            return False
    return True


def _lock(descriptor: int) -> bool:
    """False if a live run holds the file. Windows needs no lock, as it deletes no file that is open."""
    return sys.platform == "win32" or try_lock(descriptor)
