"""Opens and creates audio files and pipes."""

import hashlib
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import BinaryIO, Final

import soundfile

from declick.arrays import Floats
from declick.audio_format import AudioFormat
from declick.errors import DeclickError
from declick.files.atomic import write_atomically


class Stdio(Enum):
    """Stands for stdin as a source and for stdout as a target."""

    STDIO = "-"


STDIO: Final = Stdio.STDIO

_CONTAINERS = {".wav": "WAV", ".flac": "FLAC", ".aiff": "AIFF", ".aif": "AIFF", ".w64": "W64", ".caf": "CAF"}
_SUBTYPES = {
    "PCM_U8": (8, False),
    "PCM_S8": (8, False),
    "PCM_16": (16, False),
    "PCM_24": (24, False),
    "PCM_32": (32, False),
    "FLOAT": (32, True),
    "DOUBLE": (64, True),
}


def _subtype(container: str, form: AudioFormat) -> str | None:
    for name, kind in _SUBTYPES.items():
        if kind == (form.bits, form.floating) and soundfile.check_format(container, name):
            return name
    return None


class AudioReader:
    def __init__(self, name: str, data: bytes, raw: AudioFormat | None) -> None:
        self.name, self._data = name, data
        given = (raw.rate, raw.channels, _subtype("WAV", raw), "LITTLE", "RAW") if raw else ()
        self._file = soundfile.SoundFile(io.BytesIO(data), "r", *given)
        self.format = AudioFormat(self._file.samplerate, self._file.channels, *_SUBTYPES[self._file.subtype])
        self.format.check(name)
        self.frames: int | None = self._file.frames
        self.tags: dict[str, str] = self._file.copy_metadata()
        self.suffix = "." + self._file.format.lower().replace("wavex", "wav")

    def blocks(self, start: int = 0, size: int | None = None) -> Iterator[Floats]:
        self._file.seek(min(start, self._file.frames))
        while len(block := self._file.read(size or 65536, always_2d=True)):
            yield block

    def sha256(self) -> str:
        return hashlib.sha256(self._data).hexdigest()


class AudioWriter:
    def __init__(self, file: soundfile.SoundFile, buffer: io.BytesIO) -> None:
        self._file, self._buffer = file, buffer

    def write(self, block: Floats) -> None:
        self._file.write(block if self._file.subtype in ("FLOAT", "DOUBLE") else (block * 2**31).astype("i4"))

    def sha256(self) -> str:
        return hashlib.sha256(self._buffer.getvalue()).hexdigest()


def is_audio(path: Path) -> bool:
    return path.suffix.lower() in _CONTAINERS and not path.name.startswith("._")


def check_target(target: Path | Stdio, form: AudioFormat | None = None, *, raw: bool = False) -> None:
    if isinstance(target, Path) and not raw:
        if target.suffix.lower() not in _CONTAINERS:
            raise DeclickError(f"{target}: the extension must be one of {', '.join(_CONTAINERS)}")
        if form and not _subtype(_CONTAINERS[target.suffix.lower()], form):
            raise DeclickError(f"{target}: this container cannot hold the samples; write a .wav")


@contextmanager
def open_audio(source: Path | Stdio, *, raw: AudioFormat | None = None) -> Iterator[AudioReader]:
    name = "stdin" if source is STDIO else str(source)
    try:
        reader = AudioReader(name, sys.stdin.buffer.read() if source is STDIO else source.read_bytes(), raw)
    except (OSError, soundfile.SoundFileError) as error:
        raise DeclickError(f"{name}: cannot be read as audio") from error
    yield reader


@contextmanager
def _stdout() -> Iterator[BinaryIO]:
    yield sys.stdout.buffer


@contextmanager
def create_audio(
    target: Path | Stdio,
    form: AudioFormat,
    *,
    like: AudioReader | None = None,
    history: str | None = None,
    frames: int | None = None,
    passage_start: int | None = None,
    raw: bool = False,
) -> Iterator[AudioWriter]:
    check_target(target, form, raw=raw)
    container = "RAW" if raw else "WAV" if target is STDIO else _CONTAINERS[target.suffix.lower()]
    buffer = io.BytesIO()
    with _stdout() if target is STDIO else write_atomically(target) as sink:
        subtype = _subtype(container, form)
        with soundfile.SoundFile(buffer, "w", form.rate, form.channels, subtype, format=container) as file:
            yield AudioWriter(file, buffer)
        sink.write(buffer.getvalue())
