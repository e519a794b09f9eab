"""Finds the zeros or the held value that a sound card leaves when its buffer runs empty."""

import numpy as np

from declick.alarms import Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Bools, Floats, Floats1, Ints, Ints2
from declick.runtime.compiled import kernel

_SHORTEST_MS, _LEAST_FRAMES = 0.15, 5
_LONGEST_MS = 50  # a longer silence is a pause
_NEAR_MS, _FAR_MS = 0.7, 12  # beside a run
_NEAR_FRAMES = 4  # more, so that a low rate has enough for a slope
_STILL_REACH = 4  # times that, in which it is counted how often the music stands still
_END = 4  # frames that lead into a run, or out of it
_MOST_COUNTED = 12  # frames of a run; quiet music rests for long once it does
_CHANCE = 1e-9  # of so long a run in music that stands still as often as that around it
_LEAST_SLOPE = 2  # steps of the format a frame, near a run; gentler music stands still by itself
_FADED = 0.15  # of the level further off: the music was fading into a rest
# At one end at least: music that comes to rest glides in and out. A step is the nearest that the music around
# comes to the run's value, which tells of coarse samples in a fine format, and of a noise gate's threshold.
_ABRUPT = 8  # steps
_MOSTLY_STILL = 0.5  # of the frames near a run: it is one stair of many
_MOST_ALIKE = 2  # held values of a chunk that may be equal by chance
_QUIET = 100  # steps, under which music rests on the same values by itself
_PHRASE_MS = 1000  # to each side, in which a lull has at most so many times the least and the largest power:
_QUIETEST, _LULL = 6.0, 0.1
_UNLIKE = 8.0  # times the other side's level: a note ends or begins
_PEAK = 0.98  # of the most extreme sample around: a flat peak is clipping, or a square wave


def find_dropouts(audio: Floats, form: AudioFormat) -> Alarms:
    """In `audio`, channels by frames: runs of one value, which lively music meets on both sides."""
    rows, near = [], form.frames(_NEAR_MS) + _NEAR_FRAMES
    shortest = max(form.frames(_SHORTEST_MS), _LEAST_FRAMES)
    for channel, samples in enumerate(audio):
        runs = flat_runs(samples, shortest, form.frames(_LONGEST_MS))
        runs = runs[~_of_a_waveform(samples, runs, _STILL_REACH * near, form.step)]
        runs = runs[_interrupting(samples, runs, shortest, near, form.frames(_FAR_MS), form.step)]
        for start, stop in runs[~_gated(samples, runs, form)] if len(runs) else ():
            # A held value's first sample is still the music.
            rows.append((channel, start + (samples[start] != 0), stop))
    return Alarms.of(*np.reshape(rows, (-1, 3)).T, kind=Kind.DROPOUT, stage=Stage.INPUT_CHECK)


def _of_a_waveform(samples: Floats, runs: Ints, reach: int, step: float) -> Bools:
    """Whether each run is a pulse wave's plateau, or within `reach` of one.

    A plateau returns to its value, while a sound card holds whichever comes.
    """
    values = samples[runs[:, 0]]
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    plateaus = runs[(counts[which] > _MOST_ALIKE) & (np.abs(values) > _QUIET * step)]
    return Alarms.of(0, runs[:, 0] - reach, runs[:, 1] + reach).overlapping(Alarms.of(0, *plateaus.T)) >= 0


