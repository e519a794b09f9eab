"""Finds the impulses that plainly stand out of restored audio, whatever the search made of them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from declick.alarms import Action, Alarms, Stage
from declick.audio_format import AudioFormat
from declick.clicks.bursts import CELL_MS, treble_power
from declick.models.turns import is_a_turn
from declick.runtime.arrays import Floats

_OWN, _SIDE = (
    13,
    24,
)  # cells to each side of a peak that may belong to it, and beyond those that give the level
_PLAIN, _NOTICED = 32.0, 3.0  # times that level's power: for a row, and to count as another's like
_ALIKE = 8.0  # times less power is still a like
_RHYTHM_S = 2.0  # within which a like makes an impulse a beat
_SUSPECT = 0.1  # the confidence from which even a beat gets a row


def find_impulses(audio: Floats, form: AudioFormat, judged: Alarms) -> Alarms:
    """Doubtful rows for channels by frames, with the confidence of the `judged` event at each, if any."""
    cell, tables = form.frames(CELL_MS), []
    for channel, samples in enumerate(audio):
        power = treble_power(samples, cell) + form.noise_floor
        if len(power) <= 2 * (_OWN + _SIDE):
            continue
        sides = np.convolve(np.pad(power, _OWN + _SIDE, "mean"), np.full(_SIDE, 1 / _SIDE), "valid")
        level = np.maximum(sides[: len(power)], sides[-len(power) :])
        at = np.flatnonzero(power > _NOTICED * level)
        around = sliding_window_view(np.pad(power, _OWN), 2 * _OWN + 1)[at]
        at, around = at[around.argmax(axis=1) == _OWN], around[around.argmax(axis=1) == _OWN]
        raised = around > np.sqrt(power * level)[at, None]
        first, stop = at - _OWN + raised.argmax(axis=1), at + _OWN + 1 - raised[:, ::-1].argmax(axis=1)
        plain = power[at] > _PLAIN * level[at]
        rows = Alarms.of(channel, first * cell, stop * cell + 2, action=Action.DOUBTFUL, stage=Stage.BURST)[
            plain
        ]
        bends = [np.abs(np.diff(samples[row.start : row.stop], 2)).max() for row in rows]
        confidence = np.append(judged.confidence, 0.0)[rows.replace(channel=0).overlapping(judged)]
        rows = rows.replace(strength=bends / np.sqrt(6 * level[at[plain]]), confidence=confidence)
        # A scratch returns too, but with the disc's turn.
        apart = np.abs(at - at[plain, None]) * cell / form.rate
        likes = (apart > 0) & (apart < _RHYTHM_S) & (_ALIKE * power[at] > power[at[plain], None])
        in_turn = is_a_turn(apart) | is_a_turn(apart / 2)
        tables.append(rows[~(likes & ~in_turn).any(axis=1) | (confidence > _SUSPECT)])
    return Alarms.chain(tables)
