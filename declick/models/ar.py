"""Autoregressive models by the autocorrelation method, which always gives a stable one.

Indices are cast to unsigned in the inner loops: numba's test for a negative index stops vectorisation.
"""

from functools import lru_cache

import numpy as np
from numpy import uint64

from declick.runtime.arrays import Floats, Floats1
from declick.runtime.compiled import lean_kernel


@lru_cache(32)
def hann(size: int) -> Floats:
    """A taper with an energy of 1. It is shared, and must not be changed."""
    window = np.hanning(size) if size > 2 else np.ones(size)
    return np.asarray(window / np.sqrt(np.sum(window**2)))


@lean_kernel
def autocorrelate(samples: Floats1, out: Floats1) -> None:
    """`out[lag]` becomes the sum of `samples[t] * samples[t + lag]`."""
    for lag in range(len(out)):
        total = 0.0
        for t in range(len(samples) - lag):
            total += samples[uint64(t)] * samples[uint64(t + lag)]
        out[lag] = total


@lean_kernel
def levinson(autocorrelation: Floats1, coefficients: Floats1) -> float:
    """Solve the Yule-Walker equations into `coefficients`, and return the residual power.

    The result is the prediction-error filter a of order `len(coefficients) - 1`: a[0] = 1, and the error
    is the sum of `a[i] * x[t - i]`. Where the equations turn singular, the higher coefficients stay 0.
    """
    a = coefficients
    for i in range(len(a)):
        a[i] = 0.0
    a[0] = 1.0
    power: float = autocorrelation[0]
    for order in range(1, len(a)):
        total = 0.0
        for i in range(order):
            total += a[uint64(i)] * autocorrelation[uint64(order - i)]
        if not abs(total) < power:
            break
        reflection = -total / power
        for i in range((order + 1) // 2):
            low, high = a[uint64(i)], a[uint64(order - i)]
            a[uint64(i)] = low + reflection * high
            a[uint64(order - i)] = high + reflection * low
        if order % 2 == 0:
            a[order // 2] *= 1.0 + reflection
        power *= 1.0 - reflection * reflection
    return power
