"""Reads a compressed file, with its tags and its cover as FLAC's blocks."""

import base64
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace

import av
import mutagen
import numpy as np
from mutagen.apev2 import APETextValue, APEv2
from mutagen.flac import Picture

from declick.audio_format import AudioFormat
from declick.files.compressed.decoding import Decoding
from declick.files.flac import blocks
from declick.files.metadata import id3
from declick.files.metadata.model import Chunk, Metadata, text_of
from declick.files.pcm import Layout, width_of
from declick.files.reader import AudioReader
from declick.files.source import Source
from declick.runtime.arrays import Floats

_LOSSY_BITS = 24
_SPEAKERS = (
    "FL",
    "FR",
    "FC",
    "LFE",
    "BL",
    "BR",
    "FLC",
    "FRC",
    "BC",
    "SL",
    "SR",
)  # by their bits in WAV's mask
_COMMENT_NAMES = {"TRACK": "TRACKNUMBER", "DISC": "DISCNUMBER", "ALBUM_ARTIST": "ALBUMARTIST", "YEAR": "DATE"}
_STRUCTURAL = ("MAJOR_BRAND", "MINOR_VERSION", "COMPATIBLE_BRANDS")
_PICTURE = "METADATA_BLOCK_PICTURE"
_FRONT_COVER = 3
_WAVPACK_FLAGS = struct.Struct("<24xI")

_surveys: dict[str, tuple[int, float]] = {}  # the length and the peak of each lossy file, by its checksum


class CompressedReader(AudioReader):
    """The stream begins at byte `origin`, after the tags `attached`.

    Lossy audio is read as 24 bits. If it passes full scale it is read as floats, unless `integers` are asked
    for. To know that and its length, it is decoded once beforehand.
    """

    def __init__(self, source: Source, origin: int, attached: list[Chunk], *, integers: bool = False) -> None:
        self._origin = origin
        self._owed: Decoding | None = None
        decoding = Decoding(source, origin)
        with decoding.container:
            metadata = _metadata(decoding, source, attached)
            form = _format(decoding)
            form.check(source.name)
            names = [channel.name for channel in decoding.layout.channels]
            frames, peak = _survey(decoding, source) if decoding.is_lossy else (decoding.stated_frames, 0.0)
        if peak > 1 and integers:
            source.warn("its peaks pass full scale, and are cut off there; a .wav would keep them")
        elif peak > 1:
            form = replace(form, bits=32, floating=True)
        mask = sum(1 << _SPEAKERS.index(name) for name in names if name in _SPEAKERS)
        layout = Layout(form, width_of(form.bits), channel_mask=mask if form.channels > 2 else None)
        super().__init__(source, layout, metadata, ".wav" if form.bits > _LOSSY_BITS else blocks.SUFFIX)
        self.frames = frames if frames or decoding.is_lossy else None
        self.is_lossy = decoding.is_lossy
        self.can_seek = False

    def blocks(self, start: int = 0, size: int | None = None) -> Iterator[Floats]:
        """Decode from the beginning whatever `start` is, as a decoder that seeks gives other samples."""
        decoding = self._owed = Decoding(self._source, self._origin)
        step = size or self.layout.block_frames
        with closing(decoding.container):
            for block in _gathered(decoding.blocks(), step):
                wanted = block[max(start + len(block) - decoding.position, 0) :]
                wanted = self.format.quantise(wanted) if self.is_lossy else wanted
                yield from (wanted[at : at + step] for at in range(0, len(wanted), step))
        self.frames = decoding.position
        self.finish()

    def finish(self) -> None:
        """Warn of what was lost in the audio that has been read."""
        if self._owed and self._owed.losses:
            self._source.warn_of_lost_audio(
                self._owed.account(), min(map(min, self._owed.losses.values()))[0]
            )
        self._owed = None


def _gathered(parts: Iterator[Floats], least: int) -> Iterator[Floats]:
    held: list[Floats] = []
    frames = 0
    for part in parts:
        held.append(part)
        if (frames := frames + len(part)) >= least:
            yield np.concatenate(held)
            held, frames = [], 0
    if held:
        yield np.concatenate(held)


