"""The bytes of a file or a pipe, read by position, so that one parser serves both."""

import hashlib
import io
import logging
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

from declick.errors import DeclickError
from declick.text import as_argument, shell_command

PIECE = 2**20  # bytes read at once, so that a false length cannot drive an allocation
_LAST_BYTES = 256  # enough to recognise a tag at the end


class Source:
    """A pipe remembers what it has delivered until it is told to `forget` it.

    `size` is None until a pipe has ended.
    """

    def __init__(self, file: io.BufferedIOBase, name: str) -> None:
        self.name = name
        self.is_pipe = not _can_seek(file)
        self.lost_from: int | None = None
        self._file = file
        self._origin = 0 if self.is_pipe else file.tell()
        self.size = None if self.is_pipe else file.seek(0, os.SEEK_END) - self._origin
        self._held = bytearray()
        self._delivered = 0
        self._last_bytes = b""
        self._digest = hashlib.sha256()
        self._warnings: set[str] = set()

    def read(self, at: int, count: int, *, least: int | None = None) -> bytes:
        """`count` bytes from `at` on, fewer only at the end. A pipe waits only for `least`, if given."""
        if self.is_pipe:
            self._wait_for(at + (count if least is None else least))
            first = at - (self._delivered - len(self._held))
            if first < 0:
                raise self.error("a pipe cannot be read twice")
            return bytes(memoryview(self._held)[first : first + count])
        count = min(count, (self.size or 0) - at)
        if count <= 0:
            return b""
        with read_errors(self.name):
            self._file.seek(self._origin + at)
            data = self._file.read(count)
        if len(data) < count:
            raise self.error("the file was shortened while it was being read")
        return data

    def reaches(self, position: int) -> bool:
        """Whether there are at least `position` bytes."""
        return bool(self.read(position - 1, 1))

    def pieces(self, start: int, stop: int) -> Iterator[bytes]:
        return (self.read(at, min(PIECE, stop - at)) for at in range(start, stop, PIECE))

    def forget(self, before: int) -> None:
        """Promise that the bytes before this position are not needed again."""
        del self._held[: max(0, before - (self._delivered - len(self._held)))]

    def read_to_end(self) -> int:
        """Drain a pipe, so that the program which feeds it ends well. The size."""
        while self.size is None:
            self.forget(self._delivered)
            self._wait_for(self._delivered + 1)
        return self.size

    def last_bytes(self) -> bytes:
        size = self.read_to_end()
        return self._last_bytes if self.is_pipe else self.read(max(0, size - _LAST_BYTES), _LAST_BYTES)

    def sha256(self) -> str:
        size = self.read_to_end()
        for piece in self.pieces(self._delivered, size):
            self._digest.update(piece)
        self._delivered = size
        return self._digest.hexdigest()

    def error(self, cause: str) -> DeclickError:
        return DeclickError(f"{self.name}: {cause}")

    def unsupported(self, what: str, *command: str) -> DeclickError:
        """An error for audio that is sound but cannot be decoded here, with a way out.

        In `command`, IN stands for this file and OUT for the new one's stem. By default ffmpeg makes a FLAC,
        for which it keeps 16 bits as 16 and 24 as 24.
        """
        name = "FILE" if self.is_pipe or self.name == "stdin" else as_argument(self.name)
        stem = as_argument(f"{PurePath(name).stem}.converted")
        words = command or ("ffmpeg", "-i", "IN", "-vn", "OUT.flac")
        filled = (name if word == "IN" else stem + word[3:] if word[:4] == "OUT." else word for word in words)
        return self.error(f"{what} cannot be read; convert it with: {shell_command(filled)}")

    def warn(self, message: str) -> None:
        """Say `message` once, however often the source is read."""
        if message not in self._warnings:
            self._warnings.add(message)
            logging.getLogger("declick").warning("%s: %s", self.name, message)

    def warn_of_lost_audio(self, message: str, frame: int = sys.maxsize) -> None:
        """`frame` is the first that is lost, unless it is the end that is missing."""
        self.lost_from = frame
        self.warn(message)

    def _wait_for(self, position: int) -> None:
        while self.size is None and self._delivered < position:
            with read_errors(self.name):
                data = self._file.read1(PIECE)
            if not data:
                self.size = self._delivered
            self._held += data
            self._delivered += len(data)
            self._digest.update(data)
            self._last_bytes = (self._last_bytes + data[-_LAST_BYTES:])[-_LAST_BYTES:]


def _can_seek(file: io.BufferedIOBase) -> bool:
    """A pipe on Windows claims that it can."""
    try:
        mode = os.fstat(file.fileno()).st_mode
    except OSError:
        return file.seekable()
    return file.seekable() and (stat.S_ISREG(mode) or stat.S_ISBLK(mode))


class Stretch(io.RawIOBase):
    """The bytes of a source from `start` to `end`, as a file to read."""

    def __init__(self, source: Source, start: int, end: int) -> None:
        self._source = source
        self._start = self._at = start
        self._end = end

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = max((self._start, self._at, self._end)[whence] + offset, self._start)
        return self._at - self._start

    def readinto(self, buffer: Any) -> int:
        data = self._source.read(self._at, min(len(buffer), self._end - self._at))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


@contextmanager
def read_errors(name: str) -> Iterator[None]:
    """Report an OSError as a failure to read `name`."""
    try:
        yield
    except OSError as error:
        raise DeclickError(f"{name}: cannot be read: {error.strerror or error}") from error
