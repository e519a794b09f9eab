"""Keeps an empty band empty. A repair of finite length spills into it, where nothing would mask it."""

from functools import cache

import numpy as np

from declick.alarms import runs_of
from declick.models.floor import BANDS, Floor
from declick.runtime.arrays import Floats

_REACH = 48  # frames of the filter to each side
_CLEARANCE = 0.6  # bands, from the last occupied one to the middle of the filter's fall


def remove_spill(removed: Floats, floor: Floor) -> None:
    """Filter what the repairs have `removed`, in place. The recording itself never meets the filter."""
    if floor.occupied.min() >= BANDS - 1:
        return
    rows = runs_of(removed != 0)
    rows = rows.replace(start=rows.start - _REACH, stop=rows.stop + _REACH).merged()
    rows = rows.clipped(_REACH, removed.shape[1] - _REACH)
    occupied = floor.occupied[rows.channel, floor.cells(rows.start)]
    for row, bands in zip(rows[occupied < BANDS - 1], occupied[occupied < BANDS - 1].tolist(), strict=True):
        own = removed[row.channel, row.start - _REACH : row.stop + _REACH]
        own[_REACH:-_REACH] = np.convolve(own, _low_pass(bands), "valid")


@cache
def _low_pass(bands: int) -> Floats:
    taps = np.sinc((bands + _CLEARANCE) / BANDS * np.arange(-_REACH, _REACH + 1)) * np.kaiser(
        2 * _REACH + 1, 7
    )
    return np.asarray(taps / taps.sum())
