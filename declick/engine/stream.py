"""Restores audio of any length in constant memory: chunks, margins and threads.

Chunks lie on a fixed grid of the recording, so the result depends neither on the number of threads nor
on the sizes of the blocks in which the audio arrives.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.engine import pipeline
from declick.piece import Piece
from declick.runtime.arrays import Floats, Ints
from declick.settings import Settings

CHUNK_MS = 10_000  # long enough that margins and Python take little of the time
MARGIN_MS = 400  # holds the models' warm-up and a whole thump
MOST_CHUNK_SAMPLES = 2**20  # bounds the memory at high rates with many channels
SHORTEST_CHUNK_MS = 2000


@dataclass(frozen=True)
class Grid:
    """Chunk k covers frames `k * size` to `(k + 1) * size`, and sees `margin` more on both sides."""

    size: int
    margin: int

    @classmethod
    def of(cls, form: AudioFormat) -> "Grid":
        size = min(form.frames(CHUNK_MS), MOST_CHUNK_SAMPLES // form.channels)
        return cls(max(size, form.frames(SHORTEST_CHUNK_MS)), form.frames(MARGIN_MS))

    def chunk_of(self, frame: int) -> int:
        """The earliest chunk that can have a say in `frame`."""
        return max(0, (frame - self.margin // 2) // self.size)

    def first_frame(self, chunk: int) -> int:
        return max(0, chunk * self.size - self.margin)


def first_frame_needed(form: AudioFormat, start: int) -> int:
    """Where `restore_stream`'s blocks must begin when it is asked for the frames from `start` on."""
    grid = Grid.of(form)
    return grid.first_frame(grid.chunk_of(start))


def restore_stream(
    blocks: Iterable[Floats],
    form: AudioFormat,
    settings: Settings,
    *,
    jobs: int = 1,
    spans: Alarms | None = None,
    start: int = 0,
    stop: int | None = None,
    promptly: bool = False,
) -> Iterator[Piece]:
    """Restore the frames from `start` to `stop`, exactly as a run on the whole recording would.

    `blocks` are frames by channels, of any sizes, and begin at `first_frame_needed(form, start)`. With
    `spans`, those are repaired and nothing is detected. `promptly` hands on the first chunk before
    reading more, for blocks that may be slow to come.
    """
    listed = RowIndex(spans or Alarms())

    def restore(first: int, original: Floats) -> Piece:
        audio = np.ascontiguousarray(original.T)
        if spans is None:
            restored, alarms = pipeline.restore_chunk(audio, form, settings)
        else:
            restored, alarms = pipeline.repair_chunk(
                audio, listed.within(first, len(original)), form, settings
            )
        return Piece(first, original, restored.T, alarms.shifted(first))

    return by_chunks(restore, blocks, form, jobs=jobs, start=start, stop=stop, promptly=promptly)


def by_chunks(
    work: Callable[[int, Floats], Piece],
    blocks: Iterable[Floats],
    form: AudioFormat,
    *,
    jobs: int = 1,
    start: int = 0,
    stop: int | None = None,
    promptly: bool = False,
) -> Iterator[Piece]:
    """`work` is given each chunk's first frame and its part of `blocks`, with margins."""
    grid = Grid.of(form)
    first_chunk = grid.chunk_of(start)
    chunks = _in_order(work, _chunks(blocks, grid, first_chunk, stop), jobs, promptly)
    return passage(_stitched(chunks, grid, first_chunk), start, stop)


class RowIndex:
    """Finds the rows of a passage among many."""

    def __init__(self, rows: Alarms) -> None:
        self._rows = Alarms.join([rows])
        self._starts, self._reached = self._rows.start, np.maximum.accumulate(self._rows.stop)

    def within(self, first: int, frames: int) -> Alarms:
        """Those that may reach into `frames` frames from `first` on, counted from there."""
        low, high = (
            np.searchsorted(self._reached, first, "right"),
            np.searchsorted(self._starts, first + frames),
        )
        return self._rows[low:high].shifted(-first)


