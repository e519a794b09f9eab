"""The few vector operations that the kernels are built from, on doubles or on singles."""

import numpy as np

from declick.runtime.arrays import Floats, Reals, Reals1, Singles
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import filled, larger, largest, load, smaller, store, total, width

_CLIP = 2.5**2  # a square above this many times the power counts as only this many
_CLIPPED_SHARE = 0.978  # what that leaves of a Gaussian's power
_LEAST_SINGLE = np.float32(2.0**-20)


def singles(audio: Floats) -> Singles:
    """Single precision holds 24 bits exactly. What is too faint to square is dropped, as it would be slow."""
    out = audio.astype(np.float32, order="C")
    out += _LEAST_SINGLE
    out -= _LEAST_SINGLE
    return out


@lean_kernel
def dot(first: Reals1, second: Reals1) -> float:
    """The inner product, over the length of `first`."""
    sums = filled(first, 0.0)
    whole = len(first) - len(first) % width(first)
    for i in range(0, whole, width(first)):
        sums = sums + load(first, i) * load(second, i)
    result = total(sums)
    i = whole
    while i < len(first):
        result += first[i] * second[i]
        i += 1
    return result


@lean_kernel
def add_scaled(target: Floats, gain: float, source: Reals) -> None:
    for i in range(len(target)):
        target[i] += gain * source[i]


@lean_kernel
def copy(target: Reals, source: Reals) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@lean_kernel
def mean_square(samples: Reals1) -> float:
    return dot(samples, samples) / max(len(samples), 1)


@lean_kernel
def peak_square(samples: Reals) -> float:
    """The largest square, or 0."""
    last = len(samples) - width(samples)
    peak = 0.0
    if last < 0:
        for value in samples:
            peak = max(peak, value * value)
        return peak
    peaks = filled(samples, 0.0)
    for i in range(0, len(samples), width(samples)):
        part = load(samples, min(i, last))
        peaks = larger(part * part, peaks)
    return largest(peaks)


@lean_kernel
def loudest(samples: Reals) -> int:
    """The index of the sample of largest magnitude."""
    index = 0
    peak = 0.0
    for i in range(len(samples)):
        if abs(samples[i]) > peak:
            index = i
            peak = abs(samples[i])
    return index


@lean_kernel
def robust_power(samples: Reals1) -> float:
    """The power that `samples` would have without their few outliers: Huber's estimate of scale.

    Only whole lanes of them count.
    """
    count = len(samples) - len(samples) % width(samples)
    if not count:
        return mean_square(samples)
    sums = filled(samples, 0.0)
    for i in range(0, count, width(samples)):
        part = load(samples, i)
        sums = sums + larger(part, 0.0 - part)
    power = (total(sums) / count) ** 2
    for _ in range(4):
        sums = filled(samples, 0.0)
        for i in range(0, count, width(samples)):
            part = load(samples, i)
            sums = sums + smaller(part * part, _CLIP * power)
        power = total(sums) / (count * _CLIPPED_SHARE)
    return power


@lean_kernel
def correlate(samples: Reals1, taps: Reals1, out: Reals1) -> None:
    """`out[t]` becomes the sum of `taps[k] * samples[t + k]`."""
    for t in range(len(out)):
        out[t] = 0.0
    add_correlation(samples, taps, out)


@lean_kernel
def add_correlation(samples: Reals, taps: Reals, out: Reals) -> None:
    """Four sums at once keep the multipliers busy. The last ones overlap where `out` ends."""
    lanes = width(out)
    last = len(out) - lanes
    if last < 0:
        for t in range(len(out)):
            out[t] += dot(taps, samples[t:])
        return
    ending = load(out, last)
    for first in range(0, len(out), 4 * lanes):
        p = min(first, last)
        q = min(first + lanes, last)
        r = min(first + 2 * lanes, last)
        s = min(first + 3 * lanes, last)
        a = b = c = d = filled(out, 0.0)
        for k in range(len(taps)):
            tap = taps[k]
            a, b = a + tap * load(samples, p + k), b + tap * load(samples, q + k)
            c, d = c + tap * load(samples, r + k), d + tap * load(samples, s + k)
        store(out, p, a + (load(out, p) if p < last else ending))
        store(out, q, b + (load(out, q) if q < last else ending))
        store(out, r, c + (load(out, r) if r < last else ending))
        store(out, s, d + (load(out, s) if s < last else ending))


@lean_kernel
def filter_channels(samples: Reals, first: int, taps: Reals, out: Reals) -> None:
    """`out[t]` becomes the sum of `taps[channel, k] * samples[channel, first + t + k]`."""
    for t in range(len(out)):
        out[t] = 0.0
    for channel in range(len(samples)):
        add_correlation(samples[channel, first:], taps[channel], out)
