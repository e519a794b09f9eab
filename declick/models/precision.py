"""High-order models of the music, one channel or a stereo pair, in the form that a repair needs.

An AR model with filter A and residual covariance Σ says that audio x is as unlikely as xᵀBx is large,
where the precision B = AᵀΣ⁻¹A is banded and Toeplitz. It treats past and future alike.
"""

import numpy as np

from declick.models.ar import hann, levinson
from declick.models.floor import Floor
from declick.models.vectors import add_correlation, copy, correlate, dot, filter_channels
from declick.runtime.arrays import Floats, Floats1, Floats2, Floats4, Ints, Ints1
from declick.runtime.compiled import kernel, lean_kernel

HOP_ORDERS = 8  # the frames that a model serves, in multiples of its order; its window is twice as long
_RIDGE = 1e-9  # of the power: keeps tones and nearly identical channels solvable


def precisions(audio: Floats, blocks: Ints, order: int, floor: Floor) -> Floats:
    """B for each of `blocks` of one or two channels by frames.

    (Bx)[i, t] is the sum over j and k of `B[block, i, j, order + k] * x[j, t + k]`.
    """
    (channels, frames), hop = audio.shape, HOP_ORDERS * order
    taper = hann(min(2 * hop, frames))
    firsts = np.clip(blocks * hop - hop // 2, 0, frames - len(taper))
    out = np.zeros((len(blocks), channels, channels, 2 * order + 1))
    _fit(audio, firsts, taper, floor.at(blocks * hop), out)
    return out


@lean_kernel
def matched_over(music: Floats, precision: Floats, channel: int, start: int, out: Floats) -> None:
    """(Bx)[channel] from `start` on: the matched filter's output."""
    filter_channels(music, start - precision.shape[2] // 2, precision[channel], out)


@kernel
def _fit(audio: Floats2, firsts: Ints1, taper: Floats1, floors: Floats2, out: Floats4) -> None:
    channels = len(audio)
    order = out.shape[3] // 2
    size = len(taper)
    tapered = np.zeros((channels, size + order))
    padded = np.zeros(3 * order + 1)
    scratch = np.empty((4, channels, channels, order + 1))
    lagged = scratch[2]
    filters = scratch[3]
    for block in range(len(firsts)):
        for i in range(channels):
            part = audio[i, firsts[block] :]
            own = tapered[i]
            for t in range(size):
                own[t] = taper[t] * part[t]
        for i in range(channels):
            for j in range(channels):  # the sum of x[i, t] * x[j, t - k]
                lagged[i, j, 0] = dot(tapered[i], tapered[j])
                correlate(tapered[i, 1:], tapered[j, :size], lagged[i, j, 1:])
            lagged[i, i, 0] += _RIDGE * lagged[i, i, 0] + floors[i, block]
        if channels == 2:
            _whittle(lagged, scratch, filters)
        else:
            scale = 1 / np.sqrt(levinson(lagged[0, 0], filters[0, 0]))
            for k in range(order + 1):
                filters[0, 0, k] *= scale
        for error in range(channels):
            for i in range(channels):
                copy(padded[order : 2 * order + 1], filters[error, i])
                for j in range(channels):
                    add_correlation(padded, filters[error, j], out[block, i, j])


@lean_kernel
def _whittle(correlations: Floats, scratch: Floats, filters: Floats) -> None:
    """Levinson's recursion for two channels. `filters` becomes Σ^(-1/2) A, which whitens both jointly.

    The backward predictor and the correlations are reversed in `scratch`, so that every loop runs forward.
    """
    order = correlations.shape[2] - 1
    backward = scratch[0]
    lagged = scratch[1]
    for i in range(2):
        for j in range(2):
            for k in range(order + 1):
                filters[i, j, k] = backward[i, j, k] = 0.0
                lagged[i, j, order - k] = correlations[i, j, k]
        filters[i, i, 0] = backward[i, i, order] = 1.0
    ahead = behind = (
        correlations[0, 0, 0],
        correlations[0, 1, 0],
        correlations[1, 0, 0],
        correlations[1, 1, 0],
    )
    for k in range(1, order + 1):
        s00 = s01 = s10 = s11 = 0.0
        for t in range(k):
            u = np.uint64(order - k + t)
            s00 += filters[0, 0, t] * lagged[0, 0, u] + filters[0, 1, t] * lagged[1, 0, u]
            s01 += filters[0, 0, t] * lagged[0, 1, u] + filters[0, 1, t] * lagged[1, 1, u]
            s10 += filters[1, 0, t] * lagged[0, 0, u] + filters[1, 1, t] * lagged[1, 0, u]
            s11 += filters[1, 0, t] * lagged[0, 1, u] + filters[1, 1, t] * lagged[1, 1, u]
        shared = (s00, s01, s10, s11)
        transposed = (s00, s10, s01, s11)
        f, b = _over(shared, behind), _over(transposed, ahead)
        next_ahead = _less(ahead, f, transposed)
        behind = _less(behind, b, shared)
        if not (_is_definite(next_ahead) and _is_definite(behind)):
            break
        ahead = next_ahead
        for j in range(2):
            f0 = filters[0, j]
            f1 = filters[1, j]
            b0 = backward[0, j, order - k :]
            b1 = backward[1, j, order - k :]
            for t in range(k + 1):
                p, q, r, s = f0[t], f1[t], b0[t], b1[t]
                f0[t], f1[t] = p - f[0] * r - f[1] * s, q - f[2] * r - f[3] * s
                b0[t], b1[t] = r - b[0] * p - b[1] * q, s - b[2] * p - b[3] * q
    share = ahead[2] / ahead[0]
    first = 1 / np.sqrt(ahead[0])
    second = 1 / np.sqrt(ahead[3] - share * ahead[1])
    for j in range(2):
        for k in range(order + 1):
            filters[1, j, k] = second * (filters[1, j, k] - share * filters[0, j, k])
            filters[0, j, k] *= first


Square = tuple[float, float, float, float]  # a 2 by 2 matrix, row by row


@lean_kernel
def _over(a: Square, b: Square) -> Square:
    """a b⁻¹"""
    d = b[0] * b[3] - b[1] * b[2]
    return (
        (a[0] * b[3] - a[1] * b[2]) / d,
        (a[1] * b[0] - a[0] * b[1]) / d,
        (a[2] * b[3] - a[3] * b[2]) / d,
        (a[3] * b[0] - a[2] * b[1]) / d,
    )


@lean_kernel
def _less(a: Square, b: Square, c: Square) -> Square:
    """a - b c"""
    return (
        a[0] - b[0] * c[0] - b[1] * c[2],
        a[1] - b[0] * c[1] - b[1] * c[3],
        a[2] - b[2] * c[0] - b[3] * c[2],
        a[3] - b[2] * c[1] - b[3] * c[3],
    )


@lean_kernel
def _is_definite(a: Square) -> bool:
    return a[0] > 0.0 and a[0] * a[3] > a[1] * a[2]
