"""Gathers the damaged moments into events. A pop in both channels is one event."""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms
from declick.judge.network import CELL
from declick.runtime.arrays import Bools, Ints, Singles
from declick.runtime.compiled import kernel

_LEAST_CHANCE = 0.04  # of an event's likeliest cell
_EDGE = 0.3  # an event reaches as far as the chance keeps this share of its peak
_SHARED = 0.7  # and into the other channel if its chance is this share of the peak
_REACH = 12  # cells over which that peak is sought
_LULL = 1  # cell


class Events(NamedTuple):
    """In order of time, counted in the frames of the judge's view."""

    start: Ints
    stop: Ints
    peak: Ints  # the frame that is likeliest to be damaged
    odds: Singles  # events by channels: the highest log odds of a cell
    mean_odds: Singles

    @property
    def channels(self) -> Bools:
        chance = 1 / (1 + np.exp(-self.odds.clip(-30, 30)))
        return np.asarray(chance > _SHARED * chance.max(axis=1, keepdims=True, initial=0))

    def only(self, rows: Bools | Ints) -> "Events":
        return Events._make(np.asarray(column)[rows] for column in self)


def find_events(odds: Singles, inside: slice) -> Events:
    """`odds` are the log odds of damage, cells by channels. The recording lies at the frames `inside`."""
    first, last = inside.start // CELL, -(-inside.stop // CELL)
    odds = np.ascontiguousarray(odds[first:last])
    highest = np.maximum(odds[:, 0], odds[:, -1])
    start, stop, peak = _runs(1 / (1 + np.exp(-highest.clip(-30, 30))))
    bounds = np.ravel([start, stop], "F")
    own = np.maximum.reduceat(np.pad(odds, ((0, 1), (0, 0))), bounds)[::2]
    mean = np.add.reduceat(np.append(highest, np.float32(0)), bounds)[::2] / (stop - start).astype(np.float32)
    return Events((first + start) * CELL, (first + stop) * CELL, (first + peak) * CELL + CELL // 2, own, mean)


@kernel
def _runs(chance: Singles) -> Ints:
    """The start, the stop and the peak of each run of likely cells."""
    found, count = np.empty((3, len(chance) // (_LULL + 1) + 1), np.int64), 0
    for cell in range(len(chance)):
        if chance[cell] <= _EDGE * _LEAST_CHANCE:
            continue
        top = 0.0
        for near in range(max(cell - _REACH, 0), min(cell + _REACH + 1, len(chance))):
            top = max(top, chance[near])
        if top > _LEAST_CHANCE and chance[cell] > _EDGE * top:
            if not count or cell > found[1, count - 1] + _LULL:
                count += count == 0 or chance[found[2, count - 1]] > _LEAST_CHANCE
                found[0, count - 1] = found[2, count - 1] = cell
            found[1, count - 1] = cell + 1
            if chance[cell] > chance[found[2, count - 1]]:
                found[2, count - 1] = cell
    return found[:, :count]


def widened(rows: Alarms) -> Alarms:
    """Room for a click's faint onset and its longer, fading tail. The repair finds how much is needed."""
    length = rows.stop - rows.start
    return one_span_each(rows.replace(start=rows.start - 2 - length // 16, stop=rows.stop + 3 + length // 8))


def one_span_each(rows: Alarms) -> Alarms:
    """Rows that overlap, in either channel, become one span in all the channels that any of them lay in."""
    events = rows.replace(channel=0).merged()
    event = rows.replace(channel=0).overlapping(events)
    which, channel = np.divmod(np.unique(2 * event + rows.channel), 2)
    return events[which].replace(channel=channel)
