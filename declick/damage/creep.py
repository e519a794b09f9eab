"""Subtracts a jump that creeps back to the centre: an exponential, fitted by least squares."""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Kind, runs_of
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Bools, Floats

CELL_MS = 1.0
LONGEST_CELLS = 190  # a row must fit in half a chunk's margin
_DECAYS = np.geomspace(4, 400, 120)  # cells; the quickest is a click's tail
_SLOWER_THAN_TAILS = 7.0
_LASTS = 7  # decay times
_FADE = 0.2  # of a row
_JUMP_MS = 0.7  # at a row's start, in which the jump is made
_LEAST_MS = 15  # a shorter step is a mere join
_OVERLOAD = 0.995  # of the largest sample: those that stay there were clipped


class Creep(NamedTuple):
    height: float
    decay: float  # frames
    rest: float  # the RMS of the cells that it leaves
    is_slow: bool
    frames: int


def is_creeping(rows: Alarms, form: AudioFormat) -> Bools:
    return np.asarray((rows.kind == Kind.STEP) & (rows.stop - rows.start > form.frames(_LEAST_MS)))


def cell_means(samples: Floats, cell: int) -> Floats:
    return np.asarray(np.einsum("ct->c", samples[: len(samples) // cell * cell].reshape(-1, cell)) / cell)


def fitted_creep(samples: Floats, start: int, stop: int, form: AudioFormat) -> Creep:
    """From a jump at `start`."""
    cell = form.frames(CELL_MS)
    after, centre = samples[start + cell : stop], np.mean(samples[max(start - 100 * cell, 0) : start + 1])
    means, times = cell_means(after, cell) - centre, np.arange(len(after) // cell) + 1.5
    sound = cell_means(_clipped(after).astype(float), cell) == 0
    shapes = np.exp(-times / _DECAYS[:, None]) * sound
    heights = shapes @ means / (np.sum(shapes**2, axis=1) + 1e-30)
    rests = np.mean((means * sound - heights[:, None] * shapes) ** 2, axis=1)
    best = int(rests.argmin())
    frames = round(min(_LASTS * _DECAYS[best], LONGEST_CELLS) * cell)
    return Creep(
        heights[best], _DECAYS[best] * cell, np.sqrt(rests[best]), _DECAYS[best] > _SLOWER_THAN_TAILS, frames
    )


def without_creep(audio: Floats, rows: Alarms, form: AudioFormat) -> tuple[Floats, Alarms]:
    """Channels by frames less the creep of each row, and the spans that hold no music even so."""
    calmed, lost = audio.copy(), [rows.replace(stop=rows.start + form.frames(_JUMP_MS))]
    for row in rows:
        creep, t = (
            fitted_creep(audio[row.channel], row.start, row.stop, form),
            np.arange(row.stop - row.start),
        )
        fade = np.sin(np.pi / 2 * np.minimum((len(t) - t) / (_FADE * len(t)), 1)) ** 2
        calmed[row.channel, row.start : row.stop] -= creep.height * np.exp(-t / creep.decay) * fade
        lost.append(
            runs_of(_clipped(audio[row.channel, row.start : row.stop]), channel=row.channel).shifted(
                row.start
            )
        )
    return calmed, Alarms.chain(lost).replace(kind=Kind.DROPOUT)


def _clipped(samples: Floats) -> Bools:
    return np.asarray(np.abs(samples) >= _OVERLOAD * np.abs(samples).max(initial=0))
