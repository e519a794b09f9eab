"""The figures of one restored recording."""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Action
from declick.piece import Piece


@dataclass(kw_only=True)
class Summary:
    """`clicks` counts the repairs, and `too_long` the damage that was left for its length.

    The checksums are of the files' bytes, and are empty unless something asked for them.
    """

    rate: int
    channels: int
    frames: int = 0
    clicks: int = 0
    too_long: int = 0
    changed_samples: int = 0
    input_sha256: str = ""
    output_sha256: str = ""

    @property
    def seconds(self) -> float:
        return self.frames / self.rate

    @property
    def clicks_per_minute(self) -> float:
        return 60 * self.clicks / self.seconds if self.frames else 0.0

    @property
    def share(self) -> float:
        """The fraction of all samples that were changed."""
        return self.changed_samples / (self.frames * self.channels) if self.frames else 0.0


def tally(summary: Summary, piece: Piece) -> None:
    """Count `piece` into `summary`."""
    summary.frames += len(piece.original)
    summary.clicks += len(piece.alarms.repaired)
    summary.too_long += int(np.count_nonzero(piece.alarms.action == Action.TOO_LONG))
    summary.changed_samples += int(np.count_nonzero(piece.original != piece.restored))
