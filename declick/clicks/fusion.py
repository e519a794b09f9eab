"""Combines the forward and the backward alarms (SAR paper, section III-D; VAR paper, section III-F).

A detector knows where an alarm begins better than where it ends, so most rules run from the forward
alarm's front edge to the backward alarm's.
"""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms, Pattern
from declick.runtime.arrays import Bools, Floats, Ints
from declick.settings.detector import DetectorSettings

_FAR = 2**40  # beyond any frame: laying the channels this far apart puts them on one axis
_NEVER = 2**60


def extend(alarms: Alarms, extension: int, order: int) -> Alarms:
    """Move each start `extension` frames earlier, keeping `order` clean frames after the alarm before."""
    alarms = alarms[np.lexsort((alarms.start, alarms.channel))]
    base = alarms.channel * _FAR
    earliest = np.concatenate([[0], (base + alarms.stop + order)[:-1]]) - base
    return alarms.replace(start=np.clip(alarms.start - extension, np.maximum(earliest, 0), alarms.start))


@dataclass(frozen=True)
class _Side:
    """One direction's alarms in each analysis frame: how many, the first start and the last stop."""

    count: Ints
    start: Ints
    stop: Ints


def combine(
    forward: Alarms, backward: Alarms, settings: DetectorSettings, extension: int, frames: int
) -> Alarms:
    """Return the fusion that `settings` ask for, or the alarms of the one direction that ran."""
    if settings.direction != "both":
        return Alarms.join([forward, backward])
    return fuse(forward, backward, settings.fusion, order=settings.order, extension=extension, frames=frames)


def fuse(forward: Alarms, backward: Alarms, rule: str, *, order: int, extension: int, frames: int) -> Alarms:
    """Return one table from both directions' extended alarms, each row with its pattern and greatest
    strength.

    At either end of the audio one detector has no past to predict from, so the other decides alone.
    """
    if not len(forward) + len(backward):
        return Alarms()
    both = Alarms.join([forward.replace(pattern=Pattern.C1), backward.replace(pattern=Pattern.C2)])
    both = both[np.argsort(both.channel, kind="stable")]
    start, stop = (both.channel * _FAR + edge for edge in (both.start, both.stop))
    is_forward = both.pattern == Pattern.C1
    firsts = np.flatnonzero(np.r_[True, start[1:] - np.maximum.accumulate(stop)[:-1] >= order])
    ahead, behind = (_side(start, stop, own, firsts) for own in (is_forward, ~is_forward))
    pattern = _patterns(ahead, behind)
    strength: Floats = np.maximum.reduceat(both.strength, firsts)
    base = both.channel[firsts] * _FAR

    if rule == "patterns":
        starts, stops = _by_pattern(ahead, behind, pattern, extension)
        owner = np.arange(len(firsts))
    else:
        if rule == "overlap":
            starts, stops = _front_edges_of_overlaps(start, stop, is_forward)
        else:
            starts, stops = _covered(start, stop, times=1 if rule == "union" else 2)
        owner = np.searchsorted(start[firsts], starts, side="right") - 1

    opening = behind.start - base < order
    closing = ahead.stop - base > frames - order
    alone = opening | closing
    kept = ~alone[owner]
    owner = np.r_[owner[kept], np.flatnonzero(alone)]
    starts = np.r_[starts[kept], np.where(opening, behind.start, ahead.start)[alone]] - base[owner]
    stops = np.r_[stops[kept], np.where(closing, ahead.stop, behind.stop)[alone]] - base[owner]
    fused = Alarms.of(base[owner] // _FAR, starts, stops, pattern=pattern[owner], strength=strength[owner])
    return Alarms.join([fused.clipped(0, frames)])


def _side(start: Ints, stop: Ints, own: Bools, firsts: Ints) -> _Side:
    return _Side(
        np.add.reduceat(own.astype(np.int64), firsts),
        np.minimum.reduceat(np.where(own, start, _NEVER), firsts),
        np.maximum.reduceat(np.where(own, stop, -_NEVER), firsts),
    )


def _patterns(forward: _Side, backward: _Side) -> Ints:
    """Return each group's pattern, which is named by the first description that fits."""
    descriptions = {
        Pattern.D: forward.count + backward.count > 2,
        Pattern.C1: backward.count == 0,
        Pattern.C2: forward.count == 0,
        Pattern.B1: forward.stop <= backward.start,
        Pattern.B2: backward.stop <= forward.start,
        Pattern.A1: (forward.start == backward.start) & (forward.stop == backward.stop),
        Pattern.A2: (forward.start <= backward.start) & (forward.stop >= backward.stop),
        Pattern.A3: (forward.start >= backward.start) & (forward.stop <= backward.stop),
        Pattern.A4: forward.start < backward.start,
    }
    return np.select(list(descriptions.values()), list(descriptions), Pattern.A5)


def _by_pattern(forward: _Side, backward: _Side, pattern: Ints, extension: int) -> tuple[Ints, Ints]:
    """Table III: front edge to front edge for A and D, all that B spans, and C's own front edge."""
    start, stop = forward.start.copy(), backward.stop.copy()
    swapped, only_forward, only_backward = (pattern == p for p in (Pattern.B2, Pattern.C1, Pattern.C2))
    start[swapped], stop[swapped] = backward.start[swapped], forward.stop[swapped]
    width = 2 * extension + 1
    stop[only_forward] = np.minimum(start + width, forward.stop + extension)[only_forward]
    start[only_backward] = np.maximum(stop - width, backward.start - extension)[only_backward]
    return start, stop


def _front_edges_of_overlaps(start: Ints, stop: Ints, is_forward: Bools) -> tuple[Ints, Ints]:
    """VAR paper, equation 30: each overlapping pair gives an alarm; one with no partner is dropped."""
    ahead_start = start[is_forward]
    ahead_stop = stop[is_forward]
    behind_start = np.r_[-1, start[~is_forward]]
    behind_stop = np.r_[-1, stop[~is_forward]]
    partner_stop = behind_stop[np.searchsorted(behind_start, ahead_stop) - 1]
    paired = partner_stop > ahead_start
    return _covered(ahead_start[paired], partner_stop[paired], times=1)


def _covered(start: Ints, stop: Ints, *, times: int) -> tuple[Ints, Ints]:
    """Return the runs of frames that at least `times` of the spans cover."""
    edges = np.unique(np.r_[start, stop])
    depth = np.searchsorted(np.sort(start), edges, "right") - np.searchsorted(np.sort(stop), edges, "right")
    changes = edges[np.diff(depth >= times, prepend=False)]
    return changes[::2], changes[1::2]
