"""A stretch of restored audio: what the engine hands to whatever writes, counts or shows it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from declick.alarms import Alarms
from declick.runtime.arrays import Floats


@dataclass(frozen=True)
class Piece:
    """Consecutive frames from `start` on, frames by channels, with the alarms that begin in them.

    The alarms count frames from the recording's beginning, and may reach into the next piece.
    """

    start: int
    original: Floats
    restored: Floats
    alarms: Alarms

    @property
    def stop(self) -> int:
        return self.start + len(self.original)


def gathered(pieces: Iterable[Piece], frames: int) -> Iterator[Piece]:
    """Yield consecutive `pieces` joined into ones of about so many `frames`."""
    for _, group in groupby(pieces, lambda piece: piece.start // frames):
        parts = list(group)
        original = np.concatenate([part.original for part in parts])
        restored = np.concatenate([part.restored for part in parts])
        yield Piece(parts[0].start, original, restored, Alarms.chain(part.alarms for part in parts))
