"""Tells what a file holds, by its first bytes or its extension."""

import re
from contextlib import suppress
from enum import Enum
from pathlib import Path

from declick.errors import DeclickError
from declick.files.chunked.aiff import Aiff
from declick.files.chunked.caf import Caf
from declick.files.chunked.wav import Rifx, Wav, Wave64
from declick.files.flac import blocks as flac
from declick.files.flac.codec import SUBTYPES
from declick.files.metadata import id3
from declick.files.metadata.model import Budget, Chunk
from declick.files.source import Source

WAV = Wav()
_WRITABLE = (WAV, Aiff(), Wave64(), Caf())
READABLE = (*_WRITABLE, Rifx())
BY_SUFFIX = {suffix: container for container in _WRITABLE for suffix in container.suffixes}
SIGNATURE_BYTES = 28
COMPRESSED_SUFFIXES = (".mp3", ".mp2", ".ogg", ".oga", ".opus", ".m4a", ".m4b", ".mp4", ".ape", ".wv")
_COMPRESSED = re.compile(
    rb"OggS|MAC |wvpk|....ftyp(M4[AB] |mp4|iso)|\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]", re.DOTALL
)
_ALWAYS_LOSSLESS = (b"MAC ", b"wvpk")  # so a damaged one fails in a collection, and is not skipped
# Audio that only other programs decode.
_OTHER_SUFFIXES = (
    *(".aac", ".ac3", ".wma", ".mka", ".webm", ".mpc", ".tta", ".shn", ".dsf", ".dff", ".au", ".snd"),
    *(".m4p", ".eac3", ".dts", ".amr", ".ra", ".spx", ".tak", ".ofr", ".mlp", ".sd2", ".sph", ".voc"),
    *(".mov", ".mkv", ".avi", ".wmv", ".3gp"),
)
_OTHER_SIGNATURE = re.compile(rb"\x30\x26\xb2\x75|TTA1|DSD |FRM8|\.snd")
_AU_CODING = slice(15, 16)
_AU_CODECS = {b"\5": "pcm_s32le", b"\6": "pcm_f32le", b"\7": "pcm_f64le"}
_FILLING, _FILLING_STEP = re.compile(rb"\0+"), 4096  # what a tagger may leave after an ID3 tag


class Content(Enum):
    """What a file in a collection is meant as."""

    LOSSLESS = "audio that is restored"
    PACKED = "lossless audio that is restored into another container"
    COMPRESSED = "other audio"
    OTHER = "no audio"


def content_of(path: Path) -> Content:
    """Tell it by the file's extension, or else by its first bytes."""
    if path.suffix.lower() in (*BY_SUFFIX, flac.SUFFIX):
        return Content.LOSSLESS
    with suppress(OSError, DeclickError), path.open("rb") as file:
        source = Source(file, str(path))
        origin = leading_tags(source)[1]
        signature = source.read(origin, SIGNATURE_BYTES)
        if signature.startswith(flac.SIGNATURE) or any(each.signature.match(signature) for each in READABLE):
            return Content.LOSSLESS
        if is_compressed(source, origin):
            is_packed = signature.startswith(_ALWAYS_LOSSLESS) or _has_lossless_codec(source, origin)
            return Content.PACKED if is_packed else Content.COMPRESSED
        if _OTHER_SIGNATURE.match(signature):
            return Content.COMPRESSED
    return (
        Content.COMPRESSED if path.suffix.lower() in COMPRESSED_SUFFIXES + _OTHER_SUFFIXES else Content.OTHER
    )


def names_audio(path: Path) -> bool:
    """Return whether the extension is that of an audio format, whether or not declick reads it."""
    return path.suffix.lower() in (flac.SUFFIX, *BY_SUFFIX, *COMPRESSED_SUFFIXES, *_OTHER_SUFFIXES)


def _has_lossless_codec(source: Source, origin: int) -> bool:
    from declick.files.compressed.decoding import Decoding

    with suppress(DeclickError), (decoding := Decoding(source, origin)).container:
        return not decoding.is_lossy
    return False


def is_compressed(source: Source, origin: int) -> bool:
    """Return whether PyAV is to decode it. A captured MP3 may begin anyhow, so its name counts too."""
    is_mpeg = source.size != 0 and source.name.lower().endswith((".mp3", ".mp2"))
    return is_mpeg or bool(_COMPRESSED.match(source.read(origin, SIGNATURE_BYTES)))


def is_wide_flac(path: Path) -> bool:
    """Return whether it is a FLAC of more bits than one can be written with."""
    with suppress(OSError, DeclickError), path.open("rb") as file:
        source = Source(file, str(path))
        return flac.bits_of(source, leading_tags(source)[1]) > max(SUBTYPES)
    return False


def unreadable(source: Source, signature: bytes) -> DeclickError:
    """Return why a source of no format that is read here is refused, and the way out."""
    if source.size == 0:
        return source.error("is empty")
    if signature.startswith(b".snd") and (codec := _AU_CODECS.get(signature[_AU_CODING])):
        # ffmpeg would cut these samples to 24 bits in a FLAC.
        return source.unsupported(
            "AU", "ffmpeg", "-i", "IN", "-vn", "-c:a", codec, "-rf64", "auto", "OUT.wav"
        )
    if _OTHER_SIGNATURE.match(signature) or source.name.lower().endswith(_OTHER_SUFFIXES):
        return source.unsupported("audio of this format")
    return source.error("is not audio in any format that declick reads; headerless PCM needs --raw")


def leading_tags(source: Source) -> tuple[list[Chunk], int]:
    """The ID3 tags that precede the container, and where that begins."""
    tags: list[Chunk] = []
    budget = Budget(source)
    at = 0
    while size := id3.v2_size(source.read(at, id3.HEADER_SIZE)):
        budget.spend(id3.V2, size)
        tags.append(Chunk(id3.V2, source.read(at, size)))
        at += size
        while budget.bytes > 0 and (zeros := _FILLING.match(source.read(at, _FILLING_STEP))):
            budget.bytes -= zeros.end()
            at += zeros.end()
    return tags, at
