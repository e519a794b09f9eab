"""Exponentially weighted least squares for a vector AR model; with one channel, for an AR model.

This is the VAR paper's equation 32 and the SAR paper's equation 3. Samples and taps are laid out as in
`models.gaps`. The matrix P is kept as a square root (Potter's form), which rounding cannot make indefinite.
"""

import math
from typing import NamedTuple

import numpy as np

from declick.models.blend import blend
from declick.models.vectors import dot
from declick.runtime.arrays import Floats
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import LANES, filled, load, store

_LEAST_MEMORY = 8  # frames for each of a channel's coefficients, or the estimate is mostly noise
_FIRST_ROOT = 1e3  # a vague start, soon forgotten


class Ewls(NamedTuple):
    """The estimator's state, changed in place."""

    forgetting: float  # λ
    taps: Floats
    root: Floats  # S, with P = SSᵀ. Zeros fill its rows up to whole lanes
    gain: Floats  # scratch for Pφ
    rotated: Floats  # scratch for Sᵀφ


def start_ewls(channels: int, order: int, memory: float) -> Ewls:
    """An estimator that knows nothing yet, and will remember about `memory` frames."""
    size = channels * order
    taps = np.hstack([np.zeros((channels, size)), np.eye(channels)])
    forgetting = 1 - 1 / max(memory, _LEAST_MEMORY * size)
    root = _FIRST_ROOT * np.eye(size, size + -size % LANES)
    return Ewls(forgetting, taps, root, np.zeros(size), np.zeros(root.shape[1]))


def dithered(frames: Floats, floor: float, rng: np.random.Generator) -> Floats:
    """`frames` by channels, interleaved, plus uniform noise 6 dB under the rounding noise's power `floor`.

    P grows without limit in any direction that the audio never excites, as in silence, a pure tone or
    identical channels. The noise excites them all, and being bounded raises no alarm.
    """
    height = math.sqrt(3 * floor / 4) * max(1.0, float(np.abs(frames).max(initial=0)))
    return (frames + height * rng.uniform(-1, 1, frames.shape)).ravel()


@lean_kernel
def update_ewls(state: Ewls, samples: Floats, frame: int, errors: Floats) -> float:
    """Learn from `frame`, whose prediction errors were `errors`, and return 1 - kᵀφ."""
    taps = state.taps
    root = state.root
    gain = state.gain
    rotated = state.rotated
    size = len(gain)
    oldest = frame * len(errors) - size
    past = samples[oldest : oldest + size]
    for first in range(0, len(rotated), LANES):
        sums = filled(rotated, 0.0)
        for i in range(size):
            sums = sums + past[i] * load(root, (i, first))
        store(rotated, first, sums)
    denominator = state.forgetting + dot(rotated, rotated)
    shrink = 1.0 / (denominator + math.sqrt(state.forgetting * denominator))
    fade = 1.0 / math.sqrt(state.forgetting)
    for i in range(size):
        gain[i] = dot(rotated, root[i])
    for i in range(size):
        blend(root[i], fade, -fade * shrink * gain[i], rotated)
    for c in range(len(errors)):
        blend(taps[c, :size], 1.0, -errors[c] / denominator, gain)
    return state.forgetting / denominator


@lean_kernel
def fade_in(covariance: Floats, errors: Floats, forgetting: float, weight: float) -> None:
    """Fade `covariance` and add the errors' outer product, times `weight` (equations 33 and 40)."""
    for c in range(len(errors)):
        for d in range(len(errors)):
            covariance[c, d] *= forgetting
            covariance[c, d] += (1.0 - forgetting) * weight * errors[c] * errors[d]
