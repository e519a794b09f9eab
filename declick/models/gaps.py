"""Prediction errors and least-squares interpolation, for AR, sparse AR and vector AR models alike.

Here `samples` are interleaved: channel c of frame t is `samples[t * channels + c]`. A model is its `taps`,
one block row of the papers' matrix B, `[-Aₙ ... -A₁ I]`: channel c's prediction error is row c times the
samples of the n + 1 frames that end at t. A sparse model is a long row that is mostly zeros.
"""

import numpy as np
from numpy import uint64

from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel

_RIDGE = 1e-14  # of each diagonal element, so that rounding cannot make the equations indefinite


@kernel
def prediction_error(samples: Floats, taps: Floats, frame: int, channel: int) -> float:
    oldest = (frame + 1) * taps.shape[0] - taps.shape[1]
    total = 0.0
    for i in range(taps.shape[1]):
        total += taps[uint64(channel), uint64(i)] * samples[uint64(oldest + i)]
    return total


@kernel
def fill_gap(samples: Floats, missing: Ints, taps: Floats, order: int) -> None:
    """Replace the samples at the ascending positions `missing` by those that minimise the squared errors.

    The errors count from the gap's first frame to `order` frames after its last (SAR paper, equation 16;
    VAR paper, equation 18). The model's whole reach must lie before the gap; the audio may end inside it.
    """
    channels, reach = taps.shape
    count = len(missing)
    band = min(count, reach)
    normal = np.zeros((count, band))  # normal[i, d] is element (i, i - d) of BᵀB
    change = np.zeros(count)
    weights = np.zeros(count)
    low = high = 0
    last = min(missing[count - 1] // channels + order, len(samples) // channels - 1)
    for frame in range(missing[0] // channels, last + 1):
        oldest = (frame + 1) * channels - reach
        while high < count and missing[high] < oldest + reach:
            high += 1
        while low < high and missing[low] < oldest:
            low += 1
        for channel in range(channels):
            error = prediction_error(samples, taps, frame, channel)
            for i in range(low, high):
                weight = weights[uint64(i)] = taps[channel, uint64(missing[uint64(i)] - oldest)]
                change[uint64(i)] += weight * error
                if weight != 0.0:
                    for d in range(i - low + 1):
                        normal[uint64(i), uint64(d)] += weight * weights[uint64(i - d)]
    _solve_banded(normal, change)
    for i in range(count):
        samples[missing[i]] -= change[i]


@kernel
def _solve_banded(matrix: Floats, vector: Floats) -> None:
    """Cholesky's method, in place. `matrix[i, d]` is element (i, i - d); the diagonal ends up inverted."""
    count, band = matrix.shape
    for i in range(count):
        width = min(i, band - 1)
        for d in range(width, -1, -1):
            total = matrix[i, d]
            for k in range(d + 1, width + 1):
                total -= matrix[uint64(i), uint64(k)] * matrix[uint64(i - d), uint64(k - d)]
            if d:
                matrix[i, d] = total * matrix[i - d, 0]
                vector[i] -= matrix[i, d] * vector[i - d]
            else:
                matrix[i, 0] = 1.0 / np.sqrt(max(total, 0.0) + _RIDGE * matrix[i, 0])
        vector[i] *= matrix[i, 0]
    for i in range(count - 1, -1, -1):
        vector[i] *= matrix[i, 0]
        for d in range(1, min(i, band - 1) + 1):
            vector[uint64(i - d)] -= matrix[uint64(i), uint64(d)] * vector[i]
