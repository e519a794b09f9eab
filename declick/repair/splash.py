"""Keeps an empty band empty. A repair of finite length spills into it, where nothing would mask it."""

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.models.floor import find_cliff
from declick.models.vectors import correlate
from declick.runtime.arrays import Floats

_REACH = 48  # frames of the high-pass filter to each side
_WINDOW = np.kaiser(2 * _REACH + 1, 7)
_STANDS_OUT = 3.0  # times the rounding noise's RMS


def find_splash(
    given: Floats, music: Floats, repairs: Alarms, form: AudioFormat
) -> tuple[Floats, Alarms] | None:
    """What `repairs` added to the empty band of `given`, channels by frames, and where that is much."""
    cliff = find_cliff(given, form) if len(repairs) else None
    if cliff is None:
        return None
    lags = np.arange(-_REACH, _REACH + 1)
    low_pass = np.sinc(2 * cliff.foot * lags) * _WINDOW
    splash = np.zeros_like(music)
    for samples, out in zip(music - given, splash, strict=True):
        correlate(samples, (lags == 0) - low_pass / low_pass.sum(), out[_REACH:-_REACH])
    usual = np.sqrt(form.noise_floor)
    near = repairs.replace(start=repairs.start - _REACH, stop=repairs.stop + _REACH).clipped(
        0, music.shape[1]
    )
    where, lengths = near.samples(), near.stop - near.start
    loud, firsts = np.abs(splash[where]) > _STANDS_OUT * usual, np.cumsum(lengths) - lengths
    start = np.minimum.reduceat(np.where(loud, where[1], music.shape[1]), firsts)
    stop = np.maximum.reduceat(np.where(loud, where[1] + 1, 0), firsts)
    grown = repairs.replace(start=np.minimum(start, repairs.start), stop=np.maximum(stop, repairs.stop))
    return splash, grown[start < stop]
