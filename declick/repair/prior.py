"""What a click is expected to look like, sample by sample.

A damaged sample still holds the music, so the repair estimates the damage c and subtracts it. Its prior
is Gaussian: at every sample, each filter of a small bank has a weight, and c is as unlikely as the
weighted squares of its filtered values are large. A huge weight on the value says that the sample is
clean; one on the slope, that the click is dull there; one on a resonator, that it rings. A small network
reads the weights, and a likely value, off the current estimate of c. It never sees or makes music.
"""

from typing import NamedTuple

import numpy as np

from declick.models.network import Layers, Values
from declick.repair.inputs import STEP
from declick.runtime.arrays import Floats, Ints, Singles

# Each filter ends one sample after the one that it is weighted for.
FILTERS = np.array(
    [
        [0, 0, 1, 0],
        [0, -1, 1, 0],
        [0, -0.75, 1, 0],
        [0, 1, -2, 1],
        [-1, 3, -3, 1],
        [0.82, -1.8, 1, 0],
        [0.72, -1.3, 1, 0],
        [0.7, -0.6, 1, 0],
        [0, 0.8, 1, 0],
    ]
)
LEAD = 2  # taps before the weighted sample
LOG_WEIGHT_STEP = 3.0  # of one unit of the network's output
LOG_WEIGHT_RANGE = (-12.0, 24.0)

_WIDTH = 56
_REACHES = ((1, 2, 4), (8, 1))  # before and after each track's mean is shared among its rows


class Prior(NamedTuple):
    weights: Floats  # samples by FILTERS
    value: Floats  # what the first filter's output is drawn to


def white(variance: Floats) -> Prior:
    return Prior(np.outer(1 / variance, np.arange(len(FILTERS)) == 0), np.zeros(len(variance)))


def network(layers: Layers, table: Values, track: Ints) -> Values:
    """For each place in the rows: a log weight for each filter, and a value in standard deviations."""
    values = layers.dense("in", table, _WIDTH)
    for half, reaches in enumerate(_REACHES):
        if half:
            values = values + layers.dense("mean", layers.pooled(layers.rectified(values), track), _WIDTH)
        for number, reach in enumerate(reaches):
            values = layers.convolved(f"near{half}.{number}", values, reach, track)
    outputs = len(FILTERS) + 1
    return layers.dense("out", layers.rectified(values), STEP * outputs).reshape(-1, outputs)


def prior_from(outputs: Singles, scale: Floats) -> Prior:
    """The `network`'s outputs at the tracks' samples, in units of their signed `scale`, as a prior."""
    weights = np.exp(np.clip(LOG_WEIGHT_STEP * outputs[:, :-1], *LOG_WEIGHT_RANGE)) / (scale**2)[:, None]
    return Prior(weights, outputs[:, -1] * np.sign(scale) / np.sqrt(weights[:, 0] + scale**-2))
