"""WAV, its 64-bit forms RF64 (EBU Tech 3306) and BW64 (ITU-R BS.2088), big-endian RIFX, and Wave64."""

import re
import struct
from typing import Any

from declick.audio_format import AudioFormat
from declick.files.chunked.container import ChunkHeader, Container, unwrapped
from declick.files.metadata.model import Chunk, find
from declick.files.pcm import ByteOrder, Layout, width_of
from declick.files.source import Source

MOST_RIFF_BYTES = 0xFFFF_FFFE
_UNKNOWN = 0xFFFF_FFFF
# What programs claim when they write to a pipe: about 2 GiB (sox, arecord, GStreamer) or 4 GiB (ffmpeg).
_PLACEHOLDERS = (range(1), range(0x7FFF_0000, 0x8000_0001), range(0xFFFF_FF00, 2**32))

_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_FORMAT = struct.Struct("<HHIIHH")  # tag, channels, rate, bytes a second, bytes a frame, bits
_EXTENSION = struct.Struct("<HHIH14s")  # its size, valid bits, channel mask, tag, the rest of the GUID
_SUBFORMAT = bytes.fromhex("000000001000800000aa00389b71")
_DS64 = struct.Struct("<QQQI")  # the sizes of the file and of the audio, frames, entries in a table


class Wav(Container):
    name = "WAV"
    suffixes: tuple[str, ...] = (".wav", ".wave", ".bwf", ".rf64", ".bw64")
    signature = re.compile(rb"(RIFF|RF64|BW64)....WAVE", re.DOTALL)
    first_chunk = 12
    format_id = b"fmt "
    order: ByteOrder = "<"
    chunk_header = struct.Struct("<4sI")
    alignment = 2

    def read_layout(self, source: Source, description: bytes) -> Layout:
        tag, channels, rate, _, frame_size, bits = self._unpacked(_FORMAT, description)
        width, rest = divmod(frame_size, channels or 1)
        if rest or width < width_of(bits):  # some programs get the frame size wrong
            width = width_of(bits)
        mask = None
        if tag == _EXTENSIBLE:
            _, valid, mask, tag, guid = self._unpacked(_EXTENSION, description[_FORMAT.size :])
            tag = tag or guid[1]  # RIFX may hold it as the 32-bit number that begins the GUID
            bits = valid if tag == _PCM and 0 < valid < bits else bits
        if tag not in (_PCM, _FLOAT):
            raise source.unsupported(f"compressed {self.name} (format {tag:#06x})")
        form = AudioFormat(rate, channels, bits, tag == _FLOAT)
        like_alsa = (tag, bits, width) == (_PCM, 24, 4)
        return Layout(
            form, width, self.order, width == 1, mask, like_alsa and mask is None and self.order == "<"
        )

    def _unpacked(self, fields: struct.Struct, data: bytes) -> tuple[Any, ...]:
        return struct.unpack_from(self.order + fields.format[1:], data)

    def locate_audio(self, source: Source, audio: ChunkHeader, chunks: list[Chunk]) -> tuple[int, int | None]:
        if audio.size == _UNKNOWN and (sizes := find(chunks, b"ds64")):
            _, size, frames, _ = _DS64.unpack_from(sizes)
            # ffmpeg counts its peak chunk as audio, though not as frames. Then the end must be sought.
            description = find(chunks, self.format_id)
            counted = frames * self.read_layout(source, description).frame_size if description else 0
            overstated = 0 < counted <= size - self.chunk_header.size
            return audio.start, size if 0 < size < self.most_bytes and not overstated else None
        if any(audio.size in placeholder for placeholder in _PLACEHOLDERS):
            return audio.start, None
        return audio.start, unwrapped(source, audio)

    def new_layout(self, form: AudioFormat, width: int, channel_mask: int | None) -> Layout:
        return Layout(form, width, "<", width == 1, channel_mask)

    def format_chunks(self, layout: Layout) -> list[Chunk]:
        form = layout.format
        bits = 8 * layout.width
        tag = _FLOAT if form.floating else _PCM
        fields = (form.channels, form.rate, form.rate * layout.frame_size, layout.frame_size, bits)
        # The plain form opens everywhere, so the extensible one is used only where it says more.
        # Integers on more than two channels must have it; libsndfile misreads it on the floats of a W64.
        if not layout.names_speakers and form.bits == bits and (form.channels <= 2 or form.floating):
            body = _FORMAT.pack(tag, *fields) + (bytes(2) if form.floating else b"")
        else:
            extension = (_EXTENSION.size - 2, form.bits, layout.channel_mask or 0, tag, _SUBFORMAT)
            body = _FORMAT.pack(_EXTENSIBLE, *fields) + _EXTENSION.pack(*extension)
        return [Chunk(b"fmt ", body), *([Chunk(b"fact", bytes(4))] if form.floating else [])]

    def header(self, chunks: list[Chunk], layout: Layout, frames: int | None, trailer_size: int) -> bytes:
        count = struct.pack("<I", _UNKNOWN if frames is None else min(frames, _UNKNOWN))
        body = self.pack(_with_fact([chunk for chunk in chunks if chunk.id != b"ds64"], count))
        signature = b"RIFF"
        total = _UNKNOWN
        size = _UNKNOWN
        if frames is not None:
            size = frames * layout.frame_size
            total = len(b"WAVE") + len(body) + self.chunk_header.size + size + trailer_size
            if total > MOST_RIFF_BYTES:
                total += self.chunk_header.size + _DS64.size
                body = self.pack([Chunk(b"ds64", _DS64.pack(total, size, frames, 0))]) + body
                signature = b"RF64"
                total = _UNKNOWN
                size = _UNKNOWN
        return self.pack_header(signature, total) + b"WAVE" + body + self.pack_header(b"data", size)


