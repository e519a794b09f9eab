"""The online cleaning filter: a causal median and MAD that replace outliers and leave the rest alone.

From Menold, Pearson and Allgöwer, "Online outlier detection and removal".
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import ArrayLike

from declick.runtime.arrays import Bools, Floats
from declick.runtime.compiled import kernel

__all__ = ["Cleaned", "HampelFilter"]


class Cleaned(NamedTuple):
    """One block's result."""

    samples: Floats  # f_k
    outliers: Bools


class _Rules(NamedTuple):
    threshold: float
    min_threshold: float
    last_valid: bool
    recursive: bool
    untested: int  # samples at the start that pass as they are


class HampelFilter:
    """Cleans a signal block by block. The result does not depend on the blocks' sizes.

    A sample is an outlier if it lies further from the median of the last `width` samples (N) than
    `threshold` (c) times their median absolute deviation, and further than `min_threshold` (equation 23).
    With both at 0 this is the causal median filter.

    `replacement` (section 3) is the window's "median", or its "last-valid" sample: the latest one that is
    no outlier by the present test. `start` (section 7) is what happens until the window is full: samples
    "pass" untested, the first one is taken to "repeat" into the past, or the window is left to "grow".
    If `recursive` (section 8), the older half of the window holds outputs instead of inputs.
    """

    def __init__(
        self,
        width: int = 7,
        *,
        threshold: float = 5.0,
        min_threshold: float = 0.0,
        replacement: Literal["median", "last-valid"] = "median",
        start: Literal["pass", "repeat", "grow"] = "repeat",
        recursive: bool = False,
    ) -> None:
        if width < 1:
            raise ValueError(f"width must be at least 1, not {width}")
        if not (0 <= threshold < math.inf and min_threshold >= 0):
            raise ValueError("threshold must be finite and at least 0, and min_threshold at least 0")
        if replacement not in ("median", "last-valid"):
            raise ValueError(f"replacement must be 'median' or 'last-valid', not {replacement!r}")
        if start not in ("pass", "repeat", "grow"):
            raise ValueError(f"start must be 'pass', 'repeat' or 'grow', not {start!r}")
        untested = width - 1 if start == "pass" else 0
        self._rules = _Rules(
            float(threshold), float(min_threshold), replacement == "last-valid", bool(recursive), untested
        )
        self._repeat = start == "repeat"
        self._state = np.zeros((3, width))
        self._seen = 0

    def update(self, samples: ArrayLike) -> Cleaned:
        """Clean the next samples of one channel."""
        block = np.array(samples, np.float64)
        if block.ndim != 1 or not np.isfinite(block).all():
            raise ValueError("the samples must be one channel of finite numbers")
        if self._repeat and not self._seen and len(block):
            self._state[:], self._seen = block[0], self._state.shape[1]
        window, outputs, ranked = self._state
        outliers = _clean(block, window, outputs, ranked, self._seen, self._rules)
        self._seen += len(block)
        return Cleaned(block, outliers)


@kernel
def _clean(
    samples: Floats, window: Floats, outputs: Floats, ranked: Floats, seen: int, rules: _Rules
) -> Bools:
    """Equation 6, in place. `window` and `outputs` are rings; `ranked` is the window in order."""
    width = len(window)
    raw = width - (width - 1) // 2
    outliers = np.zeros(len(samples), np.bool_)
    slot = seen % width
    for n, sample in enumerate(samples):
        k = seen + n
        count = min(k + 1, width)
        if k < width:
            window[slot] = ranked[k] = np.inf
        _exchange(ranked, count, window[slot], sample)
        window[slot] = sample
        if rules.recursive and raw < count:
            _exchange(ranked, count, window[slot - raw], outputs[slot - raw])
            window[slot - raw] = outputs[slot - raw]
        median = (ranked[(count - 1) // 2] + ranked[count // 2]) / 2
        if k >= rules.untested and abs(sample - median) > rules.min_threshold:
            deviation = _nearest(ranked, count, median, count // 2 + 1)
            if count % 2 == 0:
                deviation = (deviation + _nearest(ranked, count, median, count // 2)) / 2
            limit = max(rules.threshold * deviation, rules.min_threshold)
            if abs(sample - median) > limit:
                outliers[n] = True
                samples[n] = median
                for age in range(1, count if rules.last_valid else 0):
                    if abs(window[slot - age] - median) <= limit:
                        samples[n] = window[slot - age]
                        break
        outputs[slot] = samples[n]
        slot = slot + 1 if slot + 1 < width else 0
    return outliers


@kernel
def _exchange(ranked: Floats, count: int, old: float, new: float) -> None:
    """Put `new` for `old` among the first `count` values, keeping them in order."""
    at = 0
    for i in range(count):  # counting vectorises, and beats a binary search's missed branches
        at += ranked[uint64(i)] < old
    while at + 1 < count and ranked[uint64(at + 1)] < new:
        ranked[uint64(at)] = ranked[uint64(at + 1)]
        at += 1
    while at > 0 and ranked[uint64(at - 1)] > new:
        ranked[uint64(at)] = ranked[uint64(at - 1)]
        at -= 1
    ranked[at] = new


@kernel
def _nearest(ranked: Floats, count: int, centre: float, many: int) -> float:
    """How far from `centre` the `many` nearest values reach. They are neighbours in rank."""
    low, high = 0, count - many
    while low < high:
        middle = (low + high) // 2
        if centre - ranked[uint64(middle)] > ranked[uint64(middle + many)] - centre:
            low = middle + 1
        else:
            high = middle
    return float(max(centre - ranked[low], ranked[low + many - 1] - centre))
