"""Splits audio into octaves with a Gaussian pyramid: quickly, and with no ringing to smear a click.

Level 0 is the audio, and each further level is the last one smoothed, at half the rate. A level's slope
is its octave, which peaks near a sixth of its rate.
"""

import numpy as np
from numpy import uint64

from declick.runtime.arrays import Samples
from declick.runtime.compiled import kernel

_SMOOTHING = np.array([1, 6, 15, 20, 15, 6, 1], np.float32) / 64


@kernel
def halved(level: Samples) -> Samples:
    """The next level, whose frame t lies at frame 2t of this one."""
    out = np.zeros(len(level) // 2, level.dtype)
    for t in range(2, len(out) - 1):
        total = level.dtype.type(0)
        for k in range(len(_SMOOTHING)):
            total += _SMOOTHING[k] * level[uint64(2 * t + k - 3)]
        out[uint64(t)] = total
    if len(out) > 3:
        out[0], out[1], out[-1] = out[2], out[2], out[-2]
    return out


@kernel
def slope(level: Samples) -> Samples:
    out = np.zeros(len(level), level.dtype)
    inner, later = out[1:-1], level[2:]
    for t in range(len(inner)):
        inner[t] = later[t] - level[t]
    return out
