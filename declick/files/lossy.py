"""Reads MP3, Ogg Vorbis and Opus files, which libsndfile decodes, as 24-bit samples."""

import base64
import binascii
import re
import shutil
import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from declick.audio_format import AudioFormat
from declick.files.flac import blocks
from declick.files.flac.codec import Sequential
from declick.files.metadata import id3
from declick.files.metadata.model import Budget, Chunk, Metadata
from declick.files.pcm import Layout
from declick.files.reader import AudioReader
from declick.files.source import Source, read_errors
from declick.runtime.arrays import Floats

SUFFIXES = (".mp3", ".mp2", ".ogg", ".oga", ".opus")
_OGG = b"OggS"
_MPEG = re.compile(rb"\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd][\x10-\xeb]")  # a frame of layer II or III
_FIRST_FRAME_BYTES = 48  # reach past the place of an encoder's "Xing" or "Info" mark
_LAYER_III, _SHORTEST_FRAME = 2, 24  # its code, and bytes
_BLOCK_FRAMES = 2**15
_PAGE_HEADER, _SERIAL, _LONGEST_PAGE = 27, slice(14, 18), 2**16
_COMMENT_MARKS = (b"\x03vorbis", b"OpusTags")
_PICTURE = "METADATA_BLOCK_PICTURE"
# Where each of WAV's channels stands in Vorbis and Opus.
_FROM_OGG_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}


def is_lossy(source: Source, origin: int) -> bool:
    """Raw samples can begin like an MP3 frame, so that needs a tag, a name or an encoder's mark too."""
    head = source.read(origin, _FIRST_FRAME_BYTES)
    marked = origin > 0 or source.name.lower().endswith(SUFFIXES) or b"Xing" in head or b"Info" in head
    return head.startswith(_OGG) or (marked and _MPEG.match(head) is not None)


class LossyReader(AudioReader):
    """The stream begins at byte `origin`, after the tags `attached`."""

    def __init__(self, source: Source, path: Path, origin: int, attached: list[Chunk]) -> None:
        self._source, self._path, self._is_ogg = source, path, source.read(origin, len(_OGG)) == _OGG
        self._origin, self._preface = (
            origin,
            _length_frame(source.read(origin, _FIRST_FRAME_BYTES), source.read_to_end()),
        )
        if id3.is_v1(last := source.last_bytes()[-id3.V1_SIZE :]):
            attached = [*attached, Chunk(id3.V1, last)]
        if b"APETAGEX" in source.last_bytes():
            attached = [*attached, Chunk(b"APE tag", b"")]
        with self._decoder() as decoder:
            form, stated = AudioFormat(decoder.samplerate, decoder.channels, 24), decoder.frames
            if self._preface:
                stated = sum(map(len, _decoded(decoder)))
        form.check(source.name)
        own = _ogg_blocks(source, origin) if self._is_ogg else []
        metadata = Metadata(blocks.NAME, own, attached=attached)
        super().__init__(source, Layout(form, 3), metadata, blocks.SUFFIX)
        self.frames = stated

    def blocks(self, start: int = 0, size: int | None = None) -> Iterator[Floats]:
        """Always decodes from the beginning, as a decoder that seeks gives slightly other samples."""
        order = _FROM_OGG_ORDER.get(self.format.channels, slice(None)) if self._is_ogg else slice(None)
        position, clipped, step = 0, 0, size or _BLOCK_FRAMES
        with self._decoder() as decoder:
            for block in _decoded(decoder):
                block, position = block[max(start - position, 0) :, order], position + len(block)
                clipped += int(np.count_nonzero(np.abs(block) > 1))
                yield from (self.format.quantise(block[at : at + step]) for at in range(0, len(block), step))
        if clipped:
            self._source.warn(f"{clipped:,} samples decode to more than full scale, and are cut off there")
        if self.frames and self.frames - position > self.format.rate:
            self._source.warn(
                f"the file is truncated or its length is false: {position} of {self.frames} frames"
            )
        self.frames = position

    def finish(self) -> None:
        """All the metadata is known from the start."""

    @contextmanager
    def _decoder(self) -> Iterator[Sequential]:
        try:
            with read_errors(self._source.name), ExitStack() as stack:
                file: IO[bytes] = stack.enter_context(self._path.open("rb", buffering=0))
                if self._preface:
                    audio, file = file, stack.enter_context(tempfile.TemporaryFile())
                    audio.seek(self._origin)
                    file.write(self._preface)
                    shutil.copyfileobj(audio, file)
                    file.seek(0)
                yield stack.enter_context(Sequential(file.fileno(), closefd=False))
        except soundfile.SoundFileError as error:
            raise self._source.unsupported("this damaged or unusual compressed audio") from error


