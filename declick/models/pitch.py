"""The pitch predictor of the sparse AR model: a residual repeats itself one period later."""

import numpy as np

from declick.models.vectors import correlate, dot
from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel

MOST_GAIN = 0.99  # below 1, so that the pitch filter is stable
_MOST_LEAVING = 0.9  # of a window's energy


@kernel
def find_pitch(
    residual: Floats, start: int, stop: int, first_lag: int, last_lag: int
) -> tuple[int, float, float]:
    """The lag from `first_lag` to `last_lag` at which `residual[start:stop]` is best predicted.

    Returns the lag T, the gain β of `residual[t] ≈ β residual[t - T]` and the normalised correlation, or
    zeros if no lag correlates positively. Negative lags look ahead; lags that leave the array are skipped.
    """
    window = residual[start:stop]
    own = dot(window, window)
    best_lag = 0
    best_gain = 0.0
    explained = 0.0
    least, most = max(first_lag, stop - len(residual)), min(last_lag, start)
    products = np.empty(max(most - least + 1, 0))
    correlate(residual[start - most :], window, products)
    theirs = 0.0
    for lag in range(least, most + 1):
        shared = products[most - lag]
        # The energy slides along, and is summed afresh where a loud sample leaves and its rounding would
        # stay.
        leaving = residual[stop - lag] ** 2 if lag > least else np.inf
        if leaving > _MOST_LEAVING * theirs:
            theirs = dot(residual[start - lag : stop - lag], residual[start - lag :])
        else:
            theirs += residual[start - lag] ** 2 - leaving
        if shared > 0.0 and theirs > 0.0 and shared * shared > explained * theirs:
            best_lag = lag
            best_gain = shared / theirs
            explained = shared * shared / theirs
    return best_lag, min(best_gain, MOST_GAIN), (explained / own) ** 0.5 if own > 0.0 else 0.0


@kernel
def sparse_taps(taps: Floats, period: int, gain: float) -> Floats:
    """One channel's short-term `taps` times the pitch filter 1 - β z⁻ᵀ (SAR paper, equations 8 to 10)."""
    sparse = np.zeros((1, taps.shape[1] + period))
    for i in range(taps.shape[1]):
        sparse[0, period + i] += taps[0, i]
        sparse[0, i] -= gain * taps[0, i]
    return sparse
