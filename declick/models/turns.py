"""How long a disc takes to turn."""

import numpy as np

from declick.runtime.arrays import Bools, Floats

TURNS_S = (1.8, 4 / 3, 60 / 78)
BEAT_S = (0.04, 0.72)  # later than any pitch, and sooner than any turn
_OFF_SPEED = 0.05  # as a share of a turn


def is_a_turn(seconds: Floats) -> Bools:
    return np.asarray((np.abs(seconds[..., None] / np.array(TURNS_S) - 1) < _OFF_SPEED).any(axis=-1))
