"""Gains that bring a change in and out without an edge."""

import numpy as np

from declick.runtime.arrays import Floats


def fade_out(frames: int, share: float) -> Floats:
    """Return gains that stay at 1, and fall along half a cosine over the last `share` of `frames`."""
    left = (frames - np.arange(frames)) / (share * frames)
    return np.asarray(np.sin(np.pi / 2 * np.minimum(left, 1)) ** 2)


def ramps(frames: int, ramp: float) -> Floats:
    """Return gains that rise from 0 to 1 over the first `ramp` frames, and fall back over the last."""
    from_start = np.arange(frames)
    return np.asarray(np.minimum(np.minimum(from_start, from_start[::-1]) / ramp, 1))
