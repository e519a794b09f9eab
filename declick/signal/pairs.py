"""Splits audio into the stereo pairs and lone channels that are restored together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms
from declick.runtime.arrays import Floats

Result = tuple[Floats, Alarms]


class Pair(NamedTuple):
    """The channels from `first` to `stop`. A twin of one of them gets `copies` of its result."""

    first: int
    stop: int
    copies: int = 1

    def of(self, audio: Floats) -> Floats:
        return audio[self.first : self.stop]

    def rows(self, rows: Alarms) -> Alarms:
        own = rows[(rows.channel >= self.first) & (rows.channel < self.stop)]
        return own.replace(channel=own.channel - self.first)


def pairs_of(audio: Floats, repairs: Alarms | None = None) -> list[Pair]:
    """Split channels by frames into pairs. A channel of digital silence is left out.

    Identical channels are done once, unless they are to get different `repairs`. That only saves work: a pair
    that is nearly like that is restored as any other.
    """
    pairs = []
    for left in range(0, len(audio), 2):
        heard = (left + np.flatnonzero(audio[left : left + 2].any(axis=1))).tolist()
        if len(heard) == 2 and np.array_equal(audio[left], audio[left + 1]):
            sides = [Pair(side, side + 1) for side in heard]
            alike = repairs is None or Alarms.join([sides[0].rows(repairs)]) == Alarms.join(
                [sides[1].rows(repairs)]
            )
            pairs += [Pair(left, left + 1, 2)] if alike else sides
        elif heard:
            pairs.append(Pair(heard[0], heard[-1] + 1))
    return pairs


def assembled(audio: Floats, results: Iterable[tuple[Pair, Result]]) -> Result:
    """Return `audio` with each pair's result in its place, and all their rows."""
    music = audio.copy()
    tables = []
    for pair, (part, rows) in results:
        for first in range(pair.first, pair.first + pair.copies):
            music[first : first + len(part)] = part
            tables.append(rows.replace(channel=rows.channel + first))
    return music, Alarms.join(tables)
