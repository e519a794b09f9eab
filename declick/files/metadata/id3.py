"""ID3 tags of versions 1 and 2.2 to 2.4: reads their text and pictures, takes frames out, and writes one."""

import io
import re
import struct
from collections.abc import Callable
from typing import NamedTuple

from declick.files.metadata.genres import genre_names
from declick.files.metadata.model import MOST_CHUNKS, Chunk, Tags, text_of

V1, V2 = b"ID3v1 tag", b"ID3v2 tag"  # ids for tags outside the container
CHUNK_IDS = (b"id3 ", b"ID3 ", V2)
V1_SIZE = 128
HEADER_SIZE = 10

_UNSYNCHRONISED = 0x80
_EXTENDED = 0x40
_FOOTER = 0x10
# By version, the flags of a frame that is compressed, encrypted or grouped.
_OPAQUE = {2: 0, 3: 0xE0, 4: 0x4C}
_FRAME_UNSYNCHRONISED, _FRAME_HAS_LENGTH = 0x02, 0x01  # version 2.4
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
_FRAME_IDS = {
    "TITLE": "TIT2 TT2",
    "SUBTITLE": "TIT3 TT3",
    "ARTIST": "TPE1 TP1",
    "ALBUMARTIST": "TPE2 TP2",
    "CONDUCTOR": "TPE3 TP3",
    "ALBUM": "TALB TAL",
    "DATE": "TDRC TYER TYE",
    "ORIGINALDATE": "TDOR TORY TOR",
    "TRACKNUMBER": "TRCK TRK",
    "DISCNUMBER": "TPOS TPA",
    "GENRE": "TCON TCO",
    "COMPOSER": "TCOM TCM",
    "LYRICIST": "TEXT TXT",
    "COPYRIGHT": "TCOP TCR",
    "ORGANIZATION": "TPUB TPB",
    "ISRC": "TSRC TRC",
    "LANGUAGE": "TLAN TLA",
    "MEDIA": "TMED TMT",
    "BPM": "TBPM TBP",
    "ENCODED_BY": "TENC TEN",
    "ENCODER": "TSSE TSS",
}
_NAMES = {frame_id: name for name, ids in _FRAME_IDS.items() for frame_id in ids.split()}
# Before version 2.4 a date stands in three frames: the year, DDMM and HHMM.
_YEAR_IDS, _DAY_IDS, _TIME_IDS = ("TYER", "TYE"), ("TDAT", "TDA"), ("TIME", "TIM")
_DAY = re.compile(r"(0[1-9]|[12]\d|3[01])(0[1-9]|1[0-2])")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)")
PICTURE_IDS = ("APIC", "PIC")
# After the encoding: the MIME type, or in version 2.2 three letters; what it shows; and a description.
_PICTURE_HEADS = {"APIC": rb"([ -~]*)\0(.)", "PIC": rb"([ -~]{3})(.)"}
_DESCRIPTIONS = (rb"(.*?)\0", rb"((?:..)*?)\0\0", rb"((?:..)*?)\0\0", rb"(.*?)\0")  # by encoding
_MIME_TYPES = {b"jpg": b"image/jpeg", b"image/jpg": b"image/jpeg", b"-->": b"-->"}  # the last is a link
_V1_FIELDS = {"TITLE": (3, 33), "ARTIST": (33, 63), "ALBUM": (63, 93), "DATE": (93, 97), "COMMENT": (97, 127)}
_V1_TRACK = 126  # if the byte before it is zero
_V1_GENRE = 127
_NO_GENRE = 255


class Frame(NamedTuple):
    """`content` is empty if it cannot be read. `stored` is the whole frame as it stands in the tag."""

    id: str
    content: bytes
    stored: bytes

    def tags(self) -> Tags:
        """The frame as text, if it is text with a known meaning."""
        is_comment = self.id in ("COMM", "COM")
        if not (is_comment or self.id.startswith("T")):
            return []
        first, *others = self.text(4 if is_comment else 1).split("\0")
        if is_comment:
            name = first.upper() or "COMMENT"
            values = others
        elif self.id in ("TXXX", "TXX"):
            name = first.upper()
            values = others
        else:
            name = _NAMES.get(self.id, "")
            values = [first, *others]
        if name == "GENRE":
            values = [genre for value in values for genre in genre_names(value)]
        return [(name, value) for value in values if name and value]

    def text(self, start: int = 1, stop: int | None = None) -> str:
        """Some of the content, in the encoding that its first byte names. Empty if that is unknown."""
        if not self.content or self.content[0] >= len(_ENCODINGS):
            return ""
        return self.content[start:stop].decode(_ENCODINGS[self.content[0]], "replace").replace("\ufeff", "")

    def picture(self) -> bytes | None:
        """The frame as the body of FLAC's picture block, if it is a picture."""
        if self.id not in PICTURE_IDS or not self.content or self.content[0] >= len(_ENCODINGS):
            return None
        pattern = b"." + _PICTURE_HEADS[self.id] + _DESCRIPTIONS[self.content[0]]
        if not (head := re.match(pattern, self.content, re.DOTALL)):
            return None
        kind = head[1].lower()
        mime = _MIME_TYPES.get(kind, kind if b"/" in kind else b"image/" + kind)
        fields = (mime, self.text(*head.span(3)).encode(), self.content[head.end() :])
        mime, description, image = (struct.pack(">I", len(field)) + field for field in fields)
        unstated = bytes(16)  # width, height, depth and colours
        return head[2].rjust(4, b"\0") + mime + description + unstated + image


