"""High-order models of the music, one channel or a stereo pair, in the form that a repair needs.

An AR model with filter A and residual covariance Σ says that audio x is as unlikely as xᵀBx is large,
where the precision B = AᵀΣ⁻¹A is banded and Toeplitz. It treats past and future alike.
"""

import numpy as np

from declick.models.ar import hann, levinson
from declick.runtime.arrays import Floats, Floats3, Floats4, Ints, Reals
from declick.runtime.compiled import lean_kernel

RIDGE = 1e-9  # of the power: keeps tones and nearly identical channels solvable
_BATCH = 16  # windows transformed at once; more would leave the cache


def precisions(audio: Reals, centres: Ints, window: int, order: int, floor: float) -> Floats:
    """B around each of `centres`, for one or two channels by frames.

    (Bx)[i, t] is the sum over j and k of `B[centre, i, j, order + k] * x[j, t + k]`. `floor` is the power
    of a white noise that the models assume on top of the audio.
    """
    channels, frames = audio.shape
    taper, room = hann(min(window, frames)), np.empty((2, 2, 2, order + 1))
    firsts = np.clip(centres - len(taper) // 2, 0, frames - len(taper))
    views = np.lib.stride_tricks.sliding_window_view(audio, len(taper), axis=1).swapaxes(0, 1)
    out = np.empty((len(centres), channels, channels, 2 * order + 1))
    for at in range(0, len(centres), _BATCH):
        lagged = _correlations(np.multiply(views[firsts[at : at + _BATCH]], taper), order)
        for channel in range(channels):
            lagged[:, channel, channel, 0] += RIDGE * lagged[:, channel, channel, 0] + floor
        filters = np.empty_like(lagged)
        for correlations, whitening in zip(lagged, filters, strict=True):
            if channels == 2:
                whittle(correlations, room, whitening)
            else:
                power = levinson(correlations[0, 0], whitening[0, 0])
                whitening /= np.sqrt(power)
        _gram(filters, out[at : at + _BATCH])
    return out


def _correlations(windows: Floats, order: int) -> Floats:
    """`[w, i, j, k]` is the sum of `windows[w, i, t] * windows[w, j, t - k]`, for k up to `order`."""
    count, channels, frames = windows.shape
    size = fast_size(frames + order)
    spectra = np.fft.rfft(windows, size)
    out = np.empty((count, channels, channels, order + 1))
    for i in range(channels):
        for j in range(i + 1):
            lags = np.fft.irfft(spectra[:, i] * spectra[:, j].conj(), size)
            out[:, j, i, 0], out[:, j, i, 1:] = lags[:, 0], lags[:, : -order - 1 : -1]
            out[:, i, j] = lags[:, : order + 1]
    return out


def fast_size(least: int) -> int:
    """The next length that is quick to transform."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9))


@lean_kernel
def whittle(correlations: Floats3, room: Floats4, filters: Floats3) -> None:
    """Levinson's recursion for two channels. `filters` becomes Σ^(-1/2) A, which whitens both jointly.

    The backward predictor and the correlations are held reversed in `room`, so that every loop runs forward.
    """
    order = correlations.shape[2] - 1
    backward, lagged = room[0], room[1]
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
        shared, transposed = (s00, s01, s10, s11), (s00, s10, s01, s11)
        f, b = _over(shared, behind), _over(transposed, ahead)
        next_ahead, behind = _less(ahead, f, transposed), _less(behind, b, shared)
        if not (_is_definite(next_ahead) and _is_definite(behind)):
            break
        ahead = next_ahead
        for j in range(2):
            f0, f1, b0, b1 = (
                filters[0, j],
                filters[1, j],
                backward[0, j, order - k :],
                backward[1, j, order - k :],
            )
            for t in range(k + 1):
                p, q, r, s = f0[t], f1[t], b0[t], b1[t]
                f0[t], f1[t] = p - f[0] * r - f[1] * s, q - f[2] * r - f[3] * s
                b0[t], b1[t] = r - b[0] * p - b[1] * q, s - b[2] * p - b[3] * q
    share = ahead[2] / ahead[0]
    first, second = 1 / np.sqrt(ahead[0]), 1 / np.sqrt(ahead[3] - share * ahead[1])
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


def _gram(filters: Floats, out: Floats) -> None:
    """B = FᵀF for each of `filters`."""
    order = filters.shape[-1] - 1
    size = fast_size(2 * order + 1)
    spectra = np.fft.rfft(filters, size)
    lags = np.fft.irfft((spectra[:, :, :, None] * spectra[:, :, None].conj()).sum(axis=1), size)
    out[..., :order], out[..., order:] = lags[..., -order:], lags[..., : order + 1]
