"""A stretch of restored audio: what the engine hands to whatever writes, counts or shows it."""

from dataclasses import dataclass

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
