"""What every reader of audio offers."""

import io
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from declick.files.metadata.model import Metadata, find
from declick.files.metadata.tags import read_tags
from declick.files.pcm import Layout
from declick.files.source import Source
from declick.runtime.arrays import Floats


class AudioReader(ABC):
    """An open recording.

    `frames` is None for a pipe of unknown length. For other pipes, and for FLAC, it is what the header claims
    until the audio has been read. `suffix` is the extension that suits the content.
    """

    def __init__(self, source: Source, layout: Layout, metadata: Metadata, suffix: str) -> None:
        self.name = source.name
        self.is_pipe = source.is_pipe
        self.format = layout.format
        self.frames: int | None = None
        self.suffix = suffix
        self.is_lossy = False
        self.can_seek = not source.is_pipe  # without decoding all that comes before
        self.layout = layout
        self.metadata = metadata
        self._source = source

    @property
    def tags(self) -> dict[str, str]:
        """Title, artist and the like, for display."""
        return {name.lower(): value for name, value in read_tags(self.metadata).joined().items()}

    @property
    def lost_from(self) -> int | None:
        """The first frame that is missing or garbled, which is certain only once all have been read."""
        return self._source.lost_from

    @abstractmethod
    def blocks(self, start: int = 0, size: int | None = None) -> Iterator[Floats]:
        """The audio from frame `start` on, frames by channels. A pipe can be read only once.

        With a `size`, blocks have at most that many frames, and a pipe hands on what has arrived without
        waiting for more.
        """

    @abstractmethod
    def finish(self) -> None:
        """Read a pipe to its end, which completes `metadata`."""

    def chunk(self, chunk_id: bytes) -> IO[bytes] | None:
        """The body of a chunk. Those after a pipe's audio are known only once that has been read."""
        body = find(self.metadata.chunks, chunk_id)
        return None if body is None else io.BytesIO(body)

    def sha256(self) -> str:
        """The checksum of all the source's bytes. A pipe has no more audio afterwards."""
        self.finish()
        return self._source.sha256()


def in_step(
    blocks: Iterable[Floats], others: Iterator[Floats], unequal: Exception | None
) -> Iterator[tuple[Floats, Floats]]:
    """Yield blocks of equal length from two recordings, whatever sizes each is read in.

    `unequal` is raised if one ends before the other. Without it, `others` must be the longer one.
    """
    held = None
    for block in blocks:
        held = block[:0] if held is None else held
        while len(held) < len(block) and (more := next(others, None)) is not None:
            held = np.concatenate([held, more]) if len(held) else more
        if unequal and len(held) < len(block):
            raise unequal
        yield block, held[: len(block)]
        held = held[len(block) :]
    if unequal and ((held is not None and len(held)) or next(others, None) is not None):
        raise unequal
