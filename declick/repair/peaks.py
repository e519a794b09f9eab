"""Rebuilds clipped peaks: the most probable music that reaches at least as far as each clipped sample."""

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.repair.fill import MOST_UNKNOWNS, Fill, model_order
from declick.repair.prior import FILTERS, Prior
from declick.repair.solve import improve
from declick.runtime.arrays import Floats
from declick.settings.repair import RepairSettings

_ROUNDS = 5  # the first models have learned the flat peaks, and the later ones unlearn them
_PINNED = 1e8  # the prior's weight, against the level, on a sample that fell short of it
_EXPECTED = 0.5  # times the level: the standard deviation of what was cut off


def rebuilt(
    audio: Floats, peaks: Alarms, form: AudioFormat, settings: RepairSettings, floor: float
) -> Floats:
    """One or two channels by frames. No peak may lie within the model's order of an end."""
    music, peaks = audio.copy(), Alarms.join([peaks[peaks.stop - peaks.start <= MOST_UNKNOWNS]])
    if not len(peaks):
        return music
    where = peaks.samples()
    level = audio[where]
    prior, scale = Prior(np.zeros((len(level), len(FILTERS))), np.zeros(len(level))), level**2 + floor
    for _ in range(_ROUNDS):
        task = Fill.of(audio, music, peaks, model_order(form, settings), floor)
        prior.weights[:, 0] = 1 / (_EXPECTED**2 * scale)
        for _ in range(2):
            improve(audio, music, task.precisions, task.spans, task.groups, prior)
            short = (music[where] - level) * level < 0
            prior.weights[short, 0] = _PINNED / scale[short]
        music[where] = np.where(short, level, music[where])
    return music
