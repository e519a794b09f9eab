"""The few vector operations that the kernels are built from. Each compiles to one SIMD loop."""

from numpy import uint64

from declick.runtime.arrays import Floats, Singles
from declick.runtime.compiled import kernel

_CLIP = 2.5**2  # a square above this many times the power counts as only this many
_CLIPPED_SHARE = 0.978  # what that leaves of a Gaussian's power


@kernel
def dot(first: Floats, second: Floats) -> float:
    """The inner product, over the length of `first`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def add_scaled(target: Floats, gain: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += gain * source[i]


@kernel
def copy(target: Floats | Singles, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def mean_square(samples: Floats) -> float:
    return dot(samples, samples) / max(len(samples), 1)


@kernel
def loudest(samples: Floats) -> int:
    """The index of the sample of largest magnitude."""
    index, peak = 0, 0.0
    for i in range(len(samples)):
        if abs(samples[i]) > peak:
            index, peak = i, abs(samples[i])
    return index


@kernel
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


@kernel
def correlate(samples: Floats, taps: Floats, out: Floats) -> None:
    """`out[t]` becomes the sum of `taps[k] * samples[t + k]`. Four taps a pass spare loads and stores."""
    for t in range(len(out)):
        out[t] = 0.0
    whole = len(taps) // 4 * 4
    for k in range(0, whole, 4):
        a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
        for t in range(len(out)):
            i = uint64(t + k)
            out[t] += (
                a * samples[i]
                + b * samples[i + uint64(1)]
                + c * samples[i + uint64(2)]
                + d * samples[i + uint64(3)]
            )
    for k in range(whole, len(taps)):
        add_scaled(out, taps[k], samples[k:])
