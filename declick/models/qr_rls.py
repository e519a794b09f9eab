"""An autoregressive model tracked by state-regularised, variable-forgetting QR-RLS.

From Chu, Chan, Zhang and Tsui, "A new regularized TVAR-based algorithm for recursive detection of
nonstationarity and its application to speech signals", section 3 and table I.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import ArrayLike

from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel, lean_kernel
from declick.runtime.lanes import LANES, load, store, width

__all__ = ["QrRls", "Track"]

_TINY = 1e-30  # a power far below any recording's, which keeps ratios finite in digital silence
_FIRST_PIVOT = 1e-18  # the paper's δ
# A fit to the first few loud samples can be wild, and its errors would raise the penalty for leaving that fit
# and lock it in. So the penalty stops while the error power is at this multiple of the signal's.
_WORST_ERROR = 4.0

# The running scalars, as places in one array that the kernel updates.
_SEEN, _WEIGHT, _ERROR_POWER, _RECENT_POWER, _MEAN_POWER, _DRIFT, _FIRST_DRIFT = range(7)


class Track(NamedTuple):
    """The estimates after each sample of a block. Row n of `coefficients` weighs x(n-1) to x(n-p)."""

    coefficients: Floats  # w(n)
    variance: Floats  # of the excitation, σ_η²(n), from the errors of predicting one step ahead
    forgetting: Floats  # λ(n)


class _Factor(NamedTuple):
    """The paper's [R u]. Each row is stored divided by its pivot, so that no rotation needs a square root."""

    squared_pivots: Floats
    rows: Floats


class QrRls:
    """Follows a signal block by block. The result does not depend on the blocks' sizes.

    The memory, in samples, moves between `shortest` (L_L), while the errors still correlate with the
    signal as they did at the start, and `longest` (L_U), once they do not. That correlation is averaged
    over `drift_window` samples (T_xe) and smoothed by `drift_forgetting` (λ_e); the start is the first
    `first_samples` (T_s0). `regularisation` scales the penalty for leaving the previous estimate, which
    holds the model still where the signal does not excite it: it is 1/‖w_r‖ in equation 18, and 0 gives
    plain QR-RLS. The defaults are the paper's, for speech at 1 kHz.
    """

    def __init__(
        self,
        order: int = 2,
        *,
        shortest: int = 3,
        longest: int = 10,
        regularisation: float = 1.0,
        drift_window: int = 20,
        drift_forgetting: float = 0.99,
        first_samples: int = 50,
    ) -> None:
        if min(order, drift_window, first_samples) < 1:
            raise ValueError("order, drift_window and first_samples must be at least 1")
        if not 2 <= shortest <= longest:
            raise ValueError(f"the memory needs 2 <= shortest <= longest, not {shortest} and {longest}")
        if not (0 <= regularisation < math.inf and 0 <= drift_forgetting < 1):
            raise ValueError("regularisation must be at least 0, and drift_forgetting from 0 to under 1")
        self.order = order
        self.longest = longest
        self._tuning = tuple(map(float, (shortest, longest, regularisation, drift_forgetting, first_samples)))
        self._past = np.zeros(order)
        rows = np.eye(order, order + 1 + -(order + 1) % LANES)  # in whole lanes
        self._factor = _Factor(np.full(order, _FIRST_PIVOT), rows)
        self._coefficients = np.zeros(order)
        self._products = np.zeros((drift_window + 1, order))  # the last x(n)e(n), and then their sum
        self._running = np.zeros(_FIRST_DRIFT + 1)

    def update(self, samples: ArrayLike) -> Track:
        """Take in the next samples of one channel."""
        block = np.asarray(samples, np.float64)
        if block.ndim != 1 or not np.isfinite(block).all():
            raise ValueError("the samples must be one channel of finite numbers")
        signal = np.concatenate([self._past, block])
        self._past = signal[len(block) :].copy()
        track = Track(np.empty((len(block), self.order)), np.empty(len(block)), np.empty(len(block)))
        _follow(signal, self._factor, self._coefficients, self._products, self._running, self._tuning, *track)
        return track


