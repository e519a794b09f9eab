"""Titles, artists and the like, translated between the containers' ways of storing them."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from declick.files.flac import blocks
from declick.files.metadata import id3
from declick.files.metadata.model import LIST_IDS, Chunk, Metadata, Tags, find, text_of

# Where several ids have one name, the first is written.
_INFO = {
    b"INAM": "TITLE",
    b"IART": "ARTIST",
    b"IPRD": "ALBUM",
    b"ICRD": "DATE",
    b"IGNR": "GENRE",
    b"ICMT": "COMMENT",
    b"ITRK": "TRACKNUMBER",
    b"IPRT": "TRACKNUMBER",
    b"ICOP": "COPYRIGHT",
    b"IMUS": "COMPOSER",
    b"IENG": "ENGINEER",
    b"ITCH": "ENCODED_BY",
    b"ISFT": "ENCODER",
    b"ILNG": "LANGUAGE",
    b"IKEY": "KEYWORDS",
    b"ISBJ": "SUBJECT",
    b"ISRC": "SOURCE",  # who supplied the recording, not its ISRC code
    b"ISRF": "SOURCEMEDIA",
    b"IMED": "MEDIA",
    b"IARL": "ARCHIVAL_LOCATION",
    b"ICMS": "COMMISSIONED",
}
_AIFF = {b"NAME": "TITLE", b"AUTH": "ARTIST", b"(c) ": "COPYRIGHT", b"ANNO": "COMMENT"}
_CAF = {
    b"comments": "COMMENT",
    b"track number": "TRACKNUMBER",
    b"recorded date": "DATE",
    b"year": "DATE",
    b"encoding application": "ENCODER",
}
# The code pages that Python does not know by their numbers.
_CODE_PAGES = {0: "utf-8", 10000: "mac-roman", 20866: "koi8-r"} | {
    28590 + n: f"iso8859-{n}" for n in range(1, 17)
}
_ID3_IDS = {"WAV": b"id3 ", "AIFF": b"ID3 "}
LOST_PICTURE = "ID3 picture"
_LONGEST_COPY = 1000  # letters; a search for more could take long
_SYNONYMS = {"DESCRIPTION": "COMMENT", "YEAR": "DATE", "TRACK": "TRACKNUMBER"}

# These describe the file and not the recording, so another container has no need of them.
STRUCTURAL = (
    *(b"fmt ", b"fact", b"ds64", b"COMM", b"FVER", b"desc", b"pakt", b"CSET", blocks.SEEKTABLE),
    *(b"JUNK", b"junk", b"PAD ", b"FLLR", b"free", blocks.PADDING),
)


@dataclass
class Text:
    """The tags that were understood, and the names of all else. `pictures` are FLAC's blocks."""

    tags: Tags = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    pictures: list[Chunk] = field(default_factory=list)

    def joined(self) -> dict[str, str]:
        """One value for each name."""
        values: dict[str, list[str]] = {}
        for name, value in self.tags:
            values.setdefault(name, []).append(value)
        return {name: "; ".join(several) for name, several in values.items()}


def read_tags(metadata: Metadata) -> Text:
    """A file may say the same in several places. It counts once, and so does a poorer copy."""
    text = Text()
    chunks = [chunk for chunk in metadata.chunks + metadata.attached if chunk.id not in STRUCTURAL]
    # INFO and ID3v1 are the poorer copies, and come last.
    for chunk in sorted(chunks, key=lambda chunk: (chunk.id == id3.V1, chunk.id in LIST_IDS)):
        found = _read_chunk(chunk, metadata)
        earlier = text.joined() if found.tags else {}
        for name, value in found.tags:
            if is_copy(value, earlier.get(name, "")):
                continue
            if chunk.id == id3.V1 and name in earlier:  # its code page is unknown, and its genres are few
                text.others.append(f"ID3v1 {name}")
            else:
                text.tags.append((name, value))
        text.others += found.others
        text.pictures += [picture for picture in found.pictures if picture not in text.pictures]
    return text


def is_copy(value: str, original: str) -> bool:
    """Whether `value` says no more: it may be cut short, and have ? for letters that its code page lacks."""
    if "?" not in value or len(value) > _LONGEST_COPY:
        return value in original
    return re.search(re.escape(value).replace(r"\?", r"[?\x80-\U0010ffff]"), original) is not None


