"""The pitch predictor of the sparse AR model: a residual repeats itself one period later."""

import numpy as np
from numpy import uint64

from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel

MOST_GAIN = 0.99  # below 1, so that the pitch filter is stable


@kernel
def find_pitch(
    residual: Floats, start: int, stop: int, first_lag: int, last_lag: int
) -> tuple[int, float, float]:
    """The lag from `first_lag` to `last_lag` at which `residual[start:stop]` is best predicted.

    Returns the lag T, the gain β of `residual[t] ≈ β residual[t - T]` and the normalised correlation, or
    zeros if no lag correlates positively. Negative lags look ahead; lags that leave the array are skipped.
    """
    own = 0.0
    for t in range(start, stop):
        own += residual[uint64(t)] ** 2
    best_lag = 0
    best_gain = 0.0
    explained = 0.0
    for lag in range(max(first_lag, stop - len(residual)), min(last_lag, start) + 1):
        shared = 0.0
        theirs = 0.0
        for t in range(start, stop):
            other = residual[uint64(t - lag)]
            shared += residual[uint64(t)] * other
            theirs += other * other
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
