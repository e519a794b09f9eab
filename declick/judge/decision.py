"""The judge's second network: damage or music, given all the other events of the passage?

A disc's clicks come in numbers and resemble each other, so an event is judged by how many there are of its
kind. The network finds the kinds itself. That is the automatic threshold: strict in a clean recording, and
lenient where such clicks abound.
"""

from typing import NamedTuple

import numpy as np

from declick.judge import network, pulses, repeats, trial
from declick.models.inputs import each
from declick.models.network import Layers, Values
from declick.runtime.arrays import Floats, Ints

ENVELOPES = (
    "forward",
    "backward",
    "white",
    "sparse_forward",
    "sparse_backward",
    "middle_white",
    "audio",
    "bend",
)
SCALES = (0, 2)  # of the first network, whose last values are inputs
NAMES = (
    *("odds", "lesser_odds", "mean_odds", "thump_odds", "length", "stereo", "rate", "ring_ratio"),
    *each("peak", ENVELOPES, ("left_or_right", "mid", "side")),
    *each("pattern", ("none", "A", "B", "C1", "C2", "D")),
    *trial.NAMES,
    *pulses.NAMES,
    *repeats.NAMES,
    *(name for scale in SCALES for name in each("feature", (scale,), range(network.WIDTHS[scale]))),
)
REACHES_S = (0.04, 0.4, 6.0)  # to each side of an event
_LEAST_S = 0.02
_WIDTH, _KINDS, _ROUNDS = 80, 16, 2


class Neighbours(NamedTuple):
    """Reaches by events: the range of events that count, and the seconds in which they lie."""

    first: Ints
    stop: Ints
    seconds: Floats

    @classmethod
    def of(cls, times: Floats, begin: float, end: float, *, alone: bool = False) -> "Neighbours":
        """Of events at `times`, in a recording that is known from `begin` to `end`."""
        reaches = np.array(REACHES_S)[:, None]
        low, high = np.maximum(times - reaches, begin), np.minimum(times + reaches, end)
        if alone:
            own = np.tile(np.arange(len(times)), (len(reaches), 1))
            return cls(own, own + 1, np.full(own.shape, _LEAST_S))
        first, stop = (
            np.searchsorted(times, times - reaches),
            np.searchsorted(times, times + reaches, "right"),
        )
        return cls(first, stop, np.maximum(high - low, _LEAST_S))


class Decisions(NamedTuple):
    """Log odds for each event."""

    damage: Values  # calibrated
    worth: Values  # that a repair gains more than it risks
    thump: Values


def decisions(layers: Layers, table: Values, around: Neighbours) -> Decisions:
    values = layers.dense("in", table, _WIDTH)
    for turn in range(_ROUNDS):
        values = values + layers.dense(f"own{turn}", layers.rectified(values), _WIDTH)
        kinds = layers.rectified(layers.dense(f"kind{turn}", layers.rectified(values), 2 * _KINDS))
        shown, sought = kinds[:, :_KINDS], kinds[:, _KINDS:]
        for reach, (first, stop, seconds) in enumerate(zip(*around, strict=True)):
            others = layers.density(shown, first, stop, seconds)
            values = values + layers.dense(f"near{turn}.{reach}", others, _WIDTH) / 4
            values = values + layers.dense(f"alike{turn}.{reach}", others * sought, _WIDTH) / 4
            values = (
                values
                + layers.dense(f"time{turn}.{reach}", layers.constant(np.log(seconds)[:, None]), _WIDTH) / 8
            )
    values = layers.dense("last", layers.rectified(values), _WIDTH)
    out = layers.dense("out", layers.rectified(values), 3)
    return Decisions(out[:, 0], out[:, 0] + out[:, 1], out[:, 2])
