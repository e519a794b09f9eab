"""Rebuilds clipped peaks: the most probable music that reaches at least as far as each clipped sample."""

import numpy as np

from declick.alarms import Alarms
from declick.models import rates
from declick.models.floor import Floor
from declick.repair.fill import MOST_UNKNOWNS, Fill
from declick.repair.prior import FILTERS, Prior
from declick.repair.solve import improve
from declick.runtime.arrays import Floats

# Each round refits the music. A high order would at first learn the flat peaks, and keep them.
_ORDERS = (32, 32, 64, 128, 256, 512)
_BASS_ORDERS = (16, 32, 64, 128)
_LONG_S = 0.003
_PINNINGS = 3  # in each round
_PINNED = 1e8  # the prior's weight, against the level, on a sample that fell short of it
_EXPECTED = 10.0  # times the level: so wide a prior only keeps the equations solvable


def rebuilt(audio: Floats, peaks: Alarms, rate: float, floor: Floor) -> Floats:
    """Return one or two channels by frames with `peaks` rebuilt.

    None may lie within the model's order of an end.

    Only a bass note is cut off for long. Its peaks are rebuilt at a low rate: the work grows with the cube.
    """
    factor = rates.STEP ** rates.bass_depth(rate)
    is_long = peaks.stop - peaks.start > _LONG_S * rate
    music = _rebuilt(audio, peaks[~is_long], _ORDERS, floor)
    if is_long.any():
        low = rates.decimate(music, factor).astype(float)
        long = peaks[is_long]
        spans = long.replace(start=long.start // factor, stop=long.stop // factor + 2).merged()
        spans = spans.clipped(_BASS_ORDERS[-1], low.shape[1] - _BASS_ORDERS[-1])
        rise = _rebuilt(low, spans, _BASS_ORDERS, floor.decimated(factor)) - low
        where = long.samples()
        rise = rates.interpolate(rise, factor, audio.shape[1])[where]
        music[where] += np.where(rise * audio[where] > 0, rise, 0)
    return music


def _rebuilt(audio: Floats, peaks: Alarms, orders: tuple[int, ...], floor: Floor) -> Floats:
    music = audio.copy()
    peaks = Alarms.join([peaks[peaks.stop - peaks.start <= MOST_UNKNOWNS]])
    if not len(peaks):
        return music
    where = peaks.samples()
    level = audio[where]
    prior = Prior(np.zeros((len(level), len(FILTERS))), np.zeros(len(level)), np.zeros((len(level), 2)))
    scale = level**2 + floor.power.min()
    for order in orders:
        task = Fill.of(audio, music, peaks, order, floor)
        prior.weights[:, 0] = 1 / (_EXPECTED**2 * scale)
        for _ in range(_PINNINGS):
            improve(audio, music, task.precisions, task.spans, task.groups, prior, MOST_UNKNOWNS, np.zeros(0))
            short = (music[where] - level) * level < 0
            if not short.any():
                break
            prior.weights[short, 0] = _PINNED / scale[short]
        music[where] = np.where(short, level, music[where])
    return music
