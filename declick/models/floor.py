"""The level below which a model must not trust the audio to be silent."""

from typing import NamedTuple

import numpy as np

from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats

_SIZE = 256  # frames in one spectrum
_SPECTRA = 48  # spread over the audio
_CLIFF_BINS = 12
_CLIFF = 10 ** (24 / 10)  # a fall this deep within _CLIFF_BINS, never to rise again, is a filter's
_LOWEST_CLIFF = 12  # bin; below it, music itself falls that steeply
_BELOW_EDGE = 10 ** (-15 / 10)
_ROUNDING, _FAINT = 50, 1e-5  # of the rounding noise and of the music: the most that an empty band holds


class Cliff(NamedTuple):
    """Where the occupied band ends, as after upsampling or lossy coding."""

    power: float  # of a white noise at the level of its last part
    foot: float  # cycles per frame


def model_floor(audio: Floats, form: AudioFormat) -> float:
    """The power of a white noise for the models to assume on top of `audio`, channels by frames.

    It is the rounding noise, unless the audio has an empty band. No repair within a span keeps such a band
    empty, so a model that believed in it would allow none. The floor then lies a little under its edge.
    """
    cliff = find_cliff(audio, form)
    return max(form.noise_floor, cliff.power * _BELOW_EDGE if cliff else 0.0)


def find_cliff(audio: Floats, form: AudioFormat) -> Cliff | None:
    if audio.shape[1] < _SIZE:
        return None
    firsts = np.linspace(0, audio.shape[1] - _SIZE, _SPECTRA).astype(int)
    window = np.kaiser(_SIZE, 14)
    spectra = np.abs(np.fft.rfft(audio[:, firsts[:, None] + np.arange(_SIZE)] * window)) ** 2
    # The lower quartile follows the quiet passages, which a higher floor would drown.
    level = np.sort(spectra.mean(axis=0), axis=0)[_SPECTRA // 4] / np.sum(window**2)
    beyond = np.maximum.accumulate(level[::-1])[::-1]
    falls = level[_LOWEST_CLIFF:-_CLIFF_BINS] > _CLIFF * beyond[_LOWEST_CLIFF + _CLIFF_BINS :]
    # Music may end as steeply. A band is empty only if no click and no loud note reaches it either.
    blocks = audio[:, : audio.shape[1] // _SIZE * _SIZE].reshape(-1, _SIZE)
    loudest = np.max(np.abs(np.fft.rfft(blocks * window)) ** 2, axis=0) / np.sum(window**2)
    empty = np.maximum.accumulate(loudest[::-1])[::-1] < max(
        _ROUNDING * form.noise_floor, _FAINT * audio.var()
    )
    falls &= empty[_LOWEST_CLIFF + _CLIFF_BINS :]
    if not falls.any():
        return None
    tops = _LOWEST_CLIFF + np.flatnonzero(falls)
    # A band ends at the last fall that has a shelf before it, which a resampler's narrow image has not.
    shelves = level[np.maximum(tops - _CLIFF_BINS // 2, tops[0])]
    shelf = shelves[shelves > _CLIFF * beyond[tops + _CLIFF_BINS]][-1]
    return Cliff(float(level[tops[0]]), float(np.argmax(_CLIFF * beyond < shelf) / _SIZE))