def _decoded(decoder: Sequential) -> Iterator[Floats]:
    while len(block := decoder.read(_BLOCK_FRAMES, always_2d=True)):
        yield block


def _length_frame(head: bytes, size: int) -> bytes:
    """For an MP3 of `size` bytes that states no length, a silent frame that claims more than it can hold.

    libsndfile would guess the length from the first frame's bit rate, and stop there.
    """
    if not _MPEG.match(head) or head[1] & 6 != _LAYER_III or b"Xing" in head or b"Info" in head:
        return b""
    version, is_mono = head[1] >> 3 & 3, head[3] >> 6 == 3
    rate = (44100, 48000, 32000, 32000)[head[2] >> 2 & 3] >> {3: 0, 2: 1}.get(version, 2)
    # At the ninth bit rate, 128 kbit/s in MPEG-1 and else 80, with neither checksum nor padding.
    length, side = (144 * 128_000 // rate, (32, 17)) if version == 3 else (72 * 80_000 // rate, (17, 9))
    header = bytes([0xFF, head[1] | 1, 0x90 | head[2] & 0x0C, head[3]]) + bytes(side[is_mono])
    return (header + b"Xing" + struct.pack(">II", 1, size // _SHORTEST_FRAME + 1)).ljust(length, b"\0")


def _ogg_blocks(source: Source, origin: int) -> list[Chunk]:
    """The comments and pictures as FLAC's blocks, whose formats they share."""
    size = source.read_to_end()
    ending = source.read(max(size - _LONGEST_PAGE, 0), _LONGEST_PAGE)
    last_page = ending[ending.rfind(_OGG + b"\0") :]
    if len(last_page) >= _PAGE_HEADER and last_page[_SERIAL] != source.read(origin, _PAGE_HEADER)[_SERIAL]:
        raise source.unsupported("an Ogg file of several streams")  # libsndfile would stop after the first
    packet = _second_packet(source, origin)
    body = next((packet[len(mark) :] for mark in _COMMENT_MARKS if packet.startswith(mark)), b"")
    comments, pictures = blocks.Comments(), []
    for name, value in blocks.Comments.parse(body).tags():
        if name != _PICTURE:
            comments.extend([(name, value)])
            continue
        with suppress(binascii.Error, ValueError):
            pictures.append(Chunk(blocks.PICTURE, base64.b64decode(value)))
    return [
        comments.block(),
        *(picture for picture in pictures if len(picture.body) <= blocks.MOST_BLOCK_BYTES),
    ]


def _second_packet(source: Source, at: int) -> bytes:
    """A page lists the sizes of its segments, and one under 255 bytes ends a packet (RFC 3533)."""
    packets, budget = [bytearray()], Budget(source)
    while len(packets) < 3 and len(header := source.read(at, _PAGE_HEADER)) == _PAGE_HEADER:
        sizes, at = source.read(at + _PAGE_HEADER, header[-1]), at + _PAGE_HEADER + header[-1]
        budget.spend(blocks.COMMENTS, sum(sizes))
        for size in sizes:
            packets[-1] += source.read(at, size)
            packets += [bytearray()] * (size < 255)
            at += size
    return bytes(packets[1]) if len(packets) > 1 else b""
