"""Does something like a ring follow a burst? The log-cost ratio of the LSSM paper, equation 93."""

import math

import numpy as np

from declick.models.lssm import Model, Segment, log_cost_ratio, windowed_cost
from declick.runtime.arrays import Floats, Ints, Reals
from declick.thumps.ring import STEP_MS

_SINUSOIDS = tuple(
    Model.sinusoid(hertz * STEP_MS / 1000, math.exp(-STEP_MS / decay_ms))
    for hertz, decay_ms in ((30, 25), (60, 12), (110, 10))
)
_WINDOW = 30  # steps


def ring_ratios(audio: Reals, channel: Ints, start: Ints, stop: Ints, rate: float) -> Floats:
    """The best ratio of a decaying sinusoid after each burst against none.

    The windows are laid end to end, so that one recursion serves them all. The bursts have weight 0.
    """
    step = round(STEP_MS * rate / 1000)
    frames = start[:, None] + np.arange(-_WINDOW * step, _WINDOW * step)
    steps = (
        audio[channel[:, None], frames.clip(0, audio.shape[1] - 1)].reshape(len(start), -1, step).mean(axis=2)
    )
    means = steps[:, _WINDOW:] - steps[:, :_WINDOW].mean(axis=1, keepdims=True)
    weights = np.arange(_WINDOW) * step >= np.minimum(stop - start, _WINDOW * step // 2)[:, None]
    window = Segment(0, _WINDOW - 1)
    costs = (
        windowed_cost(means.ravel(), model, window, weights=1.0 * weights.ravel()) for model in _SINUSOIDS
    )
    at_bursts = [cost[::_WINDOW] for cost in costs]
    return np.asarray(np.max([log_cost_ratio(cost.minimum(), cost.energy) for cost in at_bursts], axis=0))