def _gated(samples: Floats, runs: Ints, form: AudioFormat) -> Bools:
    """Whether each run is a noise gate's: near longer silences, and where the sound was at its quietest."""
    cell, reach = form.frames(_FAR_MS), round(_PHRASE_MS / _FAR_MS)
    cells = samples[: len(samples) // cell * cell].reshape(-1, cell)
    silenced = np.pad(np.mean((cells[:, 1:] == 0) & (cells[:, :-1] == 0), axis=1) > 0, reach + 1)
    powers = np.pad(np.mean(cells**2, axis=1), reach + 1)
    around = runs[:, :1] // cell + np.arange(2 * reach + 1)
    quietest = np.where(silenced | (powers == 0), np.inf, powers)[around].min(axis=1)
    sides = (runs[:, :, None] + np.arange(-cell, cell).reshape(2, -1)).clip(0, len(samples) - 1)
    beside = np.mean(samples[sides] ** 2, axis=2).min(axis=1)
    pauses = np.sum((silenced & (powers == 0))[around], axis=1) > 1 + (runs[:, 1] - runs[:, 0]) // cell
    lull = (beside < _QUIETEST * quietest) & (beside < _LULL * powers[around].max(axis=1))
    return np.asarray((samples[runs[:, 0]] == 0) & pauses & lull)


@kernel
def flat_runs(samples: Floats1, shortest: int, longest: int) -> Ints:
    """The start and the stop of each run of equal samples that has such a length."""
    runs, count, start = np.empty((len(samples) // shortest + 1, 2), np.int64), 0, 0
    while start + shortest <= len(samples):
        stop = start + 1
        if samples[start] == samples[start + shortest - 1]:  # seldom, so that most samples need one test
            while stop < len(samples) and samples[stop] == samples[start]:
                stop += 1
            if shortest <= stop - start <= longest:
                runs[count, 0], runs[count, 1] = start, stop
                count += 1
        start = stop
    return runs[:count]


@kernel
def _interrupting(samples: Floats1, runs: Ints2, shortest: int, near: int, far: int, step: float) -> Ints:
    """Which of `runs` are dropouts."""
    found, count = np.empty(len(runs), np.int64), 0
    for number in range(len(runs)):
        start, stop = runs[number, 0], runs[number, 1]
        if start < near or stop + near > len(samples):
            continue
        before, after, value = (
            samples[max(start - far, 0) : start],
            samples[stop : stop + far],
            samples[start],
        )
        slopes = _slope(before[-near:]), _slope(after[:near])
        lively = _LEAST_SLOPE * step < min(slopes) and max(slopes) < _UNLIKE * min(slopes)
        fading = slopes[0] <= _FADED * _slope(before) or slopes[1] <= _FADED * _slope(after)
        ends = max(_slope(samples[start - _END : start + 1]), _slope(samples[stop - 1 : stop + _END]))
        fading |= ends <= _FADED * min(slopes)  # as a filter's ringing does
        edge = max(abs(before[-1] - value), abs(after[0] - value))
        stairs = _repeats(before[-near:], near) + _repeats(after[:near], near) > _MOSTLY_STILL * 2 * near
        if not lively or fading or stairs:
            continue
        # Other dropouts say nothing of how often the music stands still.
        side = _STILL_REACH * near
        still = (_repeats(before[-side:], shortest) + _repeats(after[:side], shortest) + 1) / (2 * side)
        by_chance = still ** min(stop - start - 1, _MOST_COUNTED) > _CHANCE
        highest, lowest, nearest = 0.0, 0.0, edge
        for beside in (before, after):
            for t in range(len(beside)):
                highest, lowest = max(highest, beside[t]), min(lowest, beside[t])
                nearest = nearest if beside[t] == value else min(nearest, abs(beside[t] - value))
        peak = value >= _PEAK * highest or value <= _PEAK * lowest
        cut_to_zero = value == 0 and edge > _UNLIKE * max(slopes)
        if edge > _ABRUPT * max(step, nearest) and not by_chance and (cut_to_zero or not peak):
            found[count] = number
            count += 1
    return found[:count]


@kernel
def _repeats(samples: Floats, longest: int) -> int:
    """The samples that equal the one before, in runs of fewer than `longest` such."""
    count = run = 0
    for t in range(1, len(samples) + 1):
        if t < len(samples) and samples[t] == samples[t - 1]:
            run += 1
        else:
            count, run = count + run * (run < longest), 0
    return count


@kernel
def _slope(samples: Floats) -> float:
    total = 0.0
    for t in range(1, len(samples)):
        total += abs(samples[t] - samples[t - 1])
    return total / (len(samples) - 1)
