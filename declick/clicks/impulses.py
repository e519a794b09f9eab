"""Finds the impulses that plainly stand out of audio, whatever the search made of them."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from declick.alarms import Alarms, Stage
from declick.audio_format import AudioFormat
from declick.models import rates
from declick.models.turns import is_a_turn
from declick.runtime.arrays import Bools, Floats, Reals
from declick.signal.envelope import CELL_MS, envelope

_OWN = 13  # cells to each side of a peak that may belong to it
_SIDE = 24  # cells beyond those, which give the music's level
_NOTICED = 3.0  # times that level's power: such a peak counts as another's like
_STANDS_OUT = 12.0  # times that level's power, for a row
_RAISED = 3.0  # times that level's power, down to which a row reaches
_UNHEARD = 10 ** (-45 / 10)  # of the chunk's power: what is fainter does not stand out, even of silence
_LOWEST_RATE = 4000  # of the bands in which impulses are looked for
_ALIKE = 8.0  # times less power is still a like
_RHYTHM_S = 2.0  # within which a like makes an impulse a beat


class Impulses(NamedTuple):
    rows: Alarms  # the strength is the peak's RMS against the music's. One for each band, so they may overlap
    is_beat: Bools  # whether a like one sounds nearby, and not with the disc's turn


def find_impulses(audio: Floats, form: AudioFormat) -> Impulses:
    """Return the impulses of channels by frames: in the treble, and in each band a third as high below it."""
    floors = _UNHEARD * audio[:, :: rates.STEP**3].var(axis=1) + form.noise_floor
    cell = form.frames(CELL_MS)
    band: Reals = audio
    factor = 1
    found = []
    while True:
        own_cell = round(cell / factor)
        for channel, power in enumerate(envelope(band, own_cell) + floors[:, None]):
            if len(power) > 2 * (_OWN + _SIDE):
                rows, is_beat = _in_envelope(power, own_cell * factor / form.rate)
                start, stop = rows.start * own_cell * factor, (rows.stop * own_cell + 2) * factor
                found.append((rows.replace(channel=channel, start=start, stop=stop), is_beat))
        if form.rate < rates.STEP * factor * _LOWEST_RATE:
            break
        band = rates.decimate(band, rates.STEP)
        factor = factor * rates.STEP
    rows = Alarms.chain(rows for rows, _ in found)
    rows = rows.replace(stop=np.minimum(rows.stop, audio.shape[1]), stage=Stage.BURST)
    return Impulses(rows, np.concatenate([np.zeros(0, np.bool_), *(is_beat for _, is_beat in found)]))


def _in_envelope(power: Floats, cell_s: float) -> Impulses:
    """Return the impulses of one band of one channel, counted in its cells."""
    sides = np.convolve(np.pad(power, _OWN + _SIDE), np.full(_SIDE, 1 / _SIDE), "valid")
    level = np.maximum(sides[: len(power)], sides[-len(power) :])
    at = np.flatnonzero(power > _NOTICED * level)
    around = sliding_window_view(np.pad(power, _OWN), 2 * _OWN + 1)[at]
    is_peak = around.argmax(axis=1) == _OWN
    peaks = at[is_peak]
    around = around[is_peak]
    high = power[peaks] > _STANDS_OUT * level[peaks]
    at = peaks[high]
    raised = around[high] > _RAISED * level[peaks[high], None]
    # A row ends at the first two cells on each side that are not raised.
    calm = np.pad(~raised[:, 1:] & ~raised[:, :-1], ((0, 0), (1, 1)), constant_values=True)
    start, stop = at - calm[:, _OWN::-1].argmax(axis=1) + 1, at + calm[:, _OWN + 1 :].argmax(axis=1)
    apart = np.abs(peaks - at[:, None]) * cell_s
    likes = (apart > 0) & (apart < _RHYTHM_S) & (_ALIKE * power[peaks] > power[at, None])
    # A scratch returns too, but with the disc's turn.
    is_beat = (likes & ~is_a_turn(apart) & ~is_a_turn(apart / 2)).any(axis=1)
    rows = Alarms.of(
        0, np.minimum(start, at).clip(0), np.maximum(stop, at + 1), strength=np.sqrt(power[at] / level[at])
    )
    return Impulses(rows, is_beat)
