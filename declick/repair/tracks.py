"""The unknowns of a repair: for each span, the damage along one direction between the two channels.

A span in one channel is a track along that channel. A pop in both is one movement of the stylus, so its
tracks lie along the direction in which it moved and across it, where there is mostly nothing to repair.
"""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms
from declick.models.vectors import add_scaled, dot
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel

MOST_UNKNOWNS = 1400  # samples solved at once: the cost grows with the cube
_GROUP_UNKNOWNS = 256  # a group takes in more neighbours only up to this size
_GROUP_GAP = 16  # spans nearer than this are solved together; farther ones take turns


class Tracks(NamedTuple):
    """In order of start. Per-sample arrays hold track i's samples from `offset[i]` on."""

    start: Ints
    stop: Ints
    direction: Floats  # tracks by channels, each of length 1
    twin: Ints  # +1 or -1 if the next or the previous track has the same span, else 0
    model: Ints  # which precision holds there
    offset: Ints
    groups: Ints  # the first track of each group that is solved together, and then their count


def tracks_of(spans: Alarms, channels: int) -> Tracks:
    """Along the channels, and with one model. `spans` are in the order of `Alarms.join`."""
    start, stop = spans.start, spans.stop
    same = ((start[1:] == start[:-1]) & (stop[1:] == stop[:-1])).astype(np.int64)
    twin, offset = np.append(same, 0) - np.append(0, same), np.append(0, np.cumsum(stop - start))
    return Tracks(start, stop, np.eye(channels)[spans.channel], twin, 0 * start, offset, _groups(start, stop))


@kernel
def turn_twins(tracks: Tracks, original: Floats, music: Floats) -> None:
    """Lay each pair of twins along and across the damage found so far, by its slope, which is surest."""
    for row in range(len(tracks.start)):
        if tracks.twin[row] > 0:
            difference = shared = last_left = last_right = 0.0
            for t in range(tracks.start[row], tracks.stop[row]):
                left, right = original[0, t] - music[0, t], original[1, t] - music[1, t]
                difference += (left - last_left) ** 2 - (right - last_right) ** 2
                shared += 2 * (left - last_left) * (right - last_right)
                last_left, last_right = left, right
            angle = np.arctan2(shared, difference) / 2
            tracks.direction[row, 0] = tracks.direction[row + 1, 1] = np.cos(angle)
            tracks.direction[row, 1], tracks.direction[row + 1, 0] = np.sin(angle), -np.sin(angle)


@kernel
def damage_along(tracks: Tracks, row: int, original: Floats, music: Floats, out: Floats) -> None:
    out[:] = 0.0
    for channel in range(len(music)):
        share, given, mended = tracks.direction[row, channel], original[channel], music[channel]
        for t in range(len(out)):
            frame = np.uint64(tracks.start[row] + t)
            out[t] += share * (given[frame] - mended[frame])


@kernel
def precision_along(direction: Floats, rows: Floats, out: Floats) -> None:
    """`out` becomes the mix of `rows`, one for each channel, that `direction` makes."""
    out[:] = 0.0
    for channel in range(len(rows)):
        add_scaled(out, direction[channel], rows[channel])


@kernel
def filter_along(tracks: Tracks, row: int, precisions: Floats) -> Floats:
    """Channels by lags: the matched filter of a track."""
    precision = precisions[tracks.model[row]]
    taps = np.zeros(precision.shape[1:])
    for channel in range(len(taps)):
        for other in range(len(taps)):
            add_scaled(taps[other], tracks.direction[row, channel], precision[channel, other])
    return taps


@kernel
def matched_at(music: Floats, taps: Floats, frame: int) -> float:
    """The matched filter's output: the interpolation error over its variance."""
    total = 0.0
    for channel in range(len(music)):
        total += dot(taps[channel], music[channel, frame - taps.shape[1] // 2 :])
    return total


@kernel
def _groups(start: Ints, stop: Ints) -> Ints:
    firsts, count, size, reached = np.empty(len(start) + 1, np.int64), 0, 0, 0
    for row in range(len(start)):
        most = MOST_UNKNOWNS if start[row] < reached else _GROUP_UNKNOWNS
        if not count or start[row] > reached + _GROUP_GAP or size + stop[row] - start[row] > most:
            firsts[count], count, size = row, count + 1, 0
        size, reached = size + stop[row] - start[row], max(reached, stop[row])
    firsts[count] = len(start)
    return firsts[: count + 1]
