"""The last word on each event: damage or music, given all the other events of the passage?

A disc's clicks come in numbers and resemble each other, so an event is judged by how many there are of its
kind. The network finds the kinds itself. That is the automatic threshold: strict in a clean recording, and
lenient where such clicks abound.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from declick.judge.events import NAMES
from declick.models.network import Fitted, Layers, Values, fitted
from declick.runtime.arrays import Floats, Ints, Singles

MEMBERS = 4  # fits from different seeds, which err on different music
REACHES_S = (0.04, 0.4, 6.0)  # to each side of an event
_LEAST_S = 0.02
_WIDTH, _KINDS, _LAST_WIDTH = 128, 16, 64


class Neighbours(NamedTuple):
    """Reaches by events: the range of events that count, and the seconds in which they lie."""

    first: Ints
    stop: Ints
    seconds: Floats

    @classmethod
    def of(cls, times: Floats, begin: float, end: float | Floats) -> "Neighbours":
        """Of events at `times`, in a recording that is known from `begin` to `end`."""
        reaches = np.array(REACHES_S)[:, None]
        low, high = np.maximum(times - reaches, begin), np.minimum(times + reaches, end)
        first, stop = (
            np.searchsorted(times, np.minimum(low, times)),
            np.searchsorted(times, np.maximum(high, times), "right"),
        )
        return cls(first, stop, np.maximum(high - low, _LEAST_S))

    @classmethod
    def none(cls, count: int) -> "Neighbours":
        own = np.tile(np.arange(count), (len(REACHES_S), 1))
        return cls(own, own + 1, np.full(own.shape, _LEAST_S))


class Odds(NamedTuple):
    """Log odds for each event."""

    damage: Values  # calibrated
    worth: Values  # that a repair gains more than it risks
    thump: Values  # that the tone arm rings after it


class Guards(NamedTuple):
    """Against the network's own overconfidence. They are fitted on music that it was not."""

    judges_share: float  # in the odds: the judge knows less, and so is less misled by a strange disc
    witness: float  # log odds: a passage is left alone unless its events' odds add up to these

    def worth(self, odds: Odds, table: Singles) -> Values:
        worth = odds.worth + self.judges_share * (table[:, NAMES.index("span_odds")] - odds.damage)
        return np.minimum(worth, np.logaddexp.reduce(odds.damage) - self.witness)


def fitted_odds(table: Singles, around: Neighbours | None) -> Odds:
    """For the events of a passage. Without those `around` them, each is weighed alone."""
    if around is None:
        return mean_odds(_members(), table, Neighbours.none(len(table)))
    odds, guards = mean_odds(_members(), table, around), Guards(*fitted("decision", NAMES).weights["guards"])
    return odds._replace(worth=guards.worth(odds, table))


def mean_odds(members: list[Fitted], table: Singles, around: Neighbours) -> Odds:
    return Odds._make(np.mean([odds_of(member, table, around) for member in members], axis=0))


@cache
def _members() -> list[Fitted]:
    return [fitted("decision", NAMES).member(number) for number in range(MEMBERS)]


def odds_of(layers: Layers, table: Values, around: Neighbours) -> Odds:
    own = layers.dense("in", table, _WIDTH)
    own = layers.rectified(own + layers.dense("own", layers.rectified(own), _WIDTH))
    kinds = layers.dense("kinds", own, 2 * _KINDS, rectified=True)
    shown, sought = kinds[:, :_KINDS], kinds[:, _KINDS:]
    values = layers.dense("alone", own, _LAST_WIDTH)
    for reach, (first, stop, seconds) in enumerate(zip(*around, strict=True)):
        others, time = layers.density(shown, first, stop, seconds), layers.constant(np.log(seconds)[:, None])
        for name, context in (("near", others), ("alike", others * sought), ("time", time / 2)):
            values = values + layers.dense(f"{name}{reach}", context, _LAST_WIDTH) / 4
    values = layers.dense("last", layers.rectified(values), _LAST_WIDTH, rectified=True)
    out = layers.dense("out", values, 3)
    return Odds(out[:, 0], out[:, 0] + out[:, 1], out[:, 2])
