"""A recording restored once more, by an edited log, with all that the edits do not touch as it was."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms
from declick.damage.table import in_chunks
from declick.engine import stream
from declick.engine.keep import revise_chunk
from declick.files.audio import AudioReader
from declick.files.belonging import check_layout, check_samples, unequal_lengths
from declick.files.reader import in_step
from declick.piece import Piece
from declick.runtime.arrays import Floats
from declick.runtime.threads import read_ahead
from declick.settings import Settings

_BLOCKS_AHEAD = 8  # about a chunk: where little is edited, decoding is most of the work
_LEAST_COMPARED_MS = 250  # a shorter recording may lie wholly within a repair


@dataclass(frozen=True)
class Revision:
    """`kept` holds the result that the `earlier` rows describe. Without it, that is found afresh.

    `rows` replace the earlier ones everywhere, or only those that begin in the frames of a `passage`.
    """

    original: AudioReader
    kept: AudioReader | None
    rows: Alarms
    earlier: Alarms | None
    settings: Settings
    passage: tuple[int, int] | None = None

    def pieces(self, *, jobs: int = 1, start: int = 0, stop: int | None = None) -> Iterator[Piece]:
        form = self.original.format
        listed = stream.RowIndex(self.rows)
        earlier = stream.RowIndex(self.earlier or Alarms())

        def revised(first: int, audio: Floats, restored: Floats, before: Alarms | None) -> Piece:
            rows = listed.within(first, audio.shape[1])
            if self.passage and before is not None:
                low, high = (frame - first for frame in self.passage)
                # A passage's log cuts the rows that cross its ends, so those stay as they were.
                crossing = before[(before.start < low) | (before.stop > high)]
                cut = ((rows.start == low) | (rows.stop == high)) & (rows.overlapping(crossing) >= 0)
                rows = Alarms.join([crossing, rows[~cut & (rows.stop > low) & (rows.start < high)]])
            result, rows = revise_chunk(audio, restored, rows, before, form, self.settings)
            return Piece(first, audio.T, result.T, rows.shifted(first))

        def of_fresh(chunk: Piece) -> Piece:
            return revised(
                chunk.start, chunk.original.T, chunk.restored.T, chunk.alarms.shifted(-chunk.start)
            )

        def of_kept(first: int, both: Floats) -> Piece:
            audio, restored = both.T
            before = None if self.earlier is None else earlier.within(first, len(both))
            if self.kept and len(both) > form.frames(_LEAST_COMPARED_MS):
                check_samples(self.kept, self.original, int(np.count_nonzero(restored != audio)), audio.size)
            return revised(first, audio, restored, before)

        settings = in_chunks(self.settings)
        first = stream.first_frame_needed(form, start, None if self.kept else settings)
        blocks = self.original.blocks(first)
        if not self.kept:
            return stream.restore_stream(
                blocks, form, settings, jobs=jobs, start=start, stop=stop, revise=of_fresh
            )
        check_layout(self.kept, self.original)
        kept = self.kept.blocks(first)
        if jobs > 1 and stop is None and not (self.original.is_pipe or self.kept.is_pipe):
            blocks, kept = (read_ahead(each, _BLOCKS_AHEAD) for each in (blocks, kept))
        pairs = in_step(blocks, kept, unequal_lengths(self.kept, self.original))
        # Frames by channels by recordings. In a chunk, each recording then lies whole in memory.
        both = (np.stack(pair).transpose(1, 2, 0) for pair in pairs)
        return stream.by_chunks(of_kept, both, form, jobs=jobs, start=start, stop=stop)
