"""Each channel's level and polarity, which are the transfer's doing and say nothing of the disc."""

import numpy as np

from declick.runtime.arrays import Floats

_STRIDE = 7  # frames between the slopes that are measured
_MOST_GAIN = 1e4


def matching_gains(audio: Floats) -> Floats:
    """A column that makes one or two channels by frames equally loud, and in phase.

    A level is the mean slope, which neither rumble nor a few clicks move.
    """
    slopes = audio[:, 1::_STRIDE] - audio[:, :-1:_STRIDE]
    levels = np.abs(slopes).sum(axis=1) + 1e-30
    gains = np.minimum(levels.max() / levels, _MOST_GAIN)
    gains[-1] *= -1 if np.sum(slopes[0] * slopes[-1]) < 0 else 1
    return np.asarray(gains[:, None])
