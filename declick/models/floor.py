"""The level below which a model must not trust the audio to be silent."""

import numpy as np

from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats

_SIZE = 256  # frames in one spectrum
_SPECTRA = 48  # spread over the audio
_CLIFF_BINS = 12
_CLIFF = 10 ** (24 / 10)  # a fall this deep within _CLIFF_BINS, never to rise again, is a filter's
_LOWEST_CLIFF = 12  # bin; below it, music itself falls that steeply
_BELOW_EDGE = 10 ** (-15 / 10)


def model_floor(audio: Floats, form: AudioFormat) -> float:
    """The power of a white noise for the models to assume on top of `audio`, channels by frames.

    It is the rounding noise, unless the audio has an empty band, as after upsampling or lossy coding.
    No repair of finite length keeps such a band empty, so a model that believed in it would allow none.
    The floor then lies a little under the level at the edge of the occupied band.
    """
    if audio.shape[1] < _SIZE:
        return form.noise_floor
    firsts = np.linspace(0, audio.shape[1] - _SIZE, _SPECTRA).astype(int)
    window = np.kaiser(_SIZE, 14)
    spectra = np.abs(np.fft.rfft(audio[:, firsts[:, None] + np.arange(_SIZE)] * window)) ** 2
    # The lower quartile follows the quiet passages, which a higher floor would drown.
    level = np.sort(spectra.mean(axis=0), axis=0)[_SPECTRA // 4] / np.sum(window**2)
    beyond = np.maximum.accumulate(level[::-1])[::-1]
    falls = level[_LOWEST_CLIFF:-_CLIFF_BINS] > _CLIFF * beyond[_LOWEST_CLIFF + _CLIFF_BINS :]
    if not falls.any():
        return form.noise_floor
    edge = level[_LOWEST_CLIFF + falls.argmax()]
    return max(form.noise_floor, float(edge) * _BELOW_EDGE)
