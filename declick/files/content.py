"""Tells what a file holds, by its first bytes or its extension."""

import re
from contextlib import suppress
from enum import Enum
from pathlib import Path

from declick.errors import DeclickError
from declick.files import lossy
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
# Audio that only other programs decode.
_OTHER_SUFFIXES = (
    *(".m4a", ".m4b", ".mp4", ".aac", ".ac3", ".wma", ".mka", ".webm", ".mpc"),
    *(".ape", ".wv", ".tta", ".shn", ".dsf", ".dff", ".au", ".snd"),
    *(".m4p", ".eac3", ".dts", ".amr", ".ra", ".spx", ".tak", ".ofr", ".mlp", ".sd2", ".sph", ".voc"),
    *(".mov", ".mkv", ".avi", ".wmv", ".3gp"),
)
_OTHER_SIGNATURE = re.compile(
    rb"....ftyp(M4[AB] |mp4|iso)|\x30\x26\xb2\x75|MAC |wvpk|TTA1|DSD |FRM8|\.snd", re.DOTALL
)
_WAVPACK_FLAGS = slice(24, 28)
_WAVPACK_FLOATS = 0x80
_AU_CODING = 15
_AU_CODECS = {5: "pcm_s32le", 6: "pcm_f32le", 7: "pcm_f64le"}
_FILLING, _FILLING_STEP = re.compile(rb"\0+"), 4096  # what a tagger may leave after an ID3 tag


class Content(Enum):
    """What a file in a collection is meant as."""

    LOSSLESS = "audio that is restored"
    COMPRESSED = "other audio"
    OTHER = "no audio"


def content_of(path: Path) -> Content:
    """By its extension, or else by its first bytes."""
    if path.suffix.lower() in (*BY_SUFFIX, flac.SUFFIX):
        return Content.LOSSLESS
    with suppress(OSError, DeclickError), path.open("rb") as file:
        source = Source(file, str(path))
        origin = leading_tags(source)[1]
        signature = source.read(origin, SIGNATURE_BYTES)
        if signature.startswith(flac.SIGNATURE) or any(each.signature.match(signature) for each in READABLE):
            return Content.LOSSLESS
        if lossy.is_lossy(source, origin) or _OTHER_SIGNATURE.match(signature):
            return Content.COMPRESSED
    return Content.COMPRESSED if path.suffix.lower() in lossy.SUFFIXES + _OTHER_SUFFIXES else Content.OTHER


def unreadable(source: Source, signature: bytes) -> DeclickError:
    """Why a source of no format that is read here is refused, and the way out."""
    if source.size == 0:
        return source.error("is empty")
    if _OTHER_SIGNATURE.match(signature) or source.name.lower().endswith(_OTHER_SUFFIXES):
        return source.unsupported("audio of this format", *_wide_conversion(signature))
    return source.error(
        "is not audio in WAV, FLAC, AIFF, W64, CAF, MP3, Ogg or Opus format; headerless PCM needs --raw"
    )


def _wide_conversion(signature: bytes) -> tuple[str, ...]:
    """The command for samples of more than 24 bits, which ffmpeg would cut to that in a FLAC. Else none."""
    head = signature.ljust(SIGNATURE_BYTES, b"\0")
    codec = None
    if head.startswith(b".snd"):
        codec = _AU_CODECS.get(head[_AU_CODING])
    elif head.startswith(b"wvpk"):
        flags = int.from_bytes(head[_WAVPACK_FLAGS], "little")
        bits = 8 * ((flags & 3) + 1) - (flags >> 13 & 31)  # its bytes, less the zeros that it shifts out
        codec = "pcm_f32le" if flags & _WAVPACK_FLOATS else "pcm_s32le" if bits > max(SUBTYPES) else None
    return ("ffmpeg", "-i", "IN", "-vn", "-c:a", codec, "-rf64", "auto", "OUT.wav") if codec else ()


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
