"""Keeps an empty band empty. A repair of finite length spills into it, where nothing would mask it."""

import numpy as np

from declick.alarms import Alarms
from declick.models.floor import find_cliff
from declick.models.vectors import correlate
from declick.runtime.arrays import Floats

_REACH = 48  # frames of the high-pass filter to each side
_WINDOW = np.kaiser(2 * _REACH + 1, 7)
_STANDS_OUT = 3.0  # times the band's usual RMS
_RMS_PER_MEDIAN = 1.48


def find_splash(music: Floats, repairs: Alarms) -> tuple[Floats, Alarms] | None:
    """What `music`, channels by frames, holds in its empty band, and where near `repairs` that is much."""
    cliff = find_cliff(music) if len(repairs) else None
    if cliff is None:
        return None
    lags = np.arange(-_REACH, _REACH + 1)
    low_pass = np.sinc(2 * cliff.foot * lags) * _WINDOW
    splash = np.zeros_like(music)
    for samples, out in zip(music, splash, strict=True):
        correlate(samples, (lags == 0) - low_pass / low_pass.sum(), out[_REACH:-_REACH])
    usual = _RMS_PER_MEDIAN * np.median(np.abs(splash[:, :: len(lags)]))
    near = repairs.replace(start=repairs.start - _REACH, stop=repairs.stop + _REACH).clipped(
        0, music.shape[1]
    )
    where, lengths = near.samples(), near.stop - near.start
    loud, firsts = np.abs(splash[where]) > _STANDS_OUT * usual, np.cumsum(lengths) - lengths
    start = np.minimum.reduceat(np.where(loud, where[1], music.shape[1]), firsts)
    stop = np.maximum.reduceat(np.where(loud, where[1] + 1, 0), firsts)
    grown = repairs.replace(start=np.minimum(start, repairs.start), stop=np.maximum(stop, repairs.stop))
    return splash, grown[start < stop]
