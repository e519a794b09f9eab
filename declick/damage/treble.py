"""The part of a tick that stands above the music: a Wiener filter on frames of 1.5 ms."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from declick.runtime.arrays import Singles

_HOP = 32  # frames; half a window
_WINDOW = np.sin(np.pi * (np.arange(2 * _HOP) + 0.5) / (2 * _HOP)).astype(np.float32)
_BESIDE = np.arange(-6, 7, 2)  # windows around a tick's, over which the music's power is taken
_MUSIC_WEIGHT = 0.3
_BODY_HZ = 8000  # below which nothing is taken, unless that is the whole band
_BODY_SHARE = 0.7


def above_the_music(ticks: Singles, music: Singles, rate: float) -> Singles:
    """Return the treble of `ticks` as far as it passes the `music` around. Both are channels by frames."""
    ends = (0, 0), (_HOP, _HOP + -ticks.shape[1] % _HOP)
    own = sliding_window_view(np.pad(ticks, ends), 2 * _HOP, axis=1)[:, ::_HOP]
    # The second difference keeps the bass from leaking into the treble.
    bends = sliding_window_view(
        np.pad(np.diff(music, 2), (ends[0], (_HOP + 1, ends[1][1] + 1))), 2 * _HOP, axis=1
    )[:, ::_HOP]
    channel, window = np.nonzero(own.any(axis=2))
    beside = bends[channel[:, None], (window[:, None] + _BESIDE).clip(0, own.shape[1] - 1)]
    turns = np.linspace(0, np.pi, _HOP + 1)
    usual = (
        np.mean(np.abs(np.fft.rfft(beside * _WINDOW)) ** 2, axis=1)
        / np.maximum(2 - 2 * np.cos(turns), 1e-3) ** 2
    )
    spectra = np.fft.rfft(own[channel, window] * _WINDOW)
    height = np.abs(spectra) ** 2
    gains = (
        height
        / (height + _MUSIC_WEIGHT * usual + 1e-30)
        * (turns >= np.pi * min(2 * _BODY_HZ / rate, _BODY_SHARE))
    )
    parts = np.zeros(own.shape, np.float32)
    parts[channel, window] = np.fft.irfft(spectra * gains) * _WINDOW
    return np.asarray(
        (parts[:, 1:, :_HOP] + parts[:, :-1, _HOP:]).reshape(len(ticks), -1)[:, : ticks.shape[1]]
    )
