"""AIFF, and AIFF-C with uncompressed samples."""

import math
import re
import struct

from declick.audio_format import AudioFormat
from declick.files.chunked.caf import channel_layout
from declick.files.chunked.container import ChunkHeader, Container, unwrapped
from declick.files.metadata.model import Chunk, find, legible
from declick.files.pcm import ByteOrder, Layout, width_of
from declick.files.source import Source

_COMMON = struct.Struct(">HIHHQ")  # channels, frames, bits, and the rate as an 80-bit float
_SOUND = struct.Struct(">II")  # the offset of the first sample, block size
_EXPONENT_BIAS = 16383 + 63  # for a mantissa that is read as an integer
_AIFC_VERSION = Chunk(b"FVER", struct.pack(">I", 0xA2805140))
_SOX_PLACEHOLDER = range(0x7EFF_FF00, 0x7F00_0100)  # the size that sox claims in a pipe

_INTEGERS: dict[bytes, ByteOrder] = {
    **dict.fromkeys((b"NONE", b"twos", b"in24", b"in32", b"raw "), ">"),
    **dict.fromkeys((b"sowt", b"42ni", b"23ni"), "<"),
}
_FLOATS = {b"fl32": 32, b"FL32": 32, b"fl64": 64, b"FL64": 64}


class Aiff(Container):
    name = "AIFF"
    suffixes = (".aiff", ".aif", ".aifc")
    signature = re.compile(rb"FORM....AIF[FC]", re.DOTALL)
    first_chunk = 12
    format_id = b"COMM"
    audio_id = b"SSND"
    order = ">"
    chunk_header = struct.Struct(">4sI")
    alignment = 2
    most_bytes = 0xFFFF_FFFF
    pads_audio = True

    def read_layout(self, source: Source, description: bytes) -> Layout:
        channels, _, bits, exponent, mantissa = _COMMON.unpack_from(description)
        rate = round(math.ldexp(mantissa, min(exponent - _EXPONENT_BIAS, 0)))
        coding = _coding(description) or b"NONE"
        if coding in _FLOATS:
            return Layout(AudioFormat(rate, channels, _FLOATS[coding], True), _FLOATS[coding] // 8, ">")
        if coding not in _INTEGERS:
            raise source.unsupported(f"compressed AIFF ('{legible(coding.decode('latin-1'))}')")
        unsigned = coding == b"raw " and bits == 8
        return Layout(AudioFormat(rate, channels, bits), width_of(bits), _INTEGERS[coding], unsigned)

    def locate_audio(self, source: Source, audio: ChunkHeader, chunks: list[Chunk]) -> tuple[int, int | None]:
        offset, block = _SOUND.unpack(source.read(audio.start, _SOUND.size))
        start = audio.start + _SOUND.size + offset
        common = find(chunks, self.format_id)
        is_unknown = (
            audio.size <= _SOUND.size or audio.size in _SOX_PLACEHOLDER or audio.size == self.most_bytes
        )
        frames = _COMMON.unpack_from(common)[1] if common else 0
        frame_size = self.read_layout(source, common).frame_size if common else 0
        size = unwrapped(source, audio) - _SOUND.size - offset
        if offset and (
            not source.reaches(start + 1)
            if is_unknown
            else size <= 0 or size < frames * frame_size <= size + offset
        ):
            raise source.error(
                f"the AIFF header is damaged: it puts the first sample {offset} bytes into the audio, which "
                "leaves too little of it"
            )
        if is_unknown:
            return start, None
        # The audio may be filled up to a whole block. More than that is audio under a stale count.
        if frames and 0 <= size - frames * frame_size < max(block, frame_size, 2):
            return start, frames * frame_size
        if frames and frame_size:
            source.warn(
                f"its header counts {frames} frames, but it holds {size // frame_size}, which are all read"
            )
        return start, size

    def new_layout(self, form: AudioFormat, width: int, channel_mask: int | None) -> Layout:
        return Layout(form, width, ">", False, channel_mask)

    def format_chunks(self, layout: Layout) -> list[Chunk]:
        form = layout.format
        shift = 64 - form.rate.bit_length()
        # The bits decide the width, so spare bytes must be counted as signal.
        bits = form.bits if width_of(form.bits) == layout.width else 8 * layout.width
        body = _COMMON.pack(form.channels, 0, bits, _EXPONENT_BIAS - shift, form.rate << shift)
        speakers = channel_layout(b"CHAN", layout)
        if form.floating:
            return [_AIFC_VERSION, Chunk(b"COMM", body + b"fl%d\0\0" % form.bits), *speakers]
        return [Chunk(b"COMM", body), *speakers]

    def header(self, chunks: list[Chunk], layout: Layout, frames: int | None, trailer_size: int) -> bytes:
        common = find(chunks, b"COMM") or b""
        counted = Chunk(b"COMM", common[:2] + struct.pack(">I", frames or 0) + common[6:])
        size = (frames or 0) * layout.frame_size
        body = b"AIFC" if _coding(common) else b"AIFF"
        body += self.pack([counted if chunk.id == b"COMM" else chunk for chunk in chunks])
        body += self.pack_header(b"SSND", _SOUND.size + size) + _SOUND.pack(0, 0)
        return self.pack_header(b"FORM", len(body) + size + trailer_size) + body


def _coding(common: bytes) -> bytes:
    """AIFF-C's compression type. Plain AIFF has none."""
    return common[_COMMON.size : _COMMON.size + 4].strip(b"\0")
