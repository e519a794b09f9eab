"""Apple's Core Audio Format with linear PCM."""

import math
import re
import struct

from declick.audio_format import AudioFormat
from declick.files.chunked.container import ChunkHeader, Container
from declick.files.metadata.model import Chunk, legible
from declick.files.pcm import ByteOrder, Layout
from declick.files.source import Source

# rate, coding, flags, bytes a packet, frames a packet, channels, bits
_DESCRIPTION = struct.Struct(">d4sIIIII")
_IS_FLOAT = 1
_IS_LITTLE_ENDIAN = 2
_EDIT_COUNT = bytes(4)  # precedes the samples
_UNKNOWN = 2**64 - 1

_CHANNEL_LAYOUT = struct.Struct(">III")  # tag, bitmap, number of descriptions
_USE_BITMAP = 1 << 16  # whose bits are those of WAV's channel mask
_USE_DESCRIPTIONS = 0
_CHANNEL = struct.Struct(">I16x")  # its label: 1 to 18 are the bits of that mask in turn
_LAST_LABEL = 18
# The tags whose channels are in WAV's order, by their upper half.
_TAG_MASKS = {
    **{100: 0x4, 101: 0x3, 102: 0x3, 103: 0x3, 106: 0x3, 108: 0x33},  # mono, kinds of stereo, quadraphonic
    **{113: 0x7, 115: 0x107, 117: 0x607, 121: 0x60F},  # MPEG
    **{131: 0x103, 132: 0x603},  # ITU
    **{133: 0xB, 134: 0x10B, 135: 0x60B, 136: 0xF, 137: 0x10F},  # DVD, from 2.1 on
}


class Caf(Container):
    name = "CAF"
    suffixes = (".caf",)
    signature = re.compile(rb"caff\x00\x01")
    first_chunk = 8
    format_id = b"desc"
    order = ">"
    chunk_header = struct.Struct(">4sQ")
    alignment = 1

    def read_layout(self, source: Source, description: bytes) -> Layout:
        rate, coding, flags, frame_size, _, channels, bits = _DESCRIPTION.unpack_from(description)
        if coding != b"lpcm":
            raise source.unsupported(f"compressed CAF ('{legible(coding.decode('latin-1'))}')")
        form = AudioFormat(round(rate) if math.isfinite(rate) else 0, channels, bits, bool(flags & _IS_FLOAT))
        order: ByteOrder = "<" if flags & _IS_LITTLE_ENDIAN else ">"
        return Layout(form, frame_size // (channels or 1), order)

    def locate_audio(self, source: Source, audio: ChunkHeader, chunks: list[Chunk]) -> tuple[int, int | None]:
        size = audio.size - len(_EDIT_COUNT)
        return audio.start + len(_EDIT_COUNT), size if 0 < size < self.most_bytes else None

    def new_layout(self, form: AudioFormat, width: int, channel_mask: int | None) -> Layout:
        return Layout(form, width, ">", False, channel_mask)

    def format_chunks(self, layout: Layout) -> list[Chunk]:
        form = layout.format
        flags = _IS_FLOAT if form.floating else 0
        # Spare bits are declared as signal: libsndfile and ffmpeg read only samples that fill their bytes.
        body = _DESCRIPTION.pack(
            form.rate, b"lpcm", flags, layout.frame_size, 1, form.channels, 8 * layout.width
        )
        return [Chunk(b"desc", body), *channel_layout(b"chan", layout)]

    def header(self, chunks: list[Chunk], layout: Layout, frames: int | None, trailer_size: int) -> bytes:
        size = _UNKNOWN if frames is None else len(_EDIT_COUNT) + frames * layout.frame_size
        return b"caff\0\1\0\0" + self.pack(chunks) + self.pack_header(b"data", size) + _EDIT_COUNT


def channel_layout(chunk_id: bytes, layout: Layout) -> list[Chunk]:
    """Core Audio's chunk for the loudspeakers, which AIFF borrows."""
    if not layout.names_speakers:
        return []
    return [Chunk(chunk_id, _CHANNEL_LAYOUT.pack(_USE_BITMAP, layout.channel_mask, 0))]


def channel_mask(body: bytes) -> int:
    """The channel mask that says the same as a channel layout chunk. If none does, 0, which says nothing."""
    if len(body) < _CHANNEL_LAYOUT.size:
        return 0
    tag, bitmap, _ = _CHANNEL_LAYOUT.unpack_from(body)
    if tag != _USE_DESCRIPTIONS:
        return int(bitmap) if tag == _USE_BITMAP else _TAG_MASKS.get(tag >> 16, 0)
    places = range(_CHANNEL_LAYOUT.size, len(body) - _CHANNEL.size + 1, _CHANNEL.size)
    labels: list[int] = [_CHANNEL.unpack_from(body, at)[0] for at in places]
    in_order = labels == sorted(set(labels)) and all(0 < label <= _LAST_LABEL for label in labels)
    return sum(1 << label - 1 for label in labels) if in_order else 0
