"""The prediction errors of a vector AR model that is fitted block by block, in units of their own level.

With A the prediction-error filter, the `forward` error is A * x, and the `backward` one predicts each frame
from those after it. The `matched` filter's output is the forward error filtered by A reversed. It is
proportional to the error of interpolating a sample from all its neighbours, in both channels.
"""

from typing import NamedTuple

import numpy as np

from declick.models.ar import hann, levinson
from declick.models.inputs import columns
from declick.models.precision import RIDGE, whittle
from declick.models.vectors import copy, filter_channels, robust_power
from declick.runtime.arrays import Floats, Floats1, Floats2, Floats4, Singles, Singles2, Singles3
from declick.runtime.compiled import lean_kernel

ORDER = 16
BLOCK = 512  # frames that share a model
_WINDOW = hann(2 * BLOCK)
_REACH = BLOCK // 2  # of a window beyond its block
_LEVEL_WEIGHTS = np.array([1, 2, 2, 2, 1]) / 8  # of the blocks around; slow, so that an onset shows as a rise

# The detector adds the last two: the errors after its pitch filter.
ERRORS = ("forward", "backward", "matched", "sparse_forward", "sparse_backward")
ERROR = columns(ERRORS, __name__)


class _Room(NamedTuple):
    """Working memory."""

    tapered: Floats2
    lagged: Floats4  # forward and backward
    filters: Floats4
    recursion: Floats4
    taps: Singles3
    ahead: Singles2  # the forward error, with the frames that the matched filter needs


def residuals(audio: Singles, floor: float, noise: float, errors: Singles) -> None:
    """Fill `errors` with the first three `ERRORS` of one or two channels by whole blocks.

    The models assume a white noise of power `floor` on top of the audio, and no level is below `noise`.
    """
    channels, powers = len(audio), np.zeros((3, audio.shape[1] // BLOCK))
    models = (channels, channels, ORDER + 1)
    lagged, filters, recursion = np.empty((3, 2, *models))
    room = _Room(
        np.zeros((channels, 2 * BLOCK + ORDER)),
        lagged,
        filters,
        recursion,
        np.empty(models, np.float32),
        np.empty((channels, BLOCK + ORDER), np.float32),
    )
    padded = np.concatenate([audio[:, _REACH:0:-1], audio, audio[:, -2 : -_REACH - 2 : -1]], axis=1)
    _predict(padded, float(floor), room, errors, powers)
    beside = np.arange(-(len(_LEVEL_WEIGHTS) // 2), powers.shape[1] + len(_LEVEL_WEIGHTS) // 2)
    for signal, level in zip(errors, np.log(powers + noise).take(beside, 1, mode="clip") / 2, strict=True):
        _divide_by_level(signal, np.convolve(level, _LEVEL_WEIGHTS, "valid"))


@lean_kernel
def _divide_by_level(signal: Singles2, level: Floats1) -> None:
    """`level` holds a logarithm for each block. The gain glides from one block to the next."""
    last = len(level) - 1
    for block in range(len(level)):
        first = np.exp(-(level[max(block - 1, 0)] + level[block]) / 2)
        slope = (np.exp(-(level[block] + level[min(block + 1, last)]) / 2) - first) / BLOCK
        for channel in range(len(signal)):
            part = signal[channel, block * BLOCK :]
            for t in range(BLOCK):
                part[t] *= np.float32(first) + np.float32(slope) * np.float32(np.int32(t))


@lean_kernel
def _predict(padded: Singles2, floor: float, room: _Room, errors: Singles3, powers: Floats2) -> None:
    """The three errors in the audio's own units, and each block's robust power of each."""
    channels = len(padded)
    for block in range(powers.shape[1]):
        first = block * BLOCK
        for i in range(channels):
            part, tapered = padded[i, first:], room.tapered[i]
            for t in range(2 * BLOCK):
                tapered[t] = _WINDOW[t] * part[t]
        _correlations(room.tapered, floor, room.lagged)
        for direction in range(2):
            _whitening(room.lagged[direction], room.recursion, room.filters[direction])
        for kind in range(3):
            _taps(room.filters, kind, room.taps)
            source, at = (room.ahead, 0) if kind == 2 else (padded, first + _REACH - ORDER * (1 - kind))
            for i in range(channels):
                own = errors[kind, i, first : first + BLOCK]
                filter_channels(source, at, room.taps[i], own if kind else room.ahead[i])
                if not kind:
                    copy(own, room.ahead[i])
                powers[kind, block] += robust_power(own) / channels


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
                lags = lagged[0, i, j, k:]
                lags[0], lags[1], lags[2], lags[3] = s0, s1, s2, s3
            copy(lagged[1, j, i], lagged[0, i, j])
        lagged[0, i, i, 0] = lagged[1, i, i, 0] = (1 + RIDGE) * lagged[0, i, i, 0] + floor


@lean_kernel
def _whitening(lagged: Floats, room: Floats, filters: Floats) -> None:
    """The filter that whitens all channels jointly, keeps each as near itself as can be, and has gain 1."""
    if len(lagged) == 1:
        levinson(lagged[0, 0], filters[0, 0])
        return
    whittle(lagged, room, filters)
    a, b, d = filters[0, 0, 0], filters[1, 0, 0], filters[1, 1, 0]
    scale = 1 / np.sqrt(((a + d) ** 2 + b**2) * a * d)
    cosine, sine = (a + d) * scale, b * scale  # the turn that makes the first tap symmetric
    for j in range(2):
        for k in range(ORDER + 1):
            left, right = filters[0, j, k], filters[1, j, k]
            filters[0, j, k], filters[1, j, k] = cosine * left + sine * right, cosine * right - sine * left


@lean_kernel
def _taps(filters: Floats, kind: int, taps: Singles) -> None:
    """Those that give the error `kind`, the oldest frame's first."""
    if kind == 2:
        _matched_taps(filters[0], taps)
        return
    for i in range(len(taps)):
        for j in range(len(taps)):
            for k in range(ORDER + 1):
                taps[i, j, k] = filters[kind, i, j, k if kind else ORDER - k]


@lean_kernel
def _matched_taps(filters: Floats, taps: Singles) -> None:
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
