"""The recursive Wald test: does the autoregressive model of a signal still equal an earlier one?

From Chu, Chan, Zhang and Tsui, "A new regularized TVAR-based algorithm for recursive detection of
nonstationarity and its application to speech signals", section 2. The statistic is equation 11,
T(n) = (w(n) - w₀)ᵀ s(w₀), where the score s sums λ e₀(i) x(i) / σ² over the samples since w₀ was estimated.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from declick.models.blend import blend
from declick.models.qr_rls import QrRls
from declick.models.vectors import dot
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel, lean_kernel

__all__ = ["Changes", "FixedReference", "VariableReference", "threshold_for"]


def threshold_for(order: int, false_alarms: float) -> float:
    """The γ that a χ² statistic of `order` degrees passes in the share `false_alarms` of tests (eq. 12)."""
    if order < 1 or not 0 < false_alarms < 1:
        raise ValueError("order must be at least 1, and false_alarms between 0 and 1")
    return float(chdtri(order, false_alarms))


class FixedReference:
    """Tests each estimate against the one `lag` samples before it (N₀): the scale of the changes sought.

    The test takes over `estimator`, which must be fresh. The statistic is 0 until the estimator has
    filled its memory and `lag` more samples have passed.
    """

    def __init__(self, estimator: QrRls, lag: int) -> None:
        if lag < 1:
            raise ValueError(f"lag must be at least 1, not {lag}")
        self._estimator = estimator
        self._lag = lag
        order = estimator.order
        self._signal = np.zeros(lag + order)
        self._coefficients = np.zeros((lag, order))
        self._log_forgetting = np.zeros(lag)
        self._moments = np.zeros((order, order + 1))
        self._blind = estimator.longest + lag

    def update(self, samples: ArrayLike) -> Floats:
        """The statistic at each of the next samples."""
        track = self._estimator.update(samples)
        lag = self._lag
        count = len(track.variance)
        signal = np.concatenate([self._signal, np.asarray(samples, np.float64)])
        coefficients = np.concatenate([self._coefficients, track.coefficients])
        log_forgetting = np.concatenate([self._log_forgetting, np.log(track.forgetting)])
        decay = np.cumsum(log_forgetting)
        leaving = np.exp(decay[lag:] - decay[:count])
        statistic = np.zeros(count)
        _against_lagged(
            signal, signal[::-1].copy(), coefficients, track.forgetting, leaving, self._moments, statistic
        )
        statistic[: self._blind] = 0
        self._blind = max(0, self._blind - count)
        self._signal = signal[count:]
        self._coefficients = coefficients[count:]
        self._log_forgetting = log_forgetting[count:]
        return statistic / track.variance


@lean_kernel
def _against_lagged(
    signal: Floats,
    backward: Floats,
    coefficients: Floats,
    forgetting: Floats,
    leaving: Floats,
    moments: Floats,
    statistic: Floats,
) -> None:
    """Add σ² T(n) to `statistic`. `backward` is the `signal` reversed.

    As w₀ moves on with every sample, the score comes from the window's moments [R p].
    """
    order = len(moments)
    lag = len(coefficients) - len(forgetting)
    for n in range(len(forgetting)):
        new, old = n + lag + order, n + order
        newest, oldest = backward[len(signal) - new :], backward[len(signal) - old :]
        for i in range(order):
            enters = signal[new - 1 - i]
            leaves = leaving[n] * signal[old - 1 - i]
            moments[i, order] = (
                forgetting[n] * moments[i, order] + enters * signal[new] - leaves * signal[old]
            )
            score = moments[i, order]
            row = moments[i, :order]
            blend(row, forgetting[n], enters, newest)
            blend(row, 1.0, -leaves, oldest)
            statistic[n] += (coefficients[n + lag, i] - coefficients[n, i]) * (
                score - dot(row, coefficients[n])
            )


class Changes(NamedTuple):
    """One block's result. Positions count samples from the beginning of the signal."""

    statistic: Floats  # at each sample of the block
    detected: Ints  # where it passed the threshold


class VariableReference:
    """Tests each estimate against the one at the last change, and so cuts a signal into segments.

    The test takes over `estimator`, which must be fresh. The paper takes the new reference at the very
    sample of a detection, when the estimate is still on its way, so one change may be reported several
    times. With `settle`, the reference is taken that many samples later.
    """

    def __init__(self, estimator: QrRls, threshold: float, *, settle: int = 0) -> None:
        if not threshold > 0 or settle < 0:
            raise ValueError("threshold must be above 0, and settle at least 0")
        self._estimator = estimator
        self._threshold = float(threshold)
        self._settle = settle
        self._past, self._reference, self._score = np.zeros((3, estimator.order))
        self._wait = max(settle, estimator.longest)
        self._position = 0

    def update(self, samples: ArrayLike) -> Changes:
        """Test the next samples."""
        track = self._estimator.update(samples)
        signal = np.concatenate([self._past, np.asarray(samples, np.float64)])
        statistic, self._wait = _against_held(
            signal, *track, self._reference, self._score, self._threshold, self._settle, self._wait
        )
        detected = self._position + np.flatnonzero(statistic > self._threshold)
        self._past = signal[len(statistic) :].copy()
        self._position += len(statistic)
        return Changes(statistic, detected)


@kernel
def _against_held(
    signal: Floats,
    coefficients: Floats,
    variance: Floats,
    forgetting: Floats,
    reference: Floats,
    score: Floats,
    threshold: float,
    settle: int,
    wait: int,
) -> tuple[Floats, int]:
    """T(n), in O(p) a sample, and how many samples the reference has yet to wait."""
    order = len(reference)
    statistic = np.zeros(len(variance))
    for n in range(len(variance)):
        if wait == 0:
            error = signal[n + order]
            for i in range(order):
                error -= reference[i] * signal[n + order - 1 - i]
            for i in range(order):
                score[i] = forgetting[n] * score[i] + error * signal[n + order - 1 - i]
                statistic[n] += (coefficients[n, i] - reference[i]) * score[i] / variance[n]
            if statistic[n] <= threshold:
                continue
            wait = settle + 1
        wait -= 1
        for i in range(order):
            reference[i] = coefficients[n, i]
            score[i] = 0.0
    return statistic, wait
