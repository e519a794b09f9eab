"""Opens and creates audio files and pipes. An input is known by its content, an output by its extension."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from enum import Enum
from pathlib import Path
from typing import BinaryIO, Final, cast

from declick.audio_format import AudioFormat
from declick.errors import DeclickError
from declick.files.atomic import is_device, write_atomically
from declick.files.chunked.container import Container
from declick.files.chunked.reader import ChunkedReader
from declick.files.chunked.samples import SampleReader
from declick.files.chunked.writer import ChunkedWriter
from declick.files.content import (
    BY_SUFFIX,
    READABLE,
    SIGNATURE_BYTES,
    WAV,
    is_compressed,
    leading_tags,
    unreadable,
)
from declick.files.flac import blocks as flac
from declick.files.flac.codec import SUBTYPES, Encoder
from declick.files.flac.reader import FlacReader
from declick.files.flac.writer import FlacWriter
from declick.files.metadata.carry import Carried, carry
from declick.files.metadata.model import Chunk, Metadata
from declick.files.metadata.stale import Treatment
from declick.files.pcm import Layout, raw_layout, width_of
from declick.files.reader import AudioReader
from declick.files.sink import Sink
from declick.files.source import Source, read_errors
from declick.files.writer import AudioWriter

__all__ = [
    "STDIO",
    "AudioReader",
    "AudioWriter",
    "Stdio",
    "check_target",
    "create_audio",
    "open_audio",
]


class Stdio(Enum):
    """Stands for stdin as a source and for stdout as a target."""

    STDIO = "-"


STDIO: Final = Stdio.STDIO

_RAW = "raw PCM"
# FLAC frames state higher rates in tens of hertz, and the encoder takes none that they cannot state.
_MOST_EXACT_FLAC_RATE = 65_535


@contextmanager
def open_audio(
    source: Path | Stdio, *, raw: AudioFormat | None = None, integers: bool = False
) -> Iterator[AudioReader]:
    """Open a recording. With `raw`, it is headerless PCM of that format.

    With `integers`, lossy audio is cut off at full scale. A pipe is read to its end when the
    block ends without an error.
    """
    name = "stdin" if source is STDIO else str(source)
    with ExitStack() as stack:
        with read_errors(name):
            data = Source(stdin_bytes() if source is STDIO else stack.enter_context(source.open("rb")), name)
        reader = _raw_reader(data, raw) if raw else _reader(data, integers=integers)
        yield reader
        reader.finish()


def check_target(target: Path | Stdio, form: AudioFormat | None = None, *, raw: bool = False) -> None:
    """Refuse an output that cannot be written, or that cannot hold samples of `form` exactly."""
    if target is STDIO:
        if sys.stdout is None or sys.stdout.isatty():
            raise DeclickError("stdout: audio is not written to a terminal; redirect it, or name a file")
    elif not raw and _container_of(target) is None and form is not None:
        if form.floating or form.bits > max(SUBTYPES):
            kind = "floating-point" if form.floating else "integer"
            raise DeclickError(
                f"{target}: FLAC is written with up to {max(SUBTYPES)}-bit integers, and cannot hold "
                f"{form.bits}-bit {kind} samples; write a .wav"
            )
        if form.rate > _MOST_EXACT_FLAC_RATE and form.rate % 10:
            raise DeclickError(f"{target}: FLAC cannot be written at {form.rate} Hz; write a .wav")


@contextmanager
def create_audio(
    target: Path | Stdio,
    form: AudioFormat,
    *,
    like: AudioReader | None = None,
    metadata: Metadata | None = None,
    history: str | None = None,
    frames: int | None = None,
    passage_start: int | None = None,
    raw: bool = False,
) -> Iterator[AudioWriter]:
    """Write a recording. A file appears, replacing any other, when the block ends without an error.

    Unless `metadata` is given, it comes from `like`, which must stay open.
    `history` is added to its coding history.
    `frames` is the length to expect, which only a stream's header depends on. `passage_start` says that the
    audio is a part of `like`, from that frame on. Stdout gets WAV. With `raw`, any target gets bare PCM.
    """
    check_target(target, form, raw=raw)
    container = None if raw else _container_of(target)
    kind = _RAW if raw else container.name if container else flac.NAME
    layout = raw_layout(form) if raw else _layout(container, form, like)

    def carried() -> Carried:
        old = (metadata or like.metadata, like.layout) if like and not raw else (Metadata(kind), layout)
        return carry(*old, kind, layout, Treatment(form, history, passage_start))

    with ExitStack() as stack:
        sink = stack.enter_context(open_sink(target))
        kept = carried()
        if container:
            writer: AudioWriter = ChunkedWriter(sink, container, layout, kept.metadata, frames)
        elif raw:
            writer = AudioWriter(sink, layout)
        else:
            writer = FlacWriter(sink, layout, kept.metadata, stack.enter_context(closing(Encoder(layout))))
        known = set(_trailing(like))
        if like and metadata is None:
            writer.follow(like.layout)
        yield writer
        if like:
            like.finish()
        late = [] if raw else [chunk for chunk in _trailing(like) if chunk not in known]
        if late and not sink.is_stream:
            kept = carried()
            late = []
        writer.close(kept.metadata)
    kept.warn(sink.name, late)


def stdin_bytes() -> io.BufferedIOBase:
    if sys.stdin is None or sys.stdin.isatty():
        raise DeclickError("stdin: is a terminal, from which nothing is read; pipe it in, or name a file")
    _make_blocking(sys.stdin.buffer)
    return cast(io.BufferedIOBase, sys.stdin.buffer)


def _make_blocking(stream: BinaryIO) -> None:
    """A parent may hand over a non-blocking pipe, in which a pause would look like the end."""
    with suppress(OSError, AttributeError):
        os.set_blocking(stream.fileno(), True)


def _raw_reader(source: Source, form: AudioFormat) -> AudioReader:
    form.check(source.name)
    layout = raw_layout(form)
    if not layout.is_known:
        raise source.error("raw samples must be 8 to 32-bit integers, or 32 or 64-bit floats")
    return SampleReader(source, layout, Metadata(_RAW), WAV.suffixes[0])


def _reader(source: Source, *, integers: bool) -> AudioReader:
    attached, origin = leading_tags(source)
    signature = source.read(origin, SIGNATURE_BYTES)
    if signature.startswith(flac.SIGNATURE):
        return FlacReader(source, origin, attached)
    for container in READABLE:
        if container.signature.match(signature):
            return ChunkedReader(source, container, origin, attached)
    if is_compressed(source, origin):
        if source.is_pipe:
            raise source.error("compressed audio other than FLAC cannot be read from a pipe; name the file")
        from declick.files.compressed.reader import CompressedReader

        return CompressedReader(source, origin, attached, integers=integers)
    raise unreadable(source, signature)


def _container_of(target: Path | Stdio) -> Container | None:
    """The chunked container that the target's name asks for, or None for FLAC."""
    if target is STDIO:
        return WAV
    suffix = target.suffix.lower()
    if suffix == flac.SUFFIX:
        return None
    if suffix not in BY_SUFFIX and not is_device(target):
        raise DeclickError(f"{target}: the extension picks the format: use .wav, .flac, .aiff, .w64 or .caf")
    return BY_SUFFIX.get(suffix, WAV)


def _layout(container: Container | None, form: AudioFormat, like: AudioReader | None) -> Layout:
    """The input's own layout where the container allows it."""
    mask = like.layout.channel_mask if like and like.format.channels == form.channels else None
    if container is None:
        return Layout(form, width_of(form.bits), channel_mask=mask)
    if like is None or like.format != form or like.layout.padded_above:
        return container.new_layout(form, width_of(form.bits), mask)
    if like.metadata.container == container.name:
        return like.layout
    return container.new_layout(form, like.layout.width, mask)


def _trailing(like: AudioReader | None) -> list[Chunk]:
    """The metadata that a pipe may deliver only after its audio."""
    return like.metadata.after + like.metadata.attached if like else []


@contextmanager
def open_sink(target: Path | Stdio) -> Iterator[Sink]:
    """Open an output. A file appears when the block ends without an error."""
    if target is STDIO:
        # Unbuffered, or a closed pipe would be reported once more when Python exits.
        stdout = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
        _make_blocking(stdout)
        yield Sink(stdout, "stdout", is_stream=True)
    else:
        with write_atomically(target) as file:
            yield Sink(file, str(target), is_stream=is_device(target))
