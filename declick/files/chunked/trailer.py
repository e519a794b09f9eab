"""Tells audio from the chunks after it when the header gives no length, or one that is too long.

The audio ends at the first frame border from which whole chunks lead exactly to the end of the source.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from declick.files.chunked.container import COMMON_IDS, Container
from declick.files.metadata import id3
from declick.files.metadata.model import MOST_BYTES, MOST_CHUNKS
from declick.files.source import PIECE, Source

# A common id is so rare in audio that a pipe can wait to see what follows each. Any four letters are not,
# so other chunks are sought only this many bytes before the end, which a pipe can hold back.
SEARCH_BYTES = 2**16
ID_BYTES = 5  # with the pad byte before it

_COMMON_WORDS = np.frombuffer(b"".join(COMMON_IDS), np.uint32)
_ANY_ID = re.compile(rb"(?=[A-Za-z_][\w ]{3})")


@dataclass(frozen=True)
class Trailer:
    """The search in audio that begins at `start`."""

    source: Source
    container: Container
    start: int
    frame_size: int

    def audio_end(self, first: int, size: int) -> int:
        """Where the audio ends, at `first` or later, in a source of `size` bytes."""
        has_tag = size - id3.V1_SIZE >= first and id3.is_v1(self.source.read(size - id3.V1_SIZE, id3.V1_SIZE))
        end = size - id3.V1_SIZE if has_tag else size
        pieces = range(self._border(max(first, size - MOST_BYTES)), end, PIECE - PIECE % self.frame_size)
        found = (self.common_chunk(at, self.source.read(at, PIECE + ID_BYTES)) for at in pieces)
        end = next((at for at in found if at is not None), end)
        near = max(first, end - SEARCH_BYTES)
        ids = (near + match.start() for match in _ANY_ID.finditer(self.source.read(near, end - near)))
        return next(self._ends(ids, first), end)

    def common_chunk(self, at: int, data: bytes) -> int | None:
        """The end of the audio, if a common chunk marks it within `data`, which is from the border `at`."""
        # Only frames of an odd size can leave a pad byte, and move the id off their borders.
        stride = 1 if self.frame_size % 2 else self.frame_size
        if len(data) < 4:
            return None
        words = np.ndarray((len(data) - 4) // stride + 1, np.uint32, data, strides=stride).copy()
        ids = at + stride * np.flatnonzero(np.isin(words, _COMMON_WORDS, kind="sort"))
        return next(self._ends(iter(ids.tolist()), at), None)

    def _border(self, position: int) -> int:
        return position + (self.start - position) % self.frame_size

    def _ends(self, ids: Iterator[int], first: int) -> Iterator[int]:
        """For each true trailer among the positions of `ids`, the end of the audio before it."""
        for at in ids:
            padded = at > first and (at - self.start) % 2 == 0 and self._border(at - 1) == at - 1
            end = at - 1 if padded and self.source.read(at - 1, 1) == b"\0" else at
            if self._border(end) == end and self._leads_to_end(at):
                yield end

    def _leads_to_end(self, first: int) -> bool:
        at = first
        for _ in range(MOST_CHUNKS):
            header = self.container.read_header(self.source, at)
            if header is None or not self.container.is_id(header.id) or header.end - first > MOST_BYTES:
                return False
            # A loud frame before a silent one looks like an empty chunk.
            if not self.source.reaches(header.end) or (at == first and header.size == 0):
                return False
            at = self.container.next_chunk(self.source, header.end, header.size)
            rest = self.source.read(at, id3.V1_SIZE + 1)
            if not rest or id3.is_v1(rest):
                return True
        return False
