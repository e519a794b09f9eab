"""Reads a run of plain samples: raw PCM, or the audio chunk of a container."""

from collections.abc import Iterator

import numpy as np

from declick.files.chunked.trailer import ID_BYTES, SEARCH_BYTES, Trailer
from declick.files.metadata.model import Metadata
from declick.files.pcm import Layout, fits_low_bytes
from declick.files.reader import AudioReader
from declick.files.source import PIECE, Source
from declick.runtime.arrays import Floats


class SampleReader(AudioReader):
    """The samples from byte `start` on. They end after `size` bytes, at a `trailer`, or with the source."""

    def __init__(
        self,
        source: Source,
        layout: Layout,
        metadata: Metadata,
        suffix: str,
        *,
        start: int = 0,
        size: int | None = None,
        trailer: Trailer | None = None,
    ) -> None:
        super().__init__(source, layout, metadata, suffix)
        self.frames = None if size is None else size // layout.frame_size
        self._start = start
        self._stated_end = None if size is None else start + size
        self._trailer = trailer
        self._end: int | None = None  # once it is certain
        self._sure = start  # up to here a pipe's bytes have been found to be audio
        self._finished = False
        if not source.is_pipe:
            self._settle()

    def blocks(self, start: int = 0, size: int | None = None) -> Iterator[Floats]:
        frame_size = self.layout.frame_size
        most = (size or self.layout.block_frames) * frame_size
        at = self._start + start * frame_size
        while self._end is None and self._sure < at:
            self._source.forget(self._sure)
            self._advance(min(at - self._sure, PIECE - PIECE % frame_size))
        while True:
            if self._sure <= at:
                self._advance(most, eager=size is not None)
            count = min(most, self._sure - at)
            if count <= 0:
                return
            data = self._source.read(at, count)
            at += count
            self._source.forget(at)
            if self.layout.padded_above and not fits_low_bytes(np.frombuffer(data, "<i4")):
                raise self._source.error(
                    "it has 24-bit samples in four bytes, and uses both the low and the top byte"
                )
            yield self.layout.decode(data)

    def finish(self) -> None:
        if self._finished:
            return
        self._finished = True
        while self._end is None:
            self._source.forget(self._sure)
            self._advance(PIECE - PIECE % self.layout.frame_size)
        self._read_after(self._end)
        self._source.read_to_end()

    def _read_after(self, end: int) -> None:
        """Take in what follows the audio."""

    def _advance(self, most: int, *, eager: bool = False) -> None:
        """Wait for up to `most` more bytes of a pipe's audio, or for its end."""
        if self._end is not None:
            return
        frame_size = self.layout.frame_size
        held_back = 0 if self._trailer is None else ID_BYTES if eager else SEARCH_BYTES
        least = (frame_size if eager else most) + held_back
        left = None if self._stated_end is None else self._stated_end - self._sure
        data = self._source.read(
            self._sure, most + held_back, least=least if left is None else min(least, left)
        )
        if left is not None and len(data) >= left:
            self._end_at(self._sure + left)
        elif self._source.size is not None or (
            self._trailer and self._trailer.common_chunk(self._sure, data) is not None
        ):
            self._settle()
        else:
            self._sure += (len(data) - held_back) // frame_size * frame_size

    def _settle(self) -> None:
        """Find the end of the audio, now that the size of the source is known."""
        size = max(self._source.read_to_end(), self._sure)
        if self._stated_end is not None and self._stated_end <= size:
            self._end_at(self._stated_end)
            return
        end = self._trailer.audio_end(self._sure, size) if self._trailer else size
        frames, rest = divmod(end - self._start, self.layout.frame_size)
        has_pad = self._trailer is not None and (end - self._start) % 2 == 0 and end > self._sure
        if self.frames is not None:
            self._source.warn_of_lost_audio(
                f"the file is truncated: it holds {frames} of the {self.frames} frames that its header "
                "promises, and is read as far as it goes"
            )
        elif rest > has_pad:
            self._source.warn_of_lost_audio("the audio is truncated within its last frame, which is left out")
        elif has_pad and end == size and self.layout.frame_size == 1 and self.layout.unsigned:
            # Of 8-bit mono, a last zero is a pad byte far more often than a sample at full scale.
            end -= self._source.read(end - 1, 1) == b"\0"
        self._end_at(end)

    def _end_at(self, end: int) -> None:
        self.frames = (end - self._start) // self.layout.frame_size
        self._sure = self._start + self.frames * self.layout.frame_size
        self._end = end
