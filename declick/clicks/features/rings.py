"""The cheap test for a scratch: is an event loud, and does something like a ring follow it?

The likeness to a ring is the log-cost ratio of the LSSM paper, equation 93.
"""

import math

import numpy as np

from declick.alarms import Alarms
from declick.models import rates
from declick.models.inputs import each
from declick.models.lssm import Model, Segment, log_cost_ratio, windowed_cost
from declick.runtime.arrays import Floats, Ints, Singles

NAMES = tuple(each("ring", ("tested", "height", "ratio", "size")))
_STEP_RATE = 1000
_SINUSOIDS = tuple(
    Model.sinusoid(hertz / _STEP_RATE, math.exp(-1 / decay))
    for hertz, decay in ((30, 25), (60, 12), (110, 10))
)
_WINDOW = 30  # steps


def rings(
    bass: Singles, events: Alarms, heights: Floats, levels: Floats, rate: float, least_db: float
) -> Floats:
    """Return `NAMES` for `events` of `heights` in the `bass`, where the music has RMS `levels`."""
    above = heights / levels
    out = np.zeros((len(events), len(NAMES)))
    tested = above > 10 ** (least_db / 20)
    out[:, 0], out[:, 1] = tested, np.log(above + 1e-2)
    if tested.any():
        step = round(rate / _STEP_RATE)
        loud = events[tested]
        ratio, size = _fits(
            rates.decimate(bass, step), loud.channel, loud.start // step, loud.stop // step + 1
        )
        out[tested, 2], out[tested, 3] = np.sqrt(ratio.clip(0, 9)), np.log(size / heights[tested] + 1e-2)
    return out


def _fits(low: Singles, channel: Ints, start: Ints, stop: Ints) -> tuple[Floats, Floats]:
    """Return the best ratio of a decaying sinusoid after each burst against none, and the RMS that it
    explains.

    The windows are laid end to end, so that one recursion serves them all. The bursts have weight 0.
    """
    frames = start[:, None] + np.arange(-_WINDOW, _WINDOW)
    steps = low[channel[:, None], frames.clip(0, low.shape[1] - 1)].astype(float)
    after = steps[:, _WINDOW:] - steps[:, :_WINDOW].mean(axis=1, keepdims=True)
    weights = np.arange(_WINDOW) > np.minimum(stop - start, _WINDOW // 2)[:, None]
    costs = [
        windowed_cost(after.ravel(), model, Segment(0, _WINDOW - 1), weights=1.0 * weights.ravel())[::_WINDOW]
        for model in _SINUSOIDS
    ]
    least = np.min([cost.minimum() for cost in costs], axis=0)
    return log_cost_ratio(least, costs[0].energy), np.sqrt(np.abs(costs[0].energy - least) / _WINDOW)
