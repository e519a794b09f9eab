"""Evidence that an alarm is an onset: the music after it follows another model than the music before it."""

import numpy as np

from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel

_RIDGE = 1e-9  # of a window's energy; keeps pure tones solvable


def wald_across(
    samples: Floats, starts: Ints, stops: Ints, *, window: int, order: int, noise_floor: float
) -> Floats:
    """The Wald statistic (Chu et al., equation 11) of each span of one channel.

    One model is fitted to the `window` samples before the span and one to those after it. Where both are
    the same stationary music the result is about χ² with `order` degrees; it is 0 where the audio ends
    within a window.
    """
    inside = (starts >= window + order) & (stops + order + window <= len(samples))
    before, after = (
        _moments(samples, first, window, order, noise_floor)
        for first in (starts[inside] - window, stops[inside] + order)
    )
    old, new = (
        np.linalg.solve(moments[:, 1:, 1:], moments[:, 1:, :1])[..., 0] for moments in (before, after)
    )
    variance = (after[:, 0, 0] - np.einsum("ni,ni->n", new, after[:, 0, 1:])) / (window - order)
    statistic = np.zeros(len(starts))
    # Halved, because the reference is an estimate too, and as uncertain as the other.
    statistic[inside] = np.einsum("ni,nij,nj->n", new - old, after[:, 1:, 1:], new - old) / variance / 2
    return statistic


@kernel
def _moments(samples: Floats, firsts: Ints, window: int, order: int, noise_floor: float) -> Floats:
    """Σ x(n-i) x(n-j) over `window` samples from each of `firsts`. Each diagonal follows from its head."""
    moments = np.empty((len(firsts), order + 1, order + 1))
    for k, first in enumerate(firsts):
        last = first + window
        now = samples[first:last]
        for lag in range(order + 1):
            earlier = samples[first - lag : last - lag]
            total = 0.0
            for n in range(window):
                total += now[n] * earlier[n]
            moments[k, 0, lag] = moments[k, lag, 0] = total
            for i in range(1, order + 1 - lag):
                total += samples[first - i] * samples[first - i - lag]
                total -= samples[last - i] * samples[last - i - lag]
                moments[k, i, i + lag] = moments[k, i + lag, i] = total
        ridge = window * noise_floor + _RIDGE * max(moments[k, 0, 0], moments[k, order, order])
        for i in range(order + 1):
            moments[k, i, i] += ridge
    return moments
