"""Where an output's bytes go: a file, whose header can be corrected at the end, or a stream."""

import errno
import hashlib
import os
from typing import BinaryIO

from declick.errors import DeclickError
from declick.files.atomic import write_errors
from declick.files.source import PIECE


class Sink:
    """A stream gets every byte at once and keeps its first header."""

    def __init__(self, file: BinaryIO, name: str, *, is_stream: bool) -> None:
        self.name = name
        self.is_stream = is_stream
        self._file = file
        self._digest = hashlib.sha256()

    def write(self, data: bytes) -> None:
        with write_errors(self.name):
            if not self.is_stream:
                write_all(self._file, data)
                return
            try:
                write_all(self._file, data)
                self._file.flush()
            except OSError as error:
                if error.errno == errno.EINVAL:  # how Windows reports a closed pipe
                    raise BrokenPipeError from error
                raise
            self._digest.update(data)

    def replace_header(self, old_size: int, header: bytes) -> None:
        """Put `header` in place of a file's first `old_size` bytes, moving the rest if the sizes differ."""
        end = self._file.seek(0, os.SEEK_END)
        if shift := len(header) - old_size:
            pieces = range(old_size, end, PIECE)
            for at in reversed(pieces) if shift > 0 else pieces:
                self._file.seek(at)
                piece = self._file.read(min(PIECE, end - at))
                self._file.seek(at + shift)
                self._file.write(piece)
            self._file.truncate(end + shift)
        self._file.seek(0)
        self._file.write(header)

    def sha256(self) -> str:
        if self.is_stream:
            return self._digest.hexdigest()
        self._file.seek(0)
        digest = hashlib.sha256()
        while piece := self._file.read(PIECE):
            digest.update(piece)
        return digest.hexdigest()

    def error(self, cause: str) -> DeclickError:
        return DeclickError(f"{self.name}: {cause}")


def write_all(file: BinaryIO, data: bytes) -> None:
    """An unbuffered file may take only a part at a time."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
