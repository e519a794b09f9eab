"""A jump that creeps back to the centre, as when a voltage step meets an input's capacitor.

It is an exponential, which is fitted by least squares and subtracted.
"""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Kind, Stage, runs_of
from declick.audio_format import AudioFormat
from declick.damage.kind import Damage, Work
from declick.repair.spans import filled
from declick.runtime.arrays import Bools, Floats, Ints
from declick.settings import Method, Settings
from declick.signal.fades import fade_out

_CELL_MS = 1.0
_LONGEST_CELLS = 190  # a row must fit in half a chunk's margin
_DECAYS = np.geomspace(4, 400, 120)  # cells; the quickest is a click's tail
_SLOWER_THAN_TAILS = 7.0
_LASTS = 7  # decay times
_FADE = 0.2  # of a row
_JUMP_MS = 0.7  # at a row's start, in which the jump is made
_LEAST_MS = 15  # a shorter step is a mere join
_OVERLOAD = 0.995  # of the largest sample: those that stay there were clipped
_BEFORE = 100  # cells that give the music's level
_LEAST_JUMP = 4.0  # times the RMS of the cells before it, and of those after it once the creep is out
_ALONE = 0.4  # of a jump: no other nearby is that large, as the next edge of a slow wave would be
_EDGE_MS, _ABRUPT = 0.2, 0.7  # in which so much of the jump is made
_LEAST_HELD = 0.15  # of a jump, 3 ms after it
_HELD = (0.7, 1.6)  # the creep's height against the jump, which full scale may have cut short


class Creep(Damage):
    name = "jumps that creep back"
    kinds = (Kind.STEP,)
    methods = (Method.JUDGED,)
    switch = "mend.steps"

    def longest_ms(self, settings: Settings) -> float:
        return _LONGEST_CELLS * _CELL_MS

    def find(self, work: Work) -> Alarms:
        return find_creep(work.audio, work.form)

    def mend(self, work: Work, rows: Alarms) -> Work:
        calmed, lost = _without_creep(work.audio, rows, work.form)
        return work.mended(filled(calmed, lost, work.form, work.settings.repair), rows)

    def claim(self, work: Work, listed: Alarms) -> tuple[Alarms, Alarms]:
        own = is_creeping(listed, work.form)
        return listed[own], listed[~own]

    def is_smooth(self, rows: Alarms, form: AudioFormat) -> Bools:
        return is_creeping(rows, form)


class _Exponential(NamedTuple):
    height: float
    decay: float  # frames
    rest: float  # the RMS of the cells that it leaves
    is_slow: bool
    frames: int


def is_creeping(rows: Alarms, form: AudioFormat) -> Bools:
    """Return which `rows` are steps that creep back, and no joins."""
    return np.asarray((rows.kind == Kind.STEP) & (rows.stop - rows.start > form.frames(_LEAST_MS)))


def find_creep(audio: Floats, form: AudioFormat) -> Alarms:
    """Return a row from each jump in channels by frames, until it has crept back."""
    cell = form.frames(_CELL_MS)
    edge = form.frames(_EDGE_MS)
    rows = []
    for channel, samples in enumerate(audio):
        means = _cell_means(samples, cell)
        jumps = np.abs(means[2:] - means[:-2])
        sums = np.cumsum([means, means**2], axis=1)
        mean, square = (sums[:, _BEFORE:-2] - sums[:, : -_BEFORE - 2]) / _BEFORE
        levels = np.sqrt(np.abs(square - mean**2) + form.noise_floor)
        for at in _alone(jumps, _BEFORE + np.flatnonzero(jumps[_BEFORE:] > _LEAST_JUMP * levels)).tolist():
            part = samples[at * cell : (at + 3) * cell]
            rises = (part[edge:] - part[:-edge]) * np.sign(means[at + 2] - means[at])
            start = at * cell + int(rises.argmax())
            jump = means[at + 2] - means[at]
            # A click has fallen back a few cells later, and no exponential need be fitted to it.
            if (
                rises.max() <= _ABRUPT * jumps[at]
                or (means[at + 3 : at + 6].mean() - means[at]) / jump < _LEAST_HELD
            ):
                continue
            creep = _fitted_creep(samples, start, start + _LONGEST_CELLS * cell, form)
            held = _HELD[0] < creep.height / jump < _HELD[1] and jumps[at] > _LEAST_JUMP * creep.rest
            if held and creep.is_slow:
                rows.append((channel, start - edge, start + creep.frames, jumps[at] / levels[at - _BEFORE]))
    channels, start, stop, strength = np.reshape(rows, (-1, 4)).T
    found = Alarms.of(channels, start, stop, strength=strength, kind=Kind.STEP, stage=Stage.INPUT_CHECK)
    return found.clipped(0, audio.shape[1])


def _alone(jumps: Floats, cells: Ints) -> Ints:
    """Return those of `cells` whose jump is the largest nearby, and far larger than any other around."""
    cells = cells[cells + _BEFORE // 2 <= len(jumps)]
    around = np.take(jumps, cells[:, None] + np.arange(-_BEFORE, _BEFORE), mode="clip")
    is_near = np.abs(np.arange(-_BEFORE, _BEFORE)) <= 2
    is_largest = around[:, is_near].argmax(axis=1) == 2
    return np.asarray(cells[is_largest & (around[:, ~is_near].max(axis=1) <= _ALONE * jumps[cells])])


def _cell_means(samples: Floats, cell: int) -> Floats:
    return np.asarray(np.einsum("ct->c", samples[: len(samples) // cell * cell].reshape(-1, cell)) / cell)


def _fitted_creep(samples: Floats, start: int, stop: int, form: AudioFormat) -> _Exponential:
    """Return the exponential that best explains `samples` from a jump at `start` on."""
    cell = form.frames(_CELL_MS)
    after = samples[start + cell : stop]
    centre = np.mean(samples[max(start - 100 * cell, 0) : start + 1])
    means = _cell_means(after, cell) - centre
    times = np.arange(len(after) // cell) + 1.5
    sound = _cell_means(_clipped(after).astype(float), cell) == 0
    shapes = np.exp(-times / _DECAYS[:, None]) * sound
    heights = shapes @ means / (np.sum(shapes**2, axis=1) + 1e-30)
    rests = np.mean((means * sound - heights[:, None] * shapes) ** 2, axis=1)
    best = int(rests.argmin())
    frames = round(min(_LASTS * _DECAYS[best], _LONGEST_CELLS) * cell)
    return _Exponential(
        heights[best], _DECAYS[best] * cell, np.sqrt(rests[best]), _DECAYS[best] > _SLOWER_THAN_TAILS, frames
    )


def _without_creep(audio: Floats, rows: Alarms, form: AudioFormat) -> tuple[Floats, Alarms]:
    """Return channels by frames less the creep of each row, and the spans that hold no music even so."""
    calmed = audio.copy()
    lost = [rows.replace(stop=rows.start + form.frames(_JUMP_MS))]
    for row in rows:
        creep = _fitted_creep(audio[row.channel], row.start, row.stop, form)
        frames = row.stop - row.start
        wave = creep.height * np.exp(-np.arange(frames) / creep.decay)
        calmed[row.channel, row.start : row.stop] -= wave * fade_out(frames, _FADE)
        lost.append(
            runs_of(_clipped(audio[row.channel, row.start : row.stop]), channel=row.channel).shifted(
                row.start
            )
        )
    return calmed, Alarms.chain(lost).replace(kind=Kind.DROPOUT)


def _clipped(samples: Floats) -> Bools:
    return np.asarray(np.abs(samples) >= _OVERLOAD * np.abs(samples).max(initial=0))
