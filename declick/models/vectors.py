"""The few vector operations that the kernels are built from. Each compiles to one SIMD loop."""

from declick.runtime.arrays import Floats, Singles
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import LANES, filled, load, store

_CLIP = 2.5**2  # a square above this many times the power counts as only this many
_CLIPPED_SHARE = 0.978  # what that leaves of a Gaussian's power


@lean_kernel
def dot(first: Floats, second: Floats) -> float:
    """The inner product, over the length of `first`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@lean_kernel
def add_scaled(target: Floats, gain: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += gain * source[i]


@lean_kernel
def copy(target: Floats | Singles, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@lean_kernel
def mean_square(samples: Floats) -> float:
    return dot(samples, samples) / max(len(samples), 1)


@lean_kernel
def loudest(samples: Floats) -> int:
    """The index of the sample of largest magnitude."""
    index, peak = 0, 0.0
    for i in range(len(samples)):
        if abs(samples[i]) > peak:
            index, peak = i, abs(samples[i])
    return index


@lean_kernel
def robust_power(samples: Floats | Singles) -> float:
    """The power that `samples` would have without their few outliers: Huber's estimate of scale."""
    count = max(len(samples), 1)
    total = 0.0
    for i in range(len(samples)):
        total += abs(samples[i])
    power = (total / count) ** 2
    for _ in range(4):
        limit, total = _CLIP * power, 0.0
        for i in range(len(samples)):
            square = samples[i] * samples[i]
            total += square if square < limit else limit
        power = total / (count * _CLIPPED_SHARE)
    return power


@lean_kernel
def correlate(samples: Floats, taps: Floats, out: Floats) -> None:
    """`out[t]` becomes the sum of `taps[k] * samples[t + k]`."""
    for t in range(len(out)):
        out[t] = 0.0
    add_correlation(samples, taps, out)


@lean_kernel
def add_correlation(samples: Floats, taps: Floats, out: Floats) -> None:
    """Four sums at once keep the multipliers busy. The last ones overlap where `out` ends."""
    last = len(out) - LANES
    if last < 0:
        for t in range(len(out)):
            out[t] += dot(taps, samples[t:])
        return
    ending = load(out, last)
    for first in range(0, len(out), 4 * LANES):
        p, q, r, s = (
            min(first, last),
            min(first + LANES, last),
            min(first + 2 * LANES, last),
            min(first + 3 * LANES, last),
        )
        a = b = c = d = filled(0.0)
        for k in range(len(taps)):
            tap = taps[k]
            a, b = a + tap * load(samples, p + k), b + tap * load(samples, q + k)
            c, d = c + tap * load(samples, r + k), d + tap * load(samples, s + k)
        for at, sums in ((p, a), (q, b), (r, c), (s, d)):
            store(out, at, sums + (load(out, at) if at < last else ending))
