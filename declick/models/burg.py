"""Low-order models of one channel that are fitted between its damaged spans, so that no click enters them."""

from typing import NamedTuple

import numpy as np

from declick.models.ar import autocorrelate
from declick.runtime.arrays import Bools, Floats, Ints
from declick.runtime.compiled import kernel

ORDER = 32
WINDOW = 1024
_LEAST_FRAMES = 3  # for each coefficient


class Models(NamedTuple):
    filters: Floats  # a row for each model: the prediction-error filter over the error's standard deviation
    precisions: Floats  # as `declick.models.precision` gives them


def models_between(samples: Floats, damaged: Bools, centres: Ints, lacking: Ints, floor: float) -> Models:
    """Around `centres`, where `lacking` samples are damaged. White noise of power `floor` is added."""
    reach = (WINDOW + lacking) // 2
    firsts, stops = np.maximum(centres - reach, 0), np.minimum(centres + reach, len(samples))
    models = Models(np.zeros((len(centres), ORDER + 1)), np.empty((len(centres), 1, 1, 2 * ORDER + 1)))
    noise = np.random.default_rng(0).normal(0, floor**0.5, (stops - firsts).max(initial=0))
    _fit(samples, damaged, firsts, stops, noise, floor, models)
    return models


@kernel
def _fit(
    samples: Floats, damaged: Bools, firsts: Ints, stops: Ints, noise: Floats, floor: float, models: Models
) -> None:
    for n in range(len(firsts)):
        forward, sound = np.empty(stops[n] - firsts[n]), np.empty(stops[n] - firsts[n])
        for t in range(len(forward)):
            frame = np.uint64(firsts[n] + t)
            forward[t], sound[t] = samples[frame] + noise[t], 1.0 - damaged[frame]
        model, band = models.filters[n], models.precisions[n, 0, 0]
        scale = max(_burg(forward, sound, model), floor) ** -0.5
        for i in range(ORDER + 1):
            model[i] *= scale
        autocorrelate(model, band[ORDER:])
        for lag in range(1, ORDER + 1):
            band[ORDER - lag] = band[ORDER + lag]


@kernel
def _burg(forward: Floats, sound: Floats, model: Floats) -> float:
    """Burg's recursion, which returns the error's power. An error counts if all its frames are `sound`."""
    backward, earlier = forward.copy(), np.zeros(ORDER + 1)
    counted, model[0], power = sound.copy(), 1.0, 0.0
    for order in range(1, min(ORDER + 1, len(forward))):
        ahead, newest, shared, own, count = forward[order:], sound[order:], 0.0, 0.0, 0.0
        for t in range(len(ahead)):
            weight = counted[t] = counted[t] * newest[t]
            shared += weight * ahead[t] * backward[t]
            own += weight * (ahead[t] ** 2 + backward[t] ** 2)
            count += weight
        if count < _LEAST_FRAMES * order:
            break
        reflection = -2 * shared / own
        power = (1 - reflection**2) * own / (2 * count)
        for t in range(len(ahead)):
            f, b = ahead[t], backward[t]
            ahead[t], backward[t] = f + reflection * b, b + reflection * f
        for i in range(order + 1):
            earlier[i] = model[i]
        for i in range(1, order + 1):
            model[i] += reflection * earlier[order - i]
    return power
