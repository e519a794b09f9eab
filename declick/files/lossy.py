"""Reads MP3, Ogg Vorbis and Opus files, which libsndfile decodes, as 24-bit samples."""

import base64
import binascii
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from declick.audio_format import AudioFormat
from declick.files import mpeg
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
_BLOCK_FRAMES = 2**15
_PAGE_HEADER, _SERIAL, _LONGEST_PAGE = 27, slice(14, 18), 2**16
_PAGE_FLAGS, _BEGINS, _ENDS = 5, 2, 4  # their place, and those of a stream's first and last page
_SEVERAL_STREAMS = "an Ogg file of several streams"  # libsndfile would stop after the first
_MISCOUNT = 2304  # frames: encoders differ over whether an MP3's first and last frame count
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
    head = source.read(origin, mpeg.FIRST_FRAME_BYTES)
    marked = origin > 0 or source.name.lower().endswith(SUFFIXES) or bool(mpeg.LENGTH_MARK.search(head))
    return head.startswith(_OGG) or (marked and mpeg.HEADER.match(head) is not None)


class LossyReader(AudioReader):
    """The stream begins at byte `origin`, after the tags `attached`."""

    def __init__(self, source: Source, path: Path, origin: int, attached: list[Chunk]) -> None:
        head = source.read(origin, mpeg.FIRST_FRAME_BYTES)
        self._source, self._path, self._is_ogg = source, path, head.startswith(_OGG)
        self._origin, self._preface = origin, mpeg.length_frame(head, source.read_to_end())
        self._is_guessed = not (self._is_ogg or mpeg.is_layer_iii(head))  # the length of an MP2
        self._breaks_off = self._is_ogg and not _reaches_last_page(source, origin)
        if not self._is_ogg and mpeg.outruns_its_length(source, origin):
            raise source.unsupported("an MP3 file that goes on past its stated length")
        with self._decoder() as decoder:
            form, stated = AudioFormat(decoder.samplerate, decoder.channels, 24), decoder.frames
            if self._preface:
                stated = sum(map(len, _decoded(decoder)))
        form.check(source.name)
        own = _ogg_blocks(source, origin) if self._is_ogg else []
        metadata = Metadata(blocks.NAME, own, attached=attached + id3.trailing_tags(source.last_bytes()))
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
        if self.frames and self.frames - position > (self.format.rate if self._is_guessed else _MISCOUNT):
            self._source.warn_of_lost_audio(
                f"the file is truncated or its length is false: {position} of {self.frames} frames"
            )
        elif self._breaks_off:
            self._source.warn_of_lost_audio(
                f"the file is truncated or damaged: its stream breaks off; {position} frames are read"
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


def _reaches_last_page(source: Source, origin: int) -> bool:
    """Whether whole pages lead to the one that ends the stream. An Ogg file states its length only there."""
    at, flags = origin, 0
    while len(header := source.read(at, _PAGE_HEADER)) == _PAGE_HEADER and header.startswith(_OGG):
        if header[_PAGE_FLAGS] & _BEGINS and at > origin:
            raise source.unsupported(_SEVERAL_STREAMS)
        at += _PAGE_HEADER + header[-1] + sum(source.read(at + _PAGE_HEADER, header[-1]))
        flags = header[_PAGE_FLAGS]
    return bool(flags & _ENDS) and source.reaches(at)


def _ogg_blocks(source: Source, origin: int) -> list[Chunk]:
    """The comments and pictures as FLAC's blocks, whose formats they share."""
    size = source.read_to_end()
    ending = source.read(max(size - _LONGEST_PAGE, 0), _LONGEST_PAGE)
    last_page = ending[ending.rfind(_OGG + b"\0") :]
    if len(last_page) >= _PAGE_HEADER and last_page[_SERIAL] != source.read(origin, _PAGE_HEADER)[_SERIAL]:
        raise source.unsupported(_SEVERAL_STREAMS)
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
