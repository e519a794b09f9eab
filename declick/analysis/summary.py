"""The figures of one restored recording."""

from dataclasses import dataclass, field

import numpy as np

from declick.alarms import Action, Alarms, Kind
from declick.piece import Piece
from declick.runtime.arrays import Bools

# Each reason why a recording wants a human, with the second at which to listen if that is known.
Attention = dict[str, float | None]

_SAME_IMPULSE_S = 0.02


@dataclass(kw_only=True)
class Summary:
    """`clicks` counts the repairs but for tails and peaks, and `too_long` the damage left for its length.

    `clipped` counts the clipped peaks, and `declipped` those of them that were rebuilt. `doubtful` counts
    the rows of that action, and `worn` those that note wear. `remaining` has the second at which each loud
    impulse or overlong burst is left, once for all channels.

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
    clipped: int = 0
    declipped: int = 0
    doubtful: int = 0
    removed_sha256: str = ""
    attention: Attention = field(default_factory=dict)
    worn: int = 0
    remaining: list[float] = field(default_factory=list)
    gain_db: float = 0.0  # of an exported copy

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


def worst_first(summary: Summary) -> tuple[bool, float, float, int]:
    """A key to sort by: the recordings that want a human, and then those that had the most clicks."""
    return not summary.attention, -summary.clicks_per_minute, -summary.share, -summary.too_long


def clicks_of(alarms: Alarms) -> Alarms:
    """The repairs that count as clicks. A tail belongs to a click that is counted already."""
    return alarms[(alarms.action == Action.REPAIRED) & ~np.isin(alarms.kind, (Kind.TAIL, Kind.CLIPPED))]


def is_wear(alarms: Alarms) -> Bools:
    """Return which rows are wear that was left."""
    return np.asarray((alarms.action == Action.NOTED) & (alarms.kind == Kind.WEAR))


def is_loud_and_left(alarms: Alarms) -> Bools:
    """Return which rows are loud impulses or overlong bursts that were not repaired."""
    return np.isin(alarms.action, (Action.REMAINS, Action.TOO_LONG))


def tally(summary: Summary, piece: Piece) -> None:
    """Count `piece` into `summary`."""
    summary.frames += len(piece.original)
    peaks = piece.alarms.of_kind(Kind.CLIPPED)
    summary.clicks += len(clicks_of(piece.alarms))
    summary.clipped += len(peaks)
    summary.declipped += len(peaks.repaired)
    summary.too_long += int(np.count_nonzero(piece.alarms.action == Action.TOO_LONG))
    summary.doubtful += int(np.count_nonzero(piece.alarms.action == Action.DOUBTFUL))
    summary.worn += int(np.count_nonzero(is_wear(piece.alarms)))
    summary.changed_samples += int(np.count_nonzero(piece.original != piece.restored))
    for second in (piece.alarms.start[is_loud_and_left(piece.alarms)] / summary.rate).tolist():
        if not summary.remaining or second > summary.remaining[-1] + _SAME_IMPULSE_S:
            summary.remaining.append(round(second, 3))
