"""libsndfile as a plain decoder of one unbroken stream, which is put together in a scratch file."""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

import soundfile

from declick.files.flac.codec import Sequential
from declick.files.lossy.plan import Parts
from declick.files.source import Source
from declick.runtime.arrays import Floats

_STDERR = 2
_DIVERTING = threading.Lock()
_MPG123_LINE = re.compile(rb"(\[[^]\n]*libmpg123[^]\n]*\]|^\n?(?:Note|Warning):) .*\n", re.MULTILINE)


class Decoder:
    def __init__(self, file: Sequential, said: IO[bytes]) -> None:
        self._file, self._said = file, said

    def read(self, frames: int) -> tuple[Floats, bool]:
        """So many frames by channels, fewer only at the end, and whether the decoder met damage in them."""
        if self._file.format != "MP3":
            return self._file.read(frames, always_2d=True), False
        with _complaints(self._said) as lines:
            block = self._file.read(frames, always_2d=True)
        return block, bool(lines)


@contextmanager
def decoding(source: Source, parts: Parts, least_bytes: int = 0) -> Iterator[Decoder]:
    """A decoder of `parts`, and of the zeros that bring them to `least_bytes`."""
    try:
        with tempfile.TemporaryFile() as stream, tempfile.TemporaryFile(buffering=0) as said:
            for part in parts:
                stream.writelines([part] if isinstance(part, bytes) else source.pieces(part.start, part.stop))
            stream.truncate(max(stream.tell(), least_bytes))
            os.lseek(stream.fileno(), 0, os.SEEK_SET)
            with _complaints(said):
                file = Sequential(stream.fileno(), closefd=False)
            with file:
                yield Decoder(file, said)
    except soundfile.SoundFileError as error:
        raise source.unsupported("this damaged or unusual compressed audio") from error
    except OSError as error:
        cause = error.strerror or error
        raise source.error(f"cannot be decoded in the temporary folder: {cause}; set TMPDIR") from error


@contextmanager
def _complaints(said: IO[bytes]) -> Iterator[list[bytes]]:
    """The lines that mpg123 prints in the block, which libsndfile has no way to stop.

    The process's stderr goes into `said` meanwhile. What other threads write to it is passed on afterwards.
    """
    lines: list[bytes] = []
    with _DIVERTING, ExitStack() as stack:
        with suppress(OSError):  # a process may have no stderr
            stack.callback(os.close, real := os.dup(_STDERR))
            stack.callback(_pass_on, said, lines)
            stack.callback(os.dup2, real, _STDERR)
            os.dup2(said.fileno(), _STDERR)
        yield lines


def _pass_on(said: IO[bytes], complaints: list[bytes]) -> None:
    if not said.tell():
        return
    said.seek(0)
    text = said.read()
    said.truncate(said.seek(0))
    complaints += _MPG123_LINE.findall(text)
    with suppress(OSError), open(_STDERR, "wb", closefd=False) as stderr:
        stderr.write(_MPG123_LINE.sub(b"", text))
