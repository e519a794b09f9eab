"""The audio whitened partial by partial, which uncovers a dull pop in the gaps between the notes.

In each bin of a short-time Fourier transform, R is the covariance of the two channels over the neighbouring
bins and frames. R^(-1/2) y is white, and R⁻¹y is the matched filter's output for a click that is white.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from declick.models.vectors import add_scaled
from declick.runtime.arrays import Floats, Singles
from declick.runtime.compiled import kernel

HOP = 1024  # frames; a window is twice as long
MIDDLE, LOW = 4, 16  # the lower bands are sampled this many times more slowly
BAND_EDGES = np.array([0, 3, 6, 12, 24, 48, 96, 192, 320, 512, 768, HOP + 1])  # bins

_WINDOW = np.hanning(2 * HOP + 1)[:-1]
_SYNTHESIS = (_WINDOW / (_WINDOW**2 + np.roll(_WINDOW, HOP) ** 2)).astype(np.float32)
_ANALYSIS = (_WINDOW / np.sqrt(np.sum(_WINDOW**2))).astype(np.float32)
_FRAME_WEIGHTS = np.array([1.0, 2, 3, 2, 1])
_USUAL = 4.0  # times the energy of the quietest frame around; a louder one counts for less
_ENERGY_BINS = 8  # to each side
_RIDGE = 1e-4  # so few frames can show no deeper likeness of the channels
_ROLL_OFF = 0.4  # the share of a lower band over which it fades

Spectra = NDArray[np.complex64]


class Subbands(NamedTuple):
    """Channels by frames, in standard deviations."""

    white: Singles
    middle_white: Singles
    middle_matched: Singles
    low_white: Singles
    low_matched: Singles
    low: Singles  # not whitened, and in the audio's own units
    powers: Floats  # hops, by mid and side, by bands


def subbands(audio: Floats, floor: float) -> Subbands:
    """Of one or two channels by whole hops. `floor` is the power of a white noise assumed on top."""
    padded = np.pad(audio.astype(np.float32), ((0, 0), (HOP, HOP)), "reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * HOP, axis=1)[:, ::HOP]
    spectra = fft.rfft(windows * _ANALYSIS)
    white, matched = np.empty_like(spectra), np.empty_like(spectra[:, :, : HOP // MIDDLE + 1])
    powers = np.zeros((spectra.shape[1], 2, len(BAND_EDGES) - 1))
    _whiten(spectra, floor, white, matched, powers)
    bands = [_waveform(white)]
    for factor in (MIDDLE, LOW):
        own_white = _band(white, factor)
        bands += [_waveform(own_white), _waveform(_as_loud(_band(matched, factor), own_white))]
    low = _waveform(_band(spectra, LOW)) / np.float32(LOW**0.5)
    return Subbands._make([*bands, low, (powers[1:] + powers[:-1]) / 2 + floor])


def _as_loud(spectra: Spectra, model: Spectra) -> Spectra:
    """`spectra` with the energy of `model` in each frame. Mid and side count apart, so both are seen."""
    (mid, side), wanted = _mid_and_side(spectra), _mid_and_side(model)
    for own, theirs in zip((mid, side), wanted, strict=True):
        energy, target = (np.einsum("fb,fb->f", *[part.view(np.float32)] * 2) for part in (own, theirs))
        own *= np.sqrt(target / (energy + np.float32(1e-20)))[:, None]
    return _mid_and_side(np.array([mid, side]))[: len(spectra)] / np.float32(2)


def _mid_and_side(spectra: Spectra) -> Spectra:
    return np.array([spectra[0] + spectra[-1], spectra[0] - spectra[-1]])


def _band(spectra: Spectra, factor: int) -> Spectra:
    below_edge = np.linspace(1 / _ROLL_OFF, 0, HOP // factor + 1, dtype=np.float32)
    return np.asarray(spectra[:, :, : len(below_edge)] * np.sin(np.minimum(below_edge, 1) * (np.pi / 2)))


def _waveform(spectra: Spectra) -> Singles:
    hop = spectra.shape[2] - 1
    windows = fft.irfft(spectra)
    windows *= _SYNTHESIS[:: HOP // hop] * np.float32((0.75 * hop) ** 0.5)
    return np.asarray((windows[:, :-1, hop:] + windows[:, 1:, :hop]).reshape(len(spectra), -1))


@kernel
def _whiten(spectra: Spectra, floor: float, white: Spectra, matched: Spectra, powers: Floats) -> None:
    """A lone channel is taken as both."""
    other, frames, reach = len(spectra) - 1, spectra.shape[1], len(_FRAME_WEIGHTS) // 2
    recent, covariance = np.empty((len(_FRAME_WEIGHTS), 4, HOP + 1)), np.empty((4, HOP + 1))
    energies = np.empty((len(recent), HOP + 1))
    for frame in range(-2 * reach, frames):
        newest = min(max(frame + reach, 0), frames - 1)
        slot = (frame + reach) % len(recent)
        _products(spectra[0, newest], spectra[other, newest], recent[slot])
        _local_energy(recent[slot], floor, energies[slot])
        if frame < 0:
            continue
        _average(recent, energies, frame, covariance)
        _band_powers(recent[frame % len(recent)], powers[frame])
        _invert_root(covariance, floor)
        _transform(covariance, spectra, white, frame)
        _transform(covariance, white, matched, frame)


@kernel
def _products(left: Spectra, right: Spectra, out: Floats) -> None:
    """|L|², |R|² and the two parts of L R*, each summed over three bins."""
    own = np.empty((4, HOP + 3))
    for k in range(HOP + 1):
        a, b = np.float64(left[k].real), np.float64(left[k].imag)
        c, d = np.float64(right[k].real), np.float64(right[k].imag)
        own[0, k + 1], own[1, k + 1] = a * a + b * b, c * c + d * d
        own[2, k + 1], own[3, k + 1] = a * c + b * d, b * c - a * d
    for part in range(4):
        own[part, 0], own[part, HOP + 2] = own[part, 2], own[part, HOP]
        for k in range(HOP + 1):
            out[part, k] = own[part, k] + own[part, k + 1] + own[part, k + 2]


@kernel
def _local_energy(products: Floats, floor: float, out: Floats) -> None:
    padded = np.zeros(HOP + 1 + 2 * _ENERGY_BINS)
    for k in range(HOP + 1):
        padded[k + _ENERGY_BINS] = products[0, k] + products[1, k] + floor
    out[:] = 0.0
    for shift in range(2, 2 * _ENERGY_BINS, 3):  # the products hold three bins each
        add_scaled(out, 1.0, padded[shift:])


@kernel
def _average(recent: Floats, energies: Floats, frame: int, covariance: Floats) -> None:
    """The mean of the `recent` products, in which those with a pop count little: it would hide itself."""
    least, weights, total = np.full(HOP + 1, np.inf), np.empty(HOP + 1), np.zeros(HOP + 1)
    for slot in range(len(recent)):
        for k in range(HOP + 1):
            least[k] = energies[slot, k] if energies[slot, k] < least[k] else least[k]
    covariance[:] = 0.0
    for age in range(len(recent)):
        slot = (frame + len(recent) // 2 - age) % len(recent)
        for k in range(HOP + 1):
            weights[k] = _FRAME_WEIGHTS[age] * least[k] / (_USUAL * least[k] + energies[slot, k])
            total[k] += 3 * weights[k]
        for part in range(4):
            for k in range(HOP + 1):
                covariance[part, k] += weights[k] * recent[slot, part, k]
    for part in range(4):
        for k in range(HOP + 1):
            covariance[part, k] /= total[k]


@kernel
def _band_powers(products: Floats, out: Floats) -> None:
    for band in range(len(BAND_EDGES) - 1):
        low, high = BAND_EDGES[band], BAND_EDGES[band + 1]
        both, shared = products[0, low:high].sum() + products[1, low:high].sum(), products[2, low:high].sum()
        out[0, band] = abs(both + 2 * shared) / (12 * (high - low))
        out[1, band] = abs(both - 2 * shared) / (12 * (high - low))


@kernel
def _invert_root(r: Floats, floor: float) -> None:
    """R^(-1/2) = adj(R + sI) / st, where s² = det R and t² = tr R + 2s."""
    for k in range(HOP + 1):
        ridge = _RIDGE * (r[0, k] + r[1, k]) + floor
        a, d = r[0, k] + ridge, r[1, k] + ridge
        s = np.sqrt(a * d - r[2, k] ** 2 - r[3, k] ** 2)
        scale = 1 / (s * np.sqrt(a + d + 2 * s))
        r[0, k], r[1, k] = scale * (d + s), scale * (a + s)
        r[2, k], r[3, k] = -scale * r[2, k], -scale * r[3, k]


@kernel
def _transform(matrix: Floats, spectra: Spectra, out: Spectra, frame: int) -> None:
    left, right = spectra[0, frame], spectra[len(spectra) - 1, frame]
    for k in range(out.shape[2]):
        out[0, frame, k] = matrix[0, k] * left[k] + complex(matrix[2, k], matrix[3, k]) * right[k]
    for k in range(out.shape[2] * (len(out) - 1)):
        out[1, frame, k] = matrix[1, k] * right[k] + complex(matrix[2, k], -matrix[3, k]) * left[k]