@kernel
def _follow(
    signal: Floats,
    factor: _Factor,
    w: Floats,
    products: Floats,
    running: Floats,
    tuning: tuple[float, ...],
    coefficients: Floats,
    variance: Floats,
    forgetting: Floats,
) -> None:
    """Table I. `signal` begins with the `order` samples before the block."""
    order = len(w)
    regularisation = tuning[2]
    row = np.zeros(factor.rows.shape[1])
    for n in range(len(variance)):
        sample = error = row[order] = signal[n + order]
        for i in range(order):
            row[i] = signal[n + order - 1 - i]
            error -= w[i] * row[i]
        # Adaptation begins with the signal: leading silence would make the first drift zero.
        if running[_SEEN] > 0 or sample != 0:
            running[_SEEN] += 1
            keep = _forgetting(row, error, products, running, tuning)
            running[_WEIGHT] = keep * running[_WEIGHT] + 1
            running[_ERROR_POWER] += (error**2 + _TINY - running[_ERROR_POWER]) / running[_WEIGHT]
            running[_RECENT_POWER] += (sample**2 + _TINY - running[_RECENT_POWER]) / running[_WEIGHT]
            wild = running[_ERROR_POWER] > _WORST_ERROR * running[_RECENT_POWER]
            if wild:
                running[_ERROR_POWER] = _WORST_ERROR * running[_RECENT_POWER]
            running[_MEAN_POWER] += (sample**2 - running[_MEAN_POWER]) / running[_SEEN]
            _rotate_in(factor, row, 1.0, keep)

            held = int(running[_SEEN]) % order
            penalty = _TINY + (0.0 if wild else order * regularisation * _kappa(order, keep, running))
            for i in range(order):
                row[i] = 0.0
            row[held], row[order] = 1.0, w[held]
            _rotate_in(factor, row, penalty, 1.0)

            for i in range(order - 1, -1, -1):
                rest = factor.rows[i, order]
                # The newest of w comes last, so the sum need not wait for it.
                for j in range(order - 1, i, -1):
                    rest -= factor.rows[i, uint64(j)] * w[uint64(j)]
                w[i] = rest
        else:
            keep = 1 - 1 / tuning[0]
        for i in range(order):
            coefficients[n, i] = w[i]
        variance[n] = max(running[_ERROR_POWER], _TINY)
        forgetting[n] = keep


@lean_kernel
def _forgetting(
    past: Floats, error: float, products: Floats, running: Floats, tuning: tuple[float, ...]
) -> float:
    """Equations 15 and 16."""
    shortest, longest, _, smoothing, first_samples = tuning
    window = len(products) - 1
    oldest = int(running[_SEEN]) % window
    drift = 0.0
    for i in range(products.shape[1]):
        products[window, i] += past[i] * error - products[oldest, i]
        products[oldest, i] = past[i] * error
        drift += (products[window, i] / window) ** 2
    # A plain mean at first: rising from zero would make the first drift, the yardstick, too small.
    running[_DRIFT] += max(1 - smoothing, 1 / running[_SEEN]) * (drift + _TINY**2 - running[_DRIFT])
    if running[_SEEN] <= first_samples:
        running[_FIRST_DRIFT] += running[_DRIFT] / first_samples
        return 1 - 1 / shortest
    unsettled = min(running[_DRIFT] / running[_FIRST_DRIFT], 1.0)
    return 1 - 1 / math.floor(shortest + (1 - unsettled) * (longest - shortest) + 0.5)


@lean_kernel
def _kappa(order: int, keep: float, running: Floats) -> float:
    """Equation 18. The mean power is of the signal so far, since a stream has no whole duration."""
    beta = order / (2 + (1 - keep) * order / keep + (1 - keep) * order / keep**2)
    unexplained = running[_ERROR_POWER] / running[_RECENT_POWER]
    return float(running[_MEAN_POWER] / keep * math.sqrt((1 - keep) * beta * unexplained))


@lean_kernel
def _rotate_in(factor: _Factor, row: Floats, weight: float, keep: float) -> None:
    """Weigh the equations of `factor` by `keep`, add `row` with `weight`, and make it triangular again.

    These are Givens rotations in Gentleman's form. The next one need not wait for a root or a division.
    """
    rows = factor.rows
    variance = 1 / weight  # of what is left of the row
    for i in range(len(rows)):
        lead = row[i]
        if lead == 0 and keep == 1:
            continue
        kept = keep * factor.squared_pivots[i]
        gain = lead / kept
        factor.squared_pivots[i] = kept + lead**2 / variance
        grown = variance + lead * gain
        cosine = variance / grown
        sine = gain / grown
        variance = grown
        # Whole lanes are turned. Their elements left of the diagonal are zeros, or are never read.
        for j in range(i - i % width(row), len(row), width(row)):
            above, below = load(rows, (i, j)), load(row, j)
            store(rows, (i, j), cosine * above + sine * below)
            store(row, j, below - lead * above)
