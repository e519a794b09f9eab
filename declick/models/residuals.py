"""The prediction errors of a vector AR model that is fitted block by block, in units of their own level.

With A the prediction-error filter, the `forward` error is A * x, and the `backward` one predicts each frame
from those after it. The `matched` filter's output is the forward error filtered by A reversed. It is
proportional to the error of interpolating a sample from all its neighbours, in both channels.
"""

import numpy as np

from declick.models.ar import levinson
from declick.models.inputs import columns
from declick.models.precision import RIDGE, whittle
from declick.models.vectors import add_correlation, copy, correlate, robust_power
from declick.runtime.arrays import Floats, Singles
from declick.runtime.compiled import kernel, lean_kernel

ORDER = 16
BLOCK = 512  # frames that share a model
_WINDOW = np.hanning(2 * BLOCK) / np.sqrt(np.sum(np.hanning(2 * BLOCK) ** 2))
_REACH = BLOCK // 2  # of a window beyond its block
_LEVEL_WEIGHTS = np.array([1, 2, 2, 2, 1]) / 8  # of the blocks around; slow, so that an onset shows as a rise

# The detector adds the last two: the errors after its pitch filter.
ERRORS = ("forward", "backward", "matched", "sparse_forward", "sparse_backward")
ERROR = columns(ERRORS, __name__)


def residuals(audio: Floats, floor: float, noise: float, errors: Singles) -> None:
    """Fill `errors` with the first three `ERRORS` of one or two channels by whole blocks.

    The models assume a white noise of power `floor` on top of the audio, and no level is below `noise`.
    """
    powers = np.empty((3, audio.shape[1] // BLOCK))
    _predict(np.pad(audio, ((0, 0), (_REACH, _REACH)), "reflect"), floor, errors, powers)
    levels = np.pad(np.log(powers + noise) / 2, ((0, 0), (len(_LEVEL_WEIGHTS) // 2,) * 2), "edge")
    for signal, level in zip(errors, levels, strict=True):
        _divide_by_level(signal, np.convolve(level, _LEVEL_WEIGHTS, "valid"))


@lean_kernel
def _divide_by_level(signal: Singles, level: Floats) -> None:
    """`level` holds a logarithm for each block. The gain glides from one block to the next."""
    size, last = signal.shape[1] // len(level), len(level) - 1
    for block in range(len(level)):
        first = np.exp(-(level[max(block - 1, 0)] + level[block]) / 2)
        slope = (np.exp(-(level[block] + level[min(block + 1, last)]) / 2) - first) / size
        for channel in range(len(signal)):
            part = signal[channel, block * size :]
            for t in range(size):
                part[t] *= first + slope * t


@kernel
def _predict(padded: Floats, floor: float, errors: Singles, powers: Floats) -> None:
    """The three errors in the audio's own units, and each block's robust power of each."""
    channels = len(padded)
    tapered, lagged = np.zeros((channels, 2 * BLOCK + ORDER)), np.empty((2, channels, channels, ORDER + 1))
    filters, taps = np.empty_like(lagged), np.empty_like(lagged[0])
    ahead, out = np.empty((channels, BLOCK + ORDER)), np.empty((channels, BLOCK))
    for block in range(powers.shape[1]):
        first = block * BLOCK
        for i in range(channels):
            part = padded[i, first:]
            for t in range(2 * BLOCK):
                tapered[i, t] = _WINDOW[t] * part[t]
        _correlations(tapered, floor, lagged)
        for direction in range(2):
            _whitening(lagged[direction], filters[direction])
        for i in range(channels):
            for j in range(channels):
                for k in range(ORDER + 1):
                    taps[i, j, ORDER - k] = filters[0, i, j, k]
        _filter(padded, first + _REACH - ORDER, taps, ahead)
        _store(ahead, first, errors[0], powers[0])
        _filter(padded, first + _REACH, filters[1], out)
        _store(out, first, errors[1], powers[1])
        _matched_taps(filters[0], taps)
        _filter(ahead, 0, taps, out)
        _store(out, first, errors[2], powers[2])


@lean_kernel
def _correlations(tapered: Floats, floor: float, lagged: Floats) -> None:
    """`lagged[0, i, j, k]` is the sum of `x[i, t] * x[j, t - k]`; `lagged[1]` is that of time reversed."""
    for i in range(len(tapered)):
        for j in range(len(tapered)):
            early = tapered[j, : 2 * BLOCK]
            for k in range(0, ORDER + 1, 4):
                k = min(k, ORDER - 3)  # four lags share each load of `early`
                a, b, c, d = tapered[i, k:], tapered[i, k + 1 :], tapered[i, k + 2 :], tapered[i, k + 3 :]
                s0 = s1 = s2 = s3 = 0.0
                for t in range(len(early)):
                    x = early[t]
                    s0, s1, s2, s3 = s0 + x * a[t], s1 + x * b[t], s2 + x * c[t], s3 + x * d[t]
                for n, total in enumerate((s0, s1, s2, s3)):
                    lagged[0, i, j, k + n] = lagged[1, j, i, k + n] = total
        lagged[0, i, i, 0] = lagged[1, i, i, 0] = (1 + RIDGE) * lagged[0, i, i, 0] + floor


@kernel
def _whitening(lagged: Floats, filters: Floats) -> None:
    """The filter that whitens all channels jointly, keeps each as near itself as can be, and has gain 1."""
    if len(lagged) == 1:
        levinson(lagged[0, 0], filters[0, 0])
        return
    whittle(lagged, filters)
    a, b, d = filters[0, 0, 0], filters[1, 0, 0], filters[1, 1, 0]
    scale = ((a + d) ** 2 + b**2) ** -0.5 / np.sqrt(a * d)
    cosine, sine = (a + d) * scale, b * scale  # the turn that makes the first tap symmetric
    for j in range(2):
        for k in range(ORDER + 1):
            left, right = filters[0, j, k], filters[1, j, k]
            filters[0, j, k], filters[1, j, k] = cosine * left + sine * right, cosine * right - sine * left


@lean_kernel
def _matched_taps(filters: Floats, taps: Floats) -> None:
    """The transposed filter, with a gain of 1 for mid and for side, or one would drown the other."""
    other, mid, side = len(filters) - 1, 0.0, 1e-30
    for j in range(len(filters)):
        for k in range(ORDER + 1):
            mid += (filters[j, 0, k] + filters[j, other, k]) ** 2 / (3 - len(filters))
            side += (filters[j, 0, k] - filters[j, other, k]) ** 2
    for j in range(len(filters)):
        for k in range(ORDER + 1):
            shared = (filters[j, 0, k] + filters[j, other, k]) / np.sqrt(mid * 2)
            apart = (filters[j, 0, k] - filters[j, other, k]) / np.sqrt(side * 2)
            taps[0, j, k], taps[other, j, k] = shared + apart, shared - apart


@lean_kernel
def _filter(samples: Floats, first: int, taps: Floats, out: Floats) -> None:
    """`out[i, t]` becomes the sum of `taps[i, j, k] * samples[j, first + t + k]`."""
    for i in range(len(out)):
        correlate(samples[0, first:], taps[i, 0], out[i])
        if len(out) == 2:
            add_correlation(samples[1, first:], taps[i, 1], out[i])


@lean_kernel
def _store(block: Floats, first: int, errors: Singles, powers: Floats) -> None:
    power = 0.0
    for i in range(len(block)):
        copy(errors[i, first : first + BLOCK], block[i])
        power += robust_power(block[i, :BLOCK]) / len(block)
    powers[first // BLOCK] = power