def write_tags(text: Text, container: str) -> tuple[list[Chunk], list[str]]:
    """Return chunks that hold `text` in a chunked container, and the names of what it has no place for.

    WAV and AIFF get an ID3 chunk too, if their own tags cannot hold it all.
    """
    chunks, lost = _own_tags(text.tags, container)
    if (lost or text.pictures) and (chunk_id := _ID3_IDS.get(container)):
        return [*chunks, Chunk(chunk_id, id3.new_tag(text.tags, [each.body for each in text.pictures]))], []
    return chunks, lost + [LOST_PICTURE] * bool(text.pictures)


def _own_tags(tags: Tags, container: str) -> tuple[list[Chunk], list[str]]:
    joined = Text([(_SYNONYMS.get(name, name), value) for name, value in tags]).joined()
    values = {name: value.replace("\0", " ").encode() for name, value in joined.items()}
    if container == "CAF":
        keys = _ids_by_name(_CAF)
        pairs = [
            keys.get(name, name.lower().encode()) + b"\0" + value + b"\0" for name, value in values.items()
        ]
        return [Chunk(b"info", struct.pack(">I", len(pairs)) + b"".join(pairs))] if pairs else [], []
    ids = _ids_by_name({"WAV": _INFO, "AIFF": _AIFF}.get(container, {}))
    chunks = [Chunk(ids[name], value) for name, value in values.items() if name in ids]
    if container == "WAV" and chunks:
        chunks = [Chunk(b"LIST", b"INFO" + b"".join(map(_info_entry, chunks)))]
    return chunks, [name for name in values if name not in ids]


def _read_chunk(chunk: Chunk, metadata: Metadata) -> Text:
    container = metadata.container
    if chunk.id == blocks.COMMENTS:
        comments = blocks.Comments.parse(chunk.body).tags()
        return Text([tag for tag in comments if tag[0] != blocks.MASK_COMMENT])
    if chunk.id == blocks.PICTURE:
        return Text(pictures=[chunk]) if blocks.image_of(chunk.body) else Text(others=[chunk.name])
    if chunk.id == id3.V1:
        return Text(id3.v1_tags(chunk.body))
    if chunk.id in id3.CHUNK_IDS and (frames := id3.read_frames(chunk.body)) is not None:
        return _read_frames(frames)
    if chunk.id in LIST_IDS and chunk.body.startswith(b"INFO"):
        order = ">" if container == "RIFX" else "<"
        (page,) = struct.unpack(f"{order}H", (find(metadata.chunks, b"CSET") or b"")[:2].ljust(2, b"\0"))
        entries = list(_info_entries(chunk.body, order))
        encoding = _CODE_PAGES.get(page, f"cp{page}")
        tags = [(_INFO[entry.id], text_of(entry.body, encoding)) for entry in entries if entry.id in _INFO]
        return Text(tags, [entry.name for entry in entries if entry.id not in _INFO])
    if container == "AIFF" and chunk.id in _AIFF:
        return Text([(_AIFF[chunk.id], text_of(chunk.body))])
    if container == "CAF" and chunk.id == b"info":
        strings = chunk.body[4:].split(b"\0")
        names = [_CAF.get(key) or text_of(key).upper() for key in strings[::2]]
        return Text(list(zip(names, map(text_of, strings[1::2]), strict=False)))
    return Text(others=[chunk.name])


def _read_frames(frames: list[id3.Frame]) -> Text:
    text = Text()
    for frame in id3.with_whole_date(frames):
        if tags := frame.tags():
            text.tags += tags
        elif (picture := frame.picture()) and len(picture) <= blocks.MOST_BLOCK_BYTES:
            text.pictures.append(Chunk(blocks.PICTURE, picture))
        else:
            text.others.append(LOST_PICTURE if frame.id in id3.PICTURE_IDS else f"ID3 {frame.id}")
    return text


def _info_entries(body: bytes, order: str) -> Iterator[Chunk]:
    at = len(b"INFO")
    while at + 8 <= len(body):
        entry_id, size = struct.unpack_from(f"{order}4sI", body, at)
        if any(entry_id):
            yield Chunk(entry_id, body[at + 8 : at + 8 + size])
        at += 8 + size
        if size % 2 and body[at : at + 1] == b"\0":  # some programs leave the pad byte out
            at += 1


def _info_entry(entry: Chunk) -> bytes:
    text = entry.body + b"\0"
    return struct.pack("<4sI", entry.id, len(text)) + text + bytes(len(text) % 2)


def _ids_by_name(names: dict[bytes, str]) -> dict[str, bytes]:
    return {name: chunk_id for chunk_id, name in reversed(names.items())}
