"""The metadata of a copy: its master's tags and cover, with what a Broadcast Wave says among the tags."""

import base64
from dataclasses import replace
from typing import BinaryIO

from mutagen.flac import Picture
from mutagen.mp4 import MP4, MP4Cover, MP4FreeForm
from mutagen.oggopus import OggOpus

from declick.files.flac import blocks
from declick.files.metadata import bext, foreign
from declick.files.metadata.model import Chunk, Metadata, find
from declick.files.metadata.tags import Text, read_tags, write_tags

HISTORY = "CODING_HISTORY"
_ATOMS = {
    "TITLE": "©nam",
    "ARTIST": "©ART",
    "ALBUM": "©alb",
    "ALBUMARTIST": "aART",
    "DATE": "©day",
    "GENRE": "©gen",
    "COMMENT": "©cmt",
    "COMPOSER": "©wrt",
    "COPYRIGHT": "cprt",
    "DESCRIPTION": "desc",
}
_NUMBER_ATOMS = {"TRACKNUMBER": "trkn", "DISCNUMBER": "disk"}
_LARGEST_NUMBER = 2**16 - 1


def unpacked(master: Metadata) -> Metadata:
    """Return `master` with the chunks that a FLAC keeps of the Broadcast Wave from which it was made."""
    return replace(master, after=master.after + foreign.stored_chunks(master.chunks))


def text_of_copy(master: Metadata, history_line: str) -> Text:
    """Return the master's tags and pictures, and its coding history with one more line."""
    text = read_tags(master)
    stated = text.joined()
    broadcast = bext.tags(find(master.chunks, b"bext") or b"")
    history = broadcast.pop(HISTORY, "") or stated.get(HISTORY, "")
    tags = [tag for tag in text.tags if tag[0] != HISTORY]
    tags += [(name, value) for name, value in broadcast.items() if value != stated.get(name)]
    return Text(
        [*tags, (HISTORY, "\r\n".join([*history.splitlines(), history_line]))], pictures=text.pictures
    )


def for_flac(text: Text) -> Metadata:
    comments = blocks.Comments()
    lost = [Chunk(name.encode(), b"") for name in comments.extend(text.tags)]
    return Metadata(blocks.NAME, [comments.block(), *text.pictures], attached=lost)


def for_wav(master: Metadata, text: Text, rate_ratio: float) -> Metadata:
    """Return the chunks of a WAV copy.

    Cue points and the like count frames, so they go if the rate changes.
    """
    if master.container == "WAV" and rate_ratio == 1:
        return master
    if (broadcast := find(master.chunks, b"bext")) is None:
        return Metadata("WAV", write_tags(text, "WAV")[0])
    return Metadata(
        "WAV", [Chunk(b"bext", bext.at_rate(broadcast, rate_ratio)), *write_tags(read_tags(master), "WAV")[0]]
    )


def tag_m4a(file: BinaryIO, text: Text) -> None:
    """Add `text` to a finished M4A.

    A tag without an atom of its own gets a free one, as iTunes writes them.
    """
    audio = MP4(file)
    for name, value in text.joined().items():
        numbers = [int(part) if part.isdecimal() else -1 for part in f"{value}/0".split("/")[:2]]
        if name in _NUMBER_ATOMS and all(0 <= number <= _LARGEST_NUMBER for number in numbers):
            audio[_NUMBER_ATOMS[name]] = [tuple(numbers)]
        elif name in _ATOMS:
            audio[_ATOMS[name]] = value
        else:
            audio[f"----:com.apple.iTunes:{name.encode().decode('latin-1')}"] = MP4FreeForm(value.encode())
    if pictures := [Picture(each.body) for each in text.pictures]:
        kinds = {"image/png": MP4Cover.FORMAT_PNG}
        audio["covr"] = [MP4Cover(each.data, kinds.get(each.mime, MP4Cover.FORMAT_JPEG)) for each in pictures]
    file.seek(0)
    audio.save(file)


def tag_opus(file: BinaryIO, text: Text) -> None:
    """Add `text` to a finished Opus file."""
    audio = OggOpus(file)
    comments = blocks.Comments()
    comments.extend(text.tags)
    audio.tags.extend(comments.tags())
    audio.tags.extend(
        ("METADATA_BLOCK_PICTURE", base64.b64encode(each.body).decode()) for each in text.pictures
    )
    file.seek(0)
    audio.save(file)
