"""Restores audio of any length in constant memory: chunks, margins and threads.

Chunks lie on a fixed grid of the recording, so the result depends neither on the number of threads nor
on the sizes of the blocks in which the audio arrives. A chunk is only a unit of work: its events are decided
among those of its neighbours, for which it waits.
"""

import math
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.engine import pipeline
from declick.engine.pipeline import Examined, Heard
from declick.engine.protect import sparing
from declick.piece import Piece
from declick.runtime.arrays import Floats, Ints
from declick.runtime.threads import Threads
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


def first_frame_needed(form: AudioFormat, start: int, settings: Settings | None = None) -> int:
    """Where the blocks must begin for the frames from `start` on, if they are restored with `settings`."""
    grid = Grid.of(form)
    return grid.first_frame(grid.chunk_of(start) - (_neighbours(form, settings) if settings else 0))


def restore_stream(
    blocks: Iterable[Floats],
    form: AudioFormat,
    settings: Settings,
    *,
    jobs: int = 1,
    start: int = 0,
    stop: int | None = None,
    promptly: bool = False,
    revise: Callable[[Piece], Piece] = lambda chunk: chunk,
) -> Iterator[Piece]:
    """Restore the frames from `start` to `stop`, exactly as a run on the whole recording would.

    `blocks` are frames by channels, of any sizes, and begin at `first_frame_needed(form, start, settings)`.
    `promptly` hands on the first chunk as soon as it can, for blocks that may be slow to come.
    """
    grid = Grid.of(form)
    reach = _neighbours(form, settings)
    wanted = grid.chunk_of(start)
    end = sys.maxsize if stop is None else stop

    def examine(first: int, original: Floats) -> Examined:
        return pipeline.examine_chunk(first, np.ascontiguousarray(original.T), form, settings)

    def finish(own: Examined, around: list[Heard]) -> Piece:
        restored, alarms = pipeline.finish_chunk(own, around, form)
        chunk = Piece(own.first, own.audio.T, restored.T, alarms.shifted(own.first))
        return revise(*sparing([chunk], form, settings))

    with Threads(jobs) as threads:
        chunks = _chunks(blocks, grid, max(wanted - reach, 0), end + reach * grid.size)
        windows = _with_neighbours(threads.in_order(examine, chunks, promptly * (reach + 1)), reach)
        windows = islice(
            windows,
            min(wanted, reach),
            None if stop is None else min(wanted, reach) - (-stop // grid.size) - wanted,
        )
        yield from passage(_stitched(threads.in_order(finish, windows, promptly), grid, wanted), start, stop)


def repair_stream(
    blocks: Iterable[Floats],
    form: AudioFormat,
    settings: Settings,
    spans: Alarms,
    *,
    jobs: int = 1,
    start: int = 0,
    stop: int | None = None,
) -> Iterator[Piece]:
    """Repair `spans`, and nothing else. `blocks` begin at `first_frame_needed(form, start)`."""
    listed = RowIndex(spans)

    def repair(first: int, original: Floats) -> Piece:
        rows = listed.within(first, len(original))
        restored, alarms = pipeline.repair_chunk(np.ascontiguousarray(original.T), rows, form, settings)
        return Piece(first, original, restored.T, alarms.shifted(first))

    return by_chunks(repair, blocks, form, jobs=jobs, start=start, stop=stop)


def by_chunks(
    work: Callable[[int, Floats], Piece],
    blocks: Iterable[Floats],
    form: AudioFormat,
    *,
    jobs: int = 1,
    start: int = 0,
    stop: int | None = None,
) -> Iterator[Piece]:
    """`work` is given each chunk's first frame and its part of `blocks`, with margins."""
    grid = Grid.of(form)
    wanted = grid.chunk_of(start)
    with Threads(jobs) as threads:
        chunks = threads.in_order(work, _chunks(blocks, grid, wanted, sys.maxsize if stop is None else stop))
        yield from passage(_stitched(chunks, grid, wanted), start, stop)


def _neighbours(form: AudioFormat, settings: Settings) -> int:
    """The chunks to each side that have a say in one."""
    return math.ceil(pipeline.context_s(settings) * form.rate / Grid.of(form).size)


def _with_neighbours(chunks: Iterable[Examined], reach: int) -> Iterator[tuple[Examined, list[Heard]]]:
    """Each chunk, with what was heard in up to `reach` to each side."""
    earlier: deque[Heard] = deque(maxlen=reach)
    rest = iter(chunks)
    waiting = deque(islice(rest, reach + 1))
    while waiting:
        own = waiting.popleft()
        yield own, [*earlier, *(later.heard for later in waiting)]
        earlier.append(own.heard)
        del own
        waiting.extend(islice(rest, 1))


class RowIndex:
    """Finds the rows of a passage among many."""

    def __init__(self, rows: Alarms) -> None:
        self._rows = Alarms.join([rows])
        self._starts, self._reached = self._rows.start, np.maximum.accumulate(self._rows.stop)

    def within(self, first: int, frames: int) -> Alarms:
        """Those that may reach into `frames` frames from `first` on, counted from there."""
        low = np.searchsorted(self._reached, first, "right")
        high = np.searchsorted(self._starts, first + frames)
        return self._rows[low:high].shifted(-first)


def _chunks(blocks: Iterable[Floats], grid: Grid, chunk: int, stop: int) -> Iterator[tuple[int, Floats]]:
    """Yield each chunk's first frame, and its audio with the margins."""
    first = end = grid.first_frame(chunk)
    held: list[Floats] = []
    for block in blocks:
        held.append(block)
        end += len(block)
        # Strictly past the margin, so that the last chunk always has frames of its own.
        while end > (reach := (chunk + 1) * grid.size + grid.margin):
            own, beyond = np.split(held.pop(), [reach - end])
            audio = _by_channel([*held, own])
            held = [audio[grid.first_frame(chunk + 1) - first :].copy(), beyond]
            yield first, audio
            chunk += 1
            if chunk * grid.size >= stop:
                return
            first = grid.first_frame(chunk)
    if end > first:
        yield first, _by_channel(held)


def _by_channel(blocks: list[Floats]) -> Floats:
    """Join `blocks` so that each channel lies in one piece. The stages then need no copy of their own."""
    shape = sum(map(len, blocks)), *blocks[0].shape[1:]
    return np.concatenate(blocks, out=np.empty(shape, order="F"))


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
        previous = chunk
        border = border + grid.size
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