def with_whole_date(frames: list[Frame]) -> list[Frame]:
    """The frames, with those of the day and the time joined to the year's, as version 2.4 has them."""
    year, day, time = (
        next((frame for frame in frames if frame.id in ids), Frame("", b"", b""))
        for ids in (_YEAR_IDS, _DAY_IDS, _TIME_IDS)
    )
    date = year.text().strip("\0")
    if not re.fullmatch(r"\d{4}", date) or not (parts := _DAY.fullmatch(day.text().strip("\0"))):
        return frames
    date = f"{date}-{parts[2]}-{parts[1]}"
    joined = [day]
    if parts := _TIME.fullmatch(time.text().strip("\0")):
        date = f"{date}T{parts[1]}:{parts[2]}"
        joined = [day, time]
    whole = Frame("TDRC", b"\3" + date.encode(), b"")
    return [whole if frame is year else frame for frame in frames if frame not in joined]


def is_v1(data: bytes) -> bool:
    return len(data) == V1_SIZE and data.startswith(b"TAG")


def trailing_tags(last: bytes) -> list[Chunk]:
    """The tags that end a file, given its `last` bytes. Of an APE tag, only that it is there."""
    tags = [Chunk(V1, last[-V1_SIZE:])] if is_v1(last[-V1_SIZE:]) else []
    return [*tags, Chunk(b"APE tag", b"")] if b"APETAGEX" in last else tags


def v1_tags(tag: bytes) -> Tags:
    tags = [(name, text_of(tag[start:stop]).strip()) for name, (start, stop) in _V1_FIELDS.items()]
    if tag[_V1_TRACK] and not tag[_V1_TRACK - 1]:
        tags.append(("TRACKNUMBER", str(tag[_V1_TRACK])))
    if tag[_V1_GENRE] != _NO_GENRE:
        tags.append(("GENRE", genre_names(str(tag[_V1_GENRE]))[0]))
    return [(name, value) for name, value in tags if value]


def v2_size(data: bytes) -> int:
    """The size of the tag that `data` begins with, or 0."""
    if len(data) < HEADER_SIZE or not data.startswith(b"ID3") or data[3] not in _OPAQUE:
        return 0
    has_footer = data[3] == 4 and data[5] & _FOOTER
    return _seven_bit(data[6:HEADER_SIZE]) + HEADER_SIZE * (2 if has_footer else 1)


def read_frames(tag: bytes) -> list[Frame] | None:
    """The frames of a version 2 tag. None if it is damaged."""
    if not v2_size(tag):
        return None
    version = tag[3]
    flags = tag[5]
    body = tag[HEADER_SIZE : HEADER_SIZE + _seven_bit(tag[6:HEADER_SIZE])]
    if flags & _UNSYNCHRONISED and version < 4:
        body = _resynchronised(body)
    number = _seven_bit if version == 4 else int.from_bytes
    width, header_size = (3, 6) if version == 2 else (4, 10)
    at = number(body[:4]) + (4 if version == 3 else 0) if flags & _EXTENDED else 0
    frames: list[Frame] = []
    while at < len(body) and body[at]:  # zeros fill the rest
        header = body[at : at + header_size]
        end = at + header_size + number(header[width : 2 * width])
        if end > len(body) or not header[:width].strip().isalnum() or len(frames) == MOST_CHUNKS:
            return None
        content = b"" if header[-1] & _OPAQUE[version] else body[at + header_size : end]
        if version == 4:
            content = _resynchronised(content) if header[-1] & _FRAME_UNSYNCHRONISED else content
            content = content[4:] if header[-1] & _FRAME_HAS_LENGTH else content
        frames.append(Frame(header[:width].decode(), content, body[at:end]))
        at = end
    return frames


def new_tag(tags: Tags, pictures: list[bytes]) -> bytes:
    """Return a version 2.4 tag. `pictures` are the bodies of FLAC's picture blocks."""
    from mutagen import id3 as frames
    from mutagen.flac import Picture

    tag = frames.ID3()
    for name in dict(tags):
        text = {"encoding": frames.Encoding.UTF8, "text": [value for key, value in tags if key == name]}
        frame_id = "COMM" if name == "COMMENT" else _FRAME_IDS.get(name, "TXXX").split()[0]
        # A date that is no ISO date would be dropped from its own frame.
        if name.endswith("DATE") and not all(str(frames.ID3TimeStamp(each)) == each for each in text["text"]):
            frame_id = "TXXX"
        tag.add(frames.Frames[frame_id](**text, **({"desc": name} if frame_id == "TXXX" else {})))
    for number, picture in enumerate(map(Picture, pictures)):
        description = picture.desc + " " * number  # which must differ
        tag.add(frames.APIC(frames.Encoding.UTF8, picture.mime, picture.type, description, picture.data))
    tag.save(file := io.BytesIO(), v1=0, padding=lambda info: 0)
    return file.getvalue()


def filtered(tag: bytes, keep: Callable[[Frame], bool]) -> bytes:
    """The tag with only the frames to `keep`. If those are all, it is unchanged."""
    frames = read_frames(tag) or []
    kept = [frame.stored for frame in frames if keep(frame)]
    if len(kept) == len(frames):
        return tag
    body = b"".join(kept)
    return tag[:5] + b"\0" + bytes(len(body) >> shift & 0x7F for shift in (21, 14, 7, 0)) + body


def _seven_bit(data: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(data)))


def _resynchronised(data: bytes) -> bytes:
    return data.replace(b"\xff\0", b"\xff")
