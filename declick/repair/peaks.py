"""Rebuilds clipped peaks: the most probable music that reaches at least as far as each clipped sample."""

import numpy as np

from declick.alarms import Alarms
from declick.repair.fill import MOST_UNKNOWNS, Fill
from declick.repair.prior import FILTERS, Prior
from declick.repair.solve import improve
from declick.runtime.arrays import Floats

# Each round refits the music. A high order would at first learn the flat peaks, and keep them.
_ORDERS = (32, 32, 64, 128, 256, 512)
_PINNINGS = 3  # in each round
_PINNED = 1e8  # the prior's weight, against the level, on a sample that fell short of it
_EXPECTED = 10.0  # times the level: so wide a prior only keeps the equations solvable


def rebuilt(audio: Floats, peaks: Alarms, floor: float) -> Floats:
    """One or two channels by frames. No peak may lie within the model's order of an end."""
    music, peaks = audio.copy(), Alarms.join([peaks[peaks.stop - peaks.start <= MOST_UNKNOWNS]])
    if not len(peaks):
        return music
    where = peaks.samples()
    level = audio[where]
    prior = Prior(np.zeros((len(level), len(FILTERS))), np.zeros(len(level)), np.zeros((len(level), 2)))
    scale = level**2 + floor
    for order in _ORDERS:
        task = Fill.of(audio, music, peaks, order, floor)
        prior.weights[:, 0] = 1 / (_EXPECTED**2 * scale)
        for _ in range(_PINNINGS):
            improve(audio, music, task.precisions, task.spans, task.groups, prior, MOST_UNKNOWNS, np.zeros(0))
            short = (music[where] - level) * level < 0
            prior.weights[short, 0] = _PINNED / scale[short]
        music[where] = np.where(short, level, music[where])
    return music