def _chunks(
    blocks: Iterable[Floats], grid: Grid, chunk: int, stop: int | None
) -> Iterator[tuple[int, Floats]]:
    """Each chunk with its margins, and its first frame."""
    first = end = grid.first_frame(chunk)
    held: list[Floats] = []
    for block in blocks:
        held.append(block)
        end += len(block)
        # Strictly past the margin, so that the last chunk always has frames of its own.
        while end > (reach := (chunk + 1) * grid.size + grid.margin):
            audio = held[0] if len(held) == 1 else np.concatenate(held)
            yield first, audio[: reach - first]
            chunk += 1
            if stop is not None and chunk * grid.size >= stop:
                return
            held, first = [audio[grid.first_frame(chunk) - first :]], grid.first_frame(chunk)
    if end > first:
        yield first, np.concatenate(held)


def _in_order(
    restore: Callable[[int, Floats], Piece], chunks: Iterable[tuple[int, Floats]], jobs: int, promptly: bool
) -> Iterator[Piece]:
    """Restore on `jobs` threads, reading only as far ahead as keeps them busy."""
    if jobs == 1:
        yield from (restore(*chunk) for chunk in chunks)
        return
    pool = ThreadPoolExecutor(jobs)
    running: deque[Future[Piece]] = deque()
    try:
        for number, chunk in enumerate(chunks):
            running.append(pool.submit(restore, *chunk))
            while running and (len(running) > jobs or running[0].done() or (promptly and number == 0)):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _stitched(chunks: Iterable[Piece], grid: Grid, chunk_number: int) -> Iterator[Piece]:
    """Drop the margins. Each chunk's own frames are handed on before the next chunk is waited for."""
    previous: Piece | None = None
    border = chunk_number * grid.size
    for chunk in chunks:
        if previous is not None:
            chunk = _taken_over(previous, chunk, border, grid.margin // 2)
        # The next chunk takes over by this frame at the latest, so a row that crosses it is two rows.
        latest = border + grid.size + grid.margin // 2
        parts = chunk.alarms.clipped(0, latest), chunk.alarms.clipped(latest, chunk.stop)
        chunk = replace(chunk, alarms=Alarms.join(parts))
        yield _between(chunk, border if previous else chunk.start, border + grid.size)
        previous, border = chunk, border + grid.size
    if previous is not None:
        yield _between(previous, border, previous.stop)


def _between(piece: Piece, start: int, stop: int) -> Piece:
    part = slice(start - piece.start, stop - piece.start)
    alarms = piece.alarms[(piece.alarms.start >= start) & (piece.alarms.start < stop)]
    return Piece(start, piece.original[part], piece.restored[part], alarms)


def _taken_over(previous: Piece, chunk: Piece, border: int, reach: int) -> Piece:
    """`chunk`, with the previous chunk's work kept up to the first frame past `border` that neither repairs.

    Two chunks may see a click on their border a little differently. Changing over between repairs means
    that it is repaired once and whole.
    """
    both = Alarms.join([previous.alarms, chunk.alarms]).shifted(-border)
    busy = both.mask(chunk.original.shape[1], reach)
    cuts: Ints = border + np.where(busy.all(axis=1), reach, busy.argmin(axis=1))
    for channel, cut in enumerate(cuts):
        kept = previous.restored[border - previous.start : cut - previous.start, channel]
        chunk.restored[border - chunk.start : cut - chunk.start, channel] = kept
    before = previous.alarms.clipped(0, cuts[previous.alarms.channel])
    after = chunk.alarms.clipped(cuts[chunk.alarms.channel], chunk.stop)
    return replace(chunk, alarms=Alarms.join([before, after]))


def passage(pieces: Iterable[Piece], start: int, stop: int | None) -> Iterator[Piece]:
    """Only the frames from `start` to `stop`. Alarms that cross either end are cut there."""
    end = sys.maxsize if stop is None else stop
    earlier = Alarms()
    for piece in pieces:
        alarms = Alarms.join([earlier, piece.alarms.clipped(start, end)])
        first, last = max(piece.start, start), min(piece.stop, end)
        earlier = Alarms() if first < last else alarms
        if first < last:
            yield _between(replace(piece, alarms=alarms), first, last)
