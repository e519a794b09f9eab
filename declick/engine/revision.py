"""A recording restored once more, by an edited log, with all that the edits do not touch as it was."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms
from declick.engine import pipeline, stream
from declick.engine.keep import revise_chunk
from declick.errors import DeclickError
from declick.files.audio import AudioReader
from declick.files.reader import in_step
from declick.piece import Piece
from declick.runtime.arrays import Floats
from declick.settings import Settings

_MOST_CHANGED = 0.95  # of the samples may differ; in another recording or at another level, all do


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
        form, first = self.original.format, stream.first_frame_needed(self.original.format, start)
        listed, earlier = stream.RowIndex(self.rows), stream.RowIndex(self.earlier or Alarms())

        def revise(first: int, both: Floats) -> Piece:
            audio, rows = np.ascontiguousarray(both[:, : form.channels].T), listed.within(first, len(both))
            before: Alarms | None
            if self.kept:
                restored = self._checked(audio, both[:, form.channels :].T)
                before = None if self.earlier is None else earlier.within(first, len(both))
            else:
                restored, before = pipeline.restore_chunk(audio, form, self.settings)
            if self.passage and before is not None:
                low, high = (frame - first for frame in self.passage)
                # A passage's log cuts the rows that cross its ends, so those stay as they were.
                crossing = before[(before.start < low) | (before.stop > high)]
                cut = ((rows.start == low) | (rows.stop == high)) & (rows.overlapping(crossing) >= 0)
                rows = Alarms.join([crossing, rows[~cut & (rows.stop > low) & (rows.start < high)]])
            revised, rows = revise_chunk(audio, restored, rows, before, form, self.settings)
            return Piece(first, audio.T, revised.T, rows.shifted(first))

        blocks = self.original.blocks(first)
        if self.kept:
            check_belongs(self.kept, self.original)
            blocks = map(
                np.hstack,
                in_step(
                    blocks, self.kept.blocks(first), _stranger(self.kept, self.original, "its length differs")
                ),
            )
        return stream.by_chunks(revise, blocks, form, jobs=jobs, start=start, stop=stop)

    def _checked(self, audio: Floats, restored: Floats) -> Floats:
        if (
            self.kept
            and np.mean(restored != audio) > _MOST_CHANGED
            and len(audio.T) > self.original.format.rate / 4
        ):
            raise _stranger(self.kept, self.original, "nearly all its samples differ")
        return restored


def check_belongs(kept: AudioReader, original: AudioReader) -> None:
    if (kept.format.rate, kept.format.channels) != (original.format.rate, original.format.channels):
        raise _stranger(kept, original, "its rate or its channels differ")
    if None not in (kept.frames, original.frames) and kept.frames != original.frames:
        raise _stranger(kept, original, "its length differs")


def _stranger(kept: AudioReader, original: AudioReader, reason: str) -> DeclickError:
    return DeclickError(f"{kept.name}: is not a restoration of the whole of {original.name}: {reason}")
