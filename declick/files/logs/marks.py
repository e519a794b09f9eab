"""The mark by which a log that was saved from a report names the restoration that it belongs to.

It is taken of the samples, so it holds when a file is moved, renamed or tagged anew.
"""

import re
import zlib
from dataclasses import dataclass

import numpy as np

from declick.piece import Piece
from declick.runtime.arrays import Floats

COLUMN = "restoration"
_MARK = re.compile(r"\br(\d{1,18})-(\d{1,18})-([0-9a-f]{8})-([0-9a-f]{8})\b")


@dataclass(frozen=True)
class Mark:
    """The CRC-32 of the `original` and of the `restored` samples, in the frames from `start` to `stop`."""

    start: int = 0
    stop: int = 0
    original: int = 0
    restored: int = 0

    def __str__(self) -> str:
        # The letter keeps a spreadsheet from reading it as a number or a date.
        return f"r{self.start}-{self.stop}-{self.original:08x}-{self.restored:08x}"

    def extended(self, piece: Piece) -> "Mark":
        """Return the mark with the next `piece` taken in."""
        start = self.start if self.stop else piece.start
        return Mark(start, piece.stop, crc(piece.original, self.original), crc(piece.restored, self.restored))


def crc(samples: Floats, so_far: int) -> int:
    """Return the CRC-32 `so_far`, continued over frames by channels."""
    with np.errstate(over="ignore", invalid="ignore"):
        return zlib.crc32(
            np.ascontiguousarray(samples, "<f4") + np.float32(0), so_far
        )  # which turns -0 into 0


def marks_in(text: str) -> frozenset[Mark]:
    """Return the marks in the text of a log. Rows of several logs may have been pasted together."""
    found = set(_MARK.findall(text))
    return frozenset(
        Mark(int(start), int(stop), int(old, 16), int(new, 16)) for start, stop, old, new in found
    )
