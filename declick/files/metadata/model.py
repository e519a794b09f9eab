"""Metadata as it stands in a file: chunks, byte for byte and in their order."""

from dataclasses import dataclass, field
from typing import NamedTuple

from declick.files.source import Source

# Metadata is held in memory.
MOST_BYTES = 64 * 2**20
MOST_CHUNKS = 10_000
# The chunk that declick appends to removed audio grows with that audio, so it stays on the disk.
OWN_ID = b"dclk"
# The labels' list is often in lower case, and Wave64 has a GUID for it.
LIST_IDS = (b"LIST", b"list", b"list" + bytes.fromhex("2f91cf11a5d628db04c10000"))

Tags = list[tuple[str, str]]  # under the names of Vorbis comments; a name may be repeated


class Chunk(NamedTuple):
    """A chunk, or a FLAC metadata block."""

    id: bytes
    body: bytes

    @property
    def name(self) -> str:
        """The id for a message. A list goes by its kind, and a GUID by its first letters."""
        code = self.body[:4] if self.id in LIST_IDS else self.id[:4] if len(self.id) == 16 else self.id
        return legible(code.decode("latin-1").strip())


@dataclass
class Metadata:
    """The chunks `before` and `after` the audio, and the tags `attached` outside the container."""

    container: str
    before: list[Chunk] = field(default_factory=list)
    after: list[Chunk] = field(default_factory=list)
    attached: list[Chunk] = field(default_factory=list)

    @property
    def chunks(self) -> list[Chunk]:
        return self.before + self.after


class Budget:
    """Counts a source's metadata against the limits, before it is read."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.bytes = MOST_BYTES
        self._chunks = MOST_CHUNKS

    def spend(self, chunk_id: bytes, size: int) -> None:
        self.bytes -= size
        self._chunks -= 1
        if self.bytes < 0:
            raise self._source.error(
                f"the chunk '{Chunk(chunk_id, b'').name}' claims {size} bytes; "
                f"the limit for all metadata is {MOST_BYTES // 2**20} MiB"
            )
        if self._chunks < 0:
            raise self._source.error(f"there are more than {MOST_CHUNKS} chunks, which is the limit")


def find(chunks: list[Chunk], chunk_id: bytes) -> bytes | None:
    """The body of the first chunk with this id."""
    return next((chunk.body for chunk in chunks if chunk.id == chunk_id), None)


def text_of(data: bytes, encoding: str = "utf-8") -> str:
    """Text up to its terminator. Fields that are meant to be ASCII hold UTF-8 or, if older, Windows-1252."""
    data = data.partition(b"\0")[0]
    try:
        return data.decode(encoding)
    except (UnicodeDecodeError, LookupError):
        return data.decode("cp1252", errors="replace")


def legible(text: str) -> str:
    """An id or a name from a file's bytes, for a message: ? stands for what is no letter."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
