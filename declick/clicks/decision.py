"""Decides whether each event is damage or music, given all the other events within some seconds.

A disc's clicks come in numbers and resemble each other, so an event is judged by how many there are of its
kind. The network finds the kinds itself. That is the automatic threshold: strict in a clean recording, and
lenient where such clicks abound.
"""

from typing import NamedTuple

import numpy as np

from declick.clicks.features.events import NAMES
from declick.models.network import Network, Values, fitted, sigmoid
from declick.runtime.arrays import Floats, Ints, Singles

REACHES_S = (0.04, 0.4, 4.0)  # to each side of an event
_LEAST_S = 0.02
_WIDTH = 256
_KINDS = 16
_LAST_WIDTH = 96


class Neighbours(NamedTuple):
    """Reaches by events: the range of events that count, and the seconds in which they lie."""

    first: Ints
    stop: Ints
    seconds: Floats

    @classmethod
    def of(cls, times: Floats, begin: float, end: float | Floats) -> "Neighbours":
        """Return the neighbours of events at `times`, in a recording that is known from `begin` to `end`."""
        reaches = np.array(REACHES_S)[:, None]
        low, high = np.maximum(times - reaches, begin), np.minimum(times + reaches, end)
        first = np.searchsorted(times, np.minimum(low, times))
        stop = np.searchsorted(times, np.maximum(high, times), "right")
        return cls(first, stop, np.maximum(high - low, _LEAST_S))

    @classmethod
    def none(cls, count: int) -> "Neighbours":
        own = np.tile(np.arange(count), (len(REACHES_S), 1))
        return cls(own, own + 1, np.full(own.shape, _LEAST_S))


class Odds(NamedTuple):
    """Log odds for each event."""

    repair: Values  # that it is damage, with each mistake weighed by how audible it would be
    thump: Values  # that the tone arm rings after it
    step: Values  # that it is the join where samples were lost


def among_others(table: Singles, around: Neighbours) -> Singles:
    """Return `table` with each event's size and loudness against the music's far around it, and its rank: its
    size against that of the probable clicks there.
    """
    size, loudness, rank = (NAMES.index(name) for name in ("size", "loudness", "rank"))
    own, (first, stop, _) = table.astype(np.float32), (each[-1] for each in around)

    def mean(values: Floats, weights: Floats) -> Floats:
        sums, counts = np.cumsum(np.pad([values * weights, weights], ((0, 0), (1, 0))), axis=1, dtype=float)
        return np.asarray((sums[stop] - sums[first]) / (counts[stop] - counts[first]))

    # The mean of the fourth roots follows the large ones, and no single one rules it.
    roots = np.exp(own[:, [loudness, rank]].T.astype(float) / 4)
    weights = sigmoid(own[:, NAMES.index("odds")]) ** 2
    programme = 4 * np.log(mean(roots[0], np.ones(len(own))))
    own[:, [size, loudness]] -= programme[:, None]
    own[:, rank] -= 4 * np.log(mean(roots[1], weights))
    return own


def fitted_odds(table: Singles, around: Neighbours) -> Odds:
    """Return the shipped network's odds for events in order of time."""
    return odds_of(fitted("decision", NAMES), among_others(table, around), around)


def odds_of(network: Network, table: Values, around: Neighbours) -> Odds:
    own = network.dense("in", table, _WIDTH)
    own = network.rectified(own + network.dense("own", network.rectified(own), _WIDTH))
    kinds = network.dense("kinds", own, 2 * _KINDS, rectified=True)
    shown = kinds[:, :_KINDS]
    sought = kinds[:, _KINDS:]
    values = network.dense("alone", own, _LAST_WIDTH)
    for reach, (first, stop, seconds) in enumerate(zip(*around, strict=True)):
        others = network.density(shown, first, stop, seconds)
        time = network.constant(np.log(seconds)[:, None])
        for name, context in (("near", others), ("alike", others * sought), ("time", time / 2)):
            values = values + network.dense(f"{name}{reach}", context, _LAST_WIDTH) / 4
    values = network.dense("last", network.rectified(values), _LAST_WIDTH, rectified=True)
    out = network.dense("out", values, len(Odds._fields))
    return Odds(out[:, 0], out[:, 1], out[:, 2])
