"""Finds damage too long to repair: a burst of noise that starts and stops at once, as no note does."""

import numpy as np

from declick.alarms import Action, Alarms
from declick.arrays import Floats
from declick.audio_format import AudioFormat
from declick.compiled import kernel

_CELL_MS = 1.0
_JUMP = 10 ** (15 / 10)  # of the treble's power, at both edges and all the way between them
_CALM_CELLS = 12  # on each side
_MOST_CELLS = 1000
_SILENT = 4  # times the rounding noise; a sound between digital silences is no burst


def find_bursts(audio: Floats, form: AudioFormat, longest_ms: float) -> Alarms:
    """Too-long rows for the bursts that outlast `longest_ms` in `audio`, channels by frames."""
    cell, rows = form.frames(_CELL_MS), []
    for channel, samples in enumerate(audio):
        power = _treble_power(samples, cell) + form.noise_floor
        if len(power) <= 2 * _CALM_CELLS:
            continue
        calm = np.convolve(power, np.full(_CALM_CELLS, 1 / _CALM_CELLS), "valid")
        # A cell is skipped at each edge: the edge may lie anywhere inside it.
        rises = np.flatnonzero(power[_CALM_CELLS + 1 :] > _JUMP * calm[:-2]) + _CALM_CELLS + 1
        falls = np.flatnonzero(power[: -_CALM_CELLS - 1] > _JUMP * calm[2:])
        reached = 0
        for first in rises.tolist():
            level = calm[first - _CALM_CELLS - 1]
            last = first + np.argmax(power[first : first + _MOST_CELLS] < np.sqrt(_JUMP) * level)
            ends = falls[(falls >= last - 2) & (falls < last)]
            if first < reached or (last - first - 1) * _CELL_MS <= longest_ms or not len(ends):
                continue
            height = power[first:last].mean() / max(level, calm[ends[-1] + 2])
            # A drum hit that has faded, or that happens to end in a click, does not stop at once.
            abrupt = np.median(power[last - _CALM_CELLS // 2 : last]) > _JUMP * calm[ends[-1] + 2]
            if abrupt and height > _JUMP and level > _SILENT * form.noise_floor:
                rows.append((channel, (first - 1) * cell, (last + 1) * cell, np.sqrt(height)))
                reached = last
    channels, start, stop, strength = np.array(rows).reshape(-1, 4).T
    return Alarms.of(channels, start, stop, strength=strength, action=Action.TOO_LONG)


@kernel
def _treble_power(samples: Floats, cell: int) -> Floats:
    """The mean square of the second difference, in each whole cell."""
    power = np.empty(max(len(samples) - 2, 0) // cell)
    for index in range(len(power)):
        first, second, third = (
            samples[index * cell :],
            samples[index * cell + 1 :],
            samples[index * cell + 2 :],
        )
        total = 0.0
        for t in range(cell):
            total += (first[t] - 2 * second[t] + third[t]) ** 2
        power[index] = total / (6 * cell)
    return power
