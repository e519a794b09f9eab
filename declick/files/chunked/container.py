"""What the chunked containers share, and what each must supply."""

import re
import struct
from abc import ABC, abstractmethod
from typing import NamedTuple

from declick.audio_format import AudioFormat
from declick.files.metadata.model import Chunk
from declick.files.pcm import ByteOrder, Layout
from declick.files.source import Source

# Chunks that taggers and editors put after the audio.
COMMON_IDS = (
    *(b"LIST", b"id3 ", b"ID3 ", b"bext", b"iXML", b"axml", b"_PMX", b"cue ", b"smpl", b"cart", b"levl"),
    *(b"MD5 ", b"PEAK", b"JUNK", b"DISP", b"MARK", b"ANNO", b"NAME", b"COMT", b"APPL"),
)
_NAME = re.compile(rb"[!-~][ -~]{3}")


class ChunkHeader(NamedTuple):
    """A chunk's id, the position of its body, and the size that it claims."""

    id: bytes
    start: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size


def unwrapped(source: Source, audio: ChunkHeader) -> int:
    """Return the size of the `audio` chunk. A program that knows only 32 bits lets it wrap at 4 GiB."""
    beyond = 0 if source.size is None else max(0, source.size - audio.end)
    return audio.size + beyond - beyond % 2**32


class Container(ABC):
    """A file format that is a signature followed by chunks, one of which holds the samples."""

    name: str
    suffixes: tuple[str, ...]
    signature: re.Pattern[bytes]
    first_chunk: int
    format_id: bytes
    audio_id = b"data"
    order: ByteOrder
    chunk_header: struct.Struct
    alignment: int
    most_bytes = 2**63 - 1
    ends_with_audio = False
    pads_audio = False  # whether the audio chunk may go on after the last frame

    @abstractmethod
    def read_layout(self, source: Source, description: bytes) -> Layout:
        """What the format chunk says. One that is too short raises struct.error."""

    @abstractmethod
    def locate_audio(self, source: Source, audio: ChunkHeader, chunks: list[Chunk]) -> tuple[int, int | None]:
        """The position of the first sample, and the bytes of audio if the file states them."""

    @abstractmethod
    def new_layout(self, form: AudioFormat, width: int, channel_mask: int | None) -> Layout:
        """The usual way to store `form` here."""

    @abstractmethod
    def format_chunks(self, layout: Layout) -> list[Chunk]:
        """The chunks that describe a `new_layout`."""

    @abstractmethod
    def header(self, chunks: list[Chunk], layout: Layout, frames: int | None, trailer_size: int) -> bytes:
        """All that precedes the first sample, with every length set. `trailer_size` bytes follow the last."""

    def read_header(self, source: Source, at: int) -> ChunkHeader | None:
        data = source.read(at, self.chunk_header.size)
        if len(data) < self.chunk_header.size:
            return None
        chunk_id, size = self.chunk_header.unpack(data)
        return ChunkHeader(chunk_id, at + len(data), size)

    def is_id(self, chunk_id: bytes) -> bool:
        return _NAME.fullmatch(chunk_id) is not None

    def next_chunk(self, source: Source, end: int, size: int) -> int:
        """Where the chunk after a body of `size` bytes begins. Some programs leave the pad byte out."""
        padding = len(self.padding(size))
        if padding and self.alignment == 2:
            ahead = source.read(end, 5)
            if self.is_id(ahead[:4]) and ahead[1:] not in (*COMMON_IDS, self.format_id, self.audio_id):
                return end
        return end + padding

    def padding(self, size: int) -> bytes:
        return bytes(-size % self.alignment)

    def pack_header(self, chunk_id: bytes, size: int) -> bytes:
        return self.chunk_header.pack(chunk_id, size)

    def pack(self, chunks: list[Chunk]) -> bytes:
        return b"".join(
            self.pack_header(chunk_id, len(body)) + body + self.padding(len(body))
            for chunk_id, body in chunks
        )