class Rifx(Wav):
    """WAV with every number big-endian. It is only read: few programs open it."""

    name = "RIFX"
    signature = re.compile(rb"RIFX....WAVE", re.DOTALL)
    order = ">"
    chunk_header = struct.Struct(">4sI")


_RIFF_GUID = b"riff" + bytes.fromhex("2e91cf11a5d628db04c10000")
_GUID_ENDING = bytes.fromhex("f3acd3118cd100c04f8edb8a")


class Wave64(Wav):
    """WAV with GUIDs for ids, and 64-bit sizes that count the chunk's header.

    A GUID that is a WAV id with the standard ending goes by that id.
    """

    name = "W64"
    suffixes = (".w64",)
    signature = re.compile(re.escape(_RIFF_GUID) + rb".{8}wave", re.DOTALL)
    first_chunk = 40
    chunk_header = struct.Struct("<16sQ")
    alignment = 8
    ends_with_audio = True  # libsndfile and sox play all that follows it, even padding

    def locate_audio(self, source: Source, audio: ChunkHeader, chunks: list[Chunk]) -> tuple[int, int | None]:
        return audio.start, audio.size if 0 < audio.size < self.most_bytes // 2 else None

    def header(self, chunks: list[Chunk], layout: Layout, frames: int | None, trailer_size: int) -> bytes:
        body = b"wave" + _GUID_ENDING + self.pack(_with_fact(chunks, struct.pack("<Q", frames or 0)))
        size = self.most_bytes // 2 if frames is None else frames * layout.frame_size
        body += self.pack_header(b"data", size)
        return self.pack_header(_RIFF_GUID, len(body) + size + trailer_size) + body

    def read_header(self, source: Source, at: int) -> ChunkHeader | None:
        header = super().read_header(source, at)
        if header is None:
            return None
        size = max(0, header.size - self.chunk_header.size)
        return header._replace(id=header.id.removesuffix(_GUID_ENDING), size=size)

    def is_id(self, chunk_id: bytes) -> bool:
        return any(chunk_id)

    def pack_header(self, chunk_id: bytes, size: int) -> bytes:
        guid = chunk_id + _GUID_ENDING if len(chunk_id) == 4 else chunk_id
        return super().pack_header(guid, self.chunk_header.size + size)


def _with_fact(chunks: list[Chunk], count: bytes) -> list[Chunk]:
    """The fact chunk repeats the number of frames."""
    return [Chunk(b"fact", count) if chunk.id == b"fact" else chunk for chunk in chunks]
