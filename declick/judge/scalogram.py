"""The matched filter's output by the stylus's direction, by octave and by time, in standard deviations."""

from typing import NamedTuple

import numpy as np

from declick.models.matched import HOP, REACH
from declick.models.octaves import halved, slope
from declick.models.vectors import robust_power
from declick.runtime.arrays import Floats, Floats2, Floats3
from declick.runtime.compiled import kernel

OCTAVES = 6
# Lateral, vertical, and each wall of the groove. A direction's number XOR 1 lies across it.
DIRECTIONS = np.array([[0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)], [1, 0], [0, 1]])
_FRAMES = HOP + 2 * REACH
_WINDOW = _FRAMES >> (OCTAVES - 1)  # samples of an octave that share a level


class Scalogram(NamedTuple):
    """Directions by octaves by time. Octave k has a sample for every 2ᵏ frames, and ends that much sooner."""

    heights: Floats3
    levels: Floats3  # the standard deviation in each `_WINDOW`

    @classmethod
    def blank(cls, channels: int) -> "Scalogram":
        shape = (len(DIRECTIONS) if channels == 2 else 1, OCTAVES)
        return cls(np.empty((*shape, _FRAMES)), np.empty((*shape, _FRAMES // _WINDOW)))


@kernel
def draw(matched: Floats2, out: Scalogram, own_levels: bool) -> None:
    """Fill `out` from a block's output. Without `own_levels`, the levels that it holds are used."""
    left, right = matched[0], matched[len(matched) - 1]
    for octave in range(OCTAVES):
        one, other = slope(left), slope(right)
        for direction in range(len(out.heights)):
            heights, levels = out.heights[direction, octave], out.levels[direction, octave]
            a, b = (DIRECTIONS[direction, 0], DIRECTIONS[direction, 1]) if len(matched) == 2 else (1.0, 0.0)
            for t in range(len(one)):
                heights[t] = a * one[t] + b * other[t]
            if own_levels:
                _measure(heights[: len(one)], levels)
            for window in range(len(one) // _WINDOW):
                part, gain = heights[window * _WINDOW :], 1 / levels[window]
                for t in range(_WINDOW):
                    part[t] *= gain
        left, right = halved(left), halved(right)


@kernel
def _measure(samples: Floats, levels: Floats) -> None:
    """A window's level is at least its neighbours' mean, so that a chance lull makes no peak."""
    count = len(samples) // _WINDOW
    powers = np.empty(count)
    for n in range(count):
        powers[n] = robust_power(samples[n * _WINDOW : (n + 1) * _WINDOW]) + 1e-12
    for n in range(count):
        levels[n] = np.sqrt(max(powers[n], (powers[max(n - 1, 0)] + powers[min(n + 1, count - 1)]) / 2))


@kernel
def during(scalogram: Scalogram, direction: int, octave: int, start: int, stop: int) -> Floats:
    """An octave's heights from frame `start` to `stop` of the block."""
    size = _FRAMES >> octave
    first = min(max(start >> octave, 0), size - 1)
    return scalogram.heights[direction, octave, first : min(max((stop >> octave) + 1, first + 1), size)]
