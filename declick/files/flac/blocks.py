"""FLAC's metadata blocks."""

import re
import struct
from dataclasses import dataclass, field

from declick.audio_format import AudioFormat
from declick.files.metadata.model import Budget, Chunk, Tags, text_of
from declick.files.source import Source
from declick.version import __version__

NAME = "FLAC"
SUFFIX = ".flac"
SIGNATURE = b"fLaC"
BLOCK_HEADER_SIZE = 4
MASK_COMMENT = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"

STREAMINFO, PADDING, APPLICATION, SEEKTABLE, COMMENTS, CUESHEET, PICTURE = _KNOWN = (
    b"STREAMINFO",
    b"PADDING",
    b"APPLICATION",
    b"SEEKTABLE",
    b"VORBIS_COMMENT",
    b"CUESHEET",
    b"PICTURE",
)
_IDS = (*_KNOWN, *(b"block type %d" % number for number in range(len(_KNOWN), 128)))
_LAST = 0x80
MOST_BLOCK_BYTES = 2**24 - 1
_COUNT = struct.Struct("<I")
_COMMENT_NAME = re.compile(r"[ -<>-}]+")
_VENDOR = f"declick {__version__}".encode()
# least and most frames in a FLAC frame; its least and most bytes; rate, channels, bits and length; MD5
_STREAMINFO = struct.Struct(">HH6sQ16s")
NO_MD5 = bytes(16)


@dataclass(frozen=True)
class StreamInfo:
    """`frames` is 0 if it is unknown."""

    format: AudioFormat
    least_block: int
    most_block: int
    frames: int = 0
    md5: bytes = NO_MD5

    @classmethod
    def parse(cls, body: bytes) -> "StreamInfo":
        least, most, _, fields, md5 = _STREAMINFO.unpack(body)
        form = AudioFormat(fields >> 44, (fields >> 41 & 7) + 1, (fields >> 36 & 31) + 1)
        return cls(form, least, most, fields & (2**36 - 1), md5)

    def block(self) -> Chunk:
        form = self.format
        fields = form.rate << 44 | (form.channels - 1) << 41 | (form.bits - 1) << 36 | self.frames
        return Chunk(STREAMINFO, _STREAMINFO.pack(self.least_block, self.most_block, b"", fields, self.md5))


def read_blocks(source: Source, origin: int) -> tuple[list[Chunk], int]:
    """The blocks after the signature at `origin`, STREAMINFO first, and the position of the first frame."""
    blocks: list[Chunk] = []
    budget = Budget(source)
    at = origin + len(SIGNATURE)
    last = False
    while not last:
        header = source.read(at, BLOCK_HEADER_SIZE)
        size = int.from_bytes(header[1:])
        at += BLOCK_HEADER_SIZE + size
        if len(header) < BLOCK_HEADER_SIZE or not source.reaches(at):
            raise source.error("the FLAC file ends within its metadata")
        last = header[0] >= _LAST
        block_id = _IDS[header[0] % _LAST]
        budget.spend(block_id, size)
        first = not blocks
        if block_id == _IDS[-1] or (block_id == STREAMINFO) != first or (first and size != _STREAMINFO.size):
            raise source.error("the FLAC metadata is corrupt")
        blocks.append(Chunk(block_id, source.read(at - size, size)))
    return blocks, at


def bits_of(source: Source, origin: int) -> int:
    """Return the bits of the FLAC whose signature is at `origin`, or 0 if there is none."""
    body = source.read(origin + len(SIGNATURE) + BLOCK_HEADER_SIZE, _STREAMINFO.size)
    is_flac = source.read(origin, len(SIGNATURE)) == SIGNATURE and len(body) == _STREAMINFO.size
    return StreamInfo.parse(body).format.bits if is_flac else 0


def pack_blocks(blocks: list[Chunk]) -> bytes:
    """The signature and the blocks."""
    parts = [SIGNATURE]
    for number, (block_id, body) in enumerate(blocks, 1):
        kind = _IDS.index(block_id) | (_LAST if number == len(blocks) else 0)
        parts += [bytes([kind]), len(body).to_bytes(3), body]
    return b"".join(parts)


def image_of(picture: bytes) -> bytes:
    """The image file in a picture block: after its type, two counted texts, and five numbers."""
    at = 4
    for _ in range(2):
        at += 4 + int.from_bytes(picture[at : at + 4])
    return picture[at + 20 :]


@dataclass
class Comments:
    """The encoder's name and the `NAME=value` fields, as far as they are whole."""

    vendor: bytes = _VENDOR
    fields: list[bytes] = field(default_factory=list)
    is_damaged: bool = False

    @classmethod
    def parse(cls, body: bytes) -> "Comments":
        def number(at: int) -> int:
            return int.from_bytes(body[at : at + _COUNT.size], "little")

        at = _COUNT.size + number(0)
        if at + _COUNT.size > len(body):
            return cls(is_damaged=True)
        vendor = body[_COUNT.size : at]
        count = number(at)
        at = at + _COUNT.size
        fields: list[bytes] = []
        while len(fields) < count and (end := at + _COUNT.size + number(at)) <= len(body):
            fields.append(body[at + _COUNT.size : end])
            at = end
        return cls(vendor, fields, len(fields) < count)

    def extend(self, tags: Tags) -> list[str]:
        """Add `tags`, and return the names of those that a comment cannot hold."""
        free_bytes = MOST_BLOCK_BYTES - len(self.block().body)
        lost = []
        for name, value in tags:
            comment = f"{name}={value}".encode()
            if _COMMENT_NAME.fullmatch(name) and _COUNT.size + len(comment) <= free_bytes:
                self.fields.append(comment)
                free_bytes -= _COUNT.size + len(comment)
            else:
                lost.append(name)
        return lost

    def tags(self) -> Tags:
        """One for each field."""
        parts = (comment.partition(b"=") for comment in self.fields)
        return [(text_of(name).upper(), text_of(value)) for name, _, value in parts]

    def block(self) -> Chunk:
        vendor, *fields = (_COUNT.pack(len(text)) + text for text in (self.vendor, *self.fields))
        return Chunk(COMMENTS, vendor + _COUNT.pack(len(fields)) + b"".join(fields))
