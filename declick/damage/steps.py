"""Finds the jumps that creep back to the centre, as when a voltage step meets an input's capacitor."""

import numpy as np

from declick.alarms import Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.damage.creep import CELL_MS, LONGEST_CELLS, cell_means, fitted_creep
from declick.runtime.arrays import Floats

_BEFORE = 100  # cells that give the music's level
_LEAST_JUMP = 4.0  # times the RMS of the cells before it, and of those after it once the creep is out
_ALONE = 0.4  # of a jump: no other nearby is that large, as the next edge of a slow wave would be
_EDGE_MS, _ABRUPT = 0.2, 0.7  # in which so much of the jump is made
_HELD = (0.7, 1.6)  # the creep's height against the jump, which full scale may have cut short


def find_steps(audio: Floats, form: AudioFormat) -> Alarms:
    """In channels by frames: a row from each jump until it has crept back."""
    cell, edge, rows = form.frames(CELL_MS), form.frames(_EDGE_MS), []
    for channel, samples in enumerate(audio):
        means = cell_means(samples, cell)
        jumps, sums = np.abs(means[2:] - means[:-2]), np.cumsum([means, means**2], axis=1)
        mean, square = (sums[:, _BEFORE:-2] - sums[:, : -_BEFORE - 2]) / _BEFORE
        levels = np.sqrt(np.abs(square - mean**2) + form.noise_floor)
        for at in (_BEFORE + np.flatnonzero(jumps[_BEFORE:] > _LEAST_JUMP * levels)).tolist():
            near, others = (
                jumps[at - 2 : at + 3],
                np.r_[jumps[at - _BEFORE : at - 2], jumps[at + 3 : at + _BEFORE]],
            )
            if near.argmax() != 2 or others.max() > _ALONE * jumps[at] or at + _BEFORE // 2 > len(jumps):
                continue
            part = samples[at * cell : (at + 3) * cell]
            rises = (part[edge:] - part[:-edge]) * np.sign(means[at + 2] - means[at])
            start, jump = at * cell + int(rises.argmax()), means[at + 2] - means[at]
            creep = fitted_creep(samples, start, start + LONGEST_CELLS * cell, form)
            held = _HELD[0] < creep.height / jump < _HELD[1] and jumps[at] > _LEAST_JUMP * creep.rest
            if held and creep.is_slow and rises.max() > _ABRUPT * jumps[at]:
                rows.append((channel, start - edge, start + creep.frames, jumps[at] / levels[at - _BEFORE]))
    channels, start, stop, strength = np.reshape(rows, (-1, 4)).T
    found = Alarms.of(channels, start, stop, strength=strength, kind=Kind.STEP, stage=Stage.INPUT_CHECK)
    return found.clipped(0, audio.shape[1])