def _survey(decoding: Decoding, source: Source) -> tuple[int, float]:
    if (checksum := source.sha256()) not in _surveys:
        peak = max((np.abs(block).max(initial=0) for block in _gathered(decoding.blocks(), 2**16)), default=0)
        _surveys[checksum] = decoding.position, float(peak)
    return _surveys[checksum]


def _format(decoding: Decoding) -> AudioFormat:
    samples = decoding.sample_format
    if decoding.is_lossy:
        return AudioFormat(decoding.rate, decoding.channels, _LOSSY_BITS)
    bits = samples.bits  # ffmpeg hands 24 bits on in 32, and PyAV does not tell how many there are
    if decoding.container.format.name == "wv" and samples.name == "s32p":
        (flags,) = _WAVPACK_FLAGS.unpack(decoding.file().read(_WAVPACK_FLAGS.size))
        bits = 8 * ((flags & 3) + 1) - (flags >> 13 & 31)  # its bytes, less the zeros that it shifts out
    elif samples.name.startswith("s32"):
        with suppress(mutagen.MutagenError, AttributeError):
            bits = mutagen.File(decoding.file()).info.bits_per_sample
    return AudioFormat(decoding.rate, decoding.channels, bits, samples.name.startswith("flt"))


def _metadata(decoding: Decoding, source: Source, attached: list[Chunk]) -> Metadata:
    """Return the tags and the pictures. ID3 tags are kept as they are, as they are around any other audio."""
    container = decoding.container
    if container.format.name == "mp3":
        return Metadata(blocks.NAME, attached=attached + id3.trailing_tags(source.last_bytes()))
    stored = container.metadata | decoding.stream.metadata
    several = _ape_values(decoding) if container.format.name in ("wv", "ape") else {}
    named = (
        (_text(name).upper(), value)
        for name, first in stored.items()
        for value in several.get(name.upper(), [_text(first)])
    )
    tags = [(_COMMENT_NAMES.get(name, name), value) for name, value in named]
    pictures = [
        _picture(stream, bytes(next(container.demux(stream))))
        for stream in container.streams.video
        if stream.disposition & stream.disposition.attached_pic
    ]
    if container.format.name == "mov,mp4,m4a,3gp,3g2,mj2":
        tags = [
            tag for tag in tags if tag[0] not in (*_STRUCTURAL, *map(str.upper, decoding.stream.metadata))
        ]
    elif container.format.name == "ogg":  # whose comments ffmpeg would join and rename
        with suppress(mutagen.MutagenError, AttributeError, ValueError):
            comments = [(name.upper(), value) for name, value in mutagen.File(decoding.file()).tags]
            pictures = [base64.b64decode(value) for name, value in comments if name == _PICTURE]
            tags = [tag for tag in comments if tag[0] != _PICTURE]
    comments_block = blocks.Comments()
    lost = comments_block.extend(tags) + ["a picture"] * any(
        len(each) > blocks.MOST_BLOCK_BYTES for each in pictures
    )
    kept = [Chunk(blocks.PICTURE, each) for each in pictures if len(each) <= blocks.MOST_BLOCK_BYTES]
    return Metadata(
        blocks.NAME,
        [comments_block.block(), *kept],
        attached=attached + [Chunk(name.encode(), b"") for name in lost],
    )


def _ape_values(decoding: Decoding) -> dict[str, list[str]]:
    """Return all values of each APE tag, of which ffmpeg gives only the first."""
    with suppress(mutagen.MutagenError):
        tags = APEv2(decoding.file()).items()
        return {name.upper(): list(value) for name, value in tags if isinstance(value, APETextValue)}
    return {}


def _text(stored: str) -> str:
    """Return a tag's text. PyAV hands on the bytes of an old tagger's code page as surrogates."""
    return text_of(stored.encode(errors="surrogateescape"))


def _picture(stream: av.VideoStream, image: bytes) -> bytes:
    picture = Picture()
    picture.type = _FRONT_COVER
    picture.mime = f"image/{stream.codec_context.name.removeprefix('m')}"
    picture.data = image
    return bytes(picture.write())
