"""Finds the zeros or the held value that a sound card leaves when its buffer runs empty."""

import numpy as np

from declick.alarms import Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats, Floats1, Ints, Ints2
from declick.runtime.compiled import kernel

_SHORTEST_MS, _LEAST_FRAMES = 0.15, 5
_LONGEST_MS = 50  # a longer silence is a pause
_NEAR_MS, _FAR_MS = 0.7, 12  # beside a run
_NEAR_FRAMES = 4  # more, so that a low rate has enough for a slope
_STILL_REACH = 4  # times that, in which it is counted how often the music stands still
_MOST_COUNTED = 12  # frames of a run; quiet music rests for long once it does
_CHANCE = 1e-9  # of so long a run in music that stands still as often as that around it
_LEAST_SLOPE = 2  # steps of the format a frame, near a run; gentler music stands still by itself
_FADED = 0.15  # of the level further off: the music was fading into a rest
_ABRUPT = 8  # steps of the format, at one end at least: music that comes to rest glides in and out
_UNLIKE = 8.0  # times the other side's level: a note ends or begins
_PEAK = 0.98  # of the most extreme sample around: a flat peak is clipping, or a square wave


def find_dropouts(audio: Floats, form: AudioFormat) -> Alarms:
    """In `audio`, channels by frames: runs of one value, which lively music meets on both sides."""
    rows, near = [], form.frames(_NEAR_MS) + _NEAR_FRAMES
    for channel, samples in enumerate(audio):
        runs = flat_runs(samples, max(form.frames(_SHORTEST_MS), _LEAST_FRAMES), form.frames(_LONGEST_MS))
        for start, stop in runs[_interrupting(samples, runs, near, form.frames(_FAR_MS), form.step)]:
            # A held value's first sample is still the music.
            rows.append((channel, start + (samples[start] != 0), stop))
    return Alarms.of(*np.reshape(rows, (-1, 3)).T, kind=Kind.DROPOUT, stage=Stage.INPUT_CHECK)


@kernel
def flat_runs(samples: Floats1, shortest: int, longest: int) -> Ints:
    """The start and the stop of each run of equal samples that has such a length."""
    runs, count, start = np.empty((len(samples) // shortest + 1, 2), np.int64), 0, 0
    for t in range(1, len(samples) + 1):
        if t == len(samples) or samples[t] != samples[start]:
            if shortest <= t - start <= longest:
                runs[count, 0], runs[count, 1] = start, t
                count += 1
            start = t
    return runs[:count]


@kernel
def _interrupting(samples: Floats1, runs: Ints2, near: int, far: int, step: float) -> Ints:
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
        edge = max(abs(before[-1] - value), abs(after[0] - value))
        if not lively or fading or edge <= _ABRUPT * step:
            continue
        side = _STILL_REACH * near
        still = (_repeats(before[-side:]) + _repeats(after[:side]) + 1) / (2 * side)
        by_chance = still ** min(stop - start - 1, _MOST_COUNTED) > _CHANCE
        highest = lowest = 0.0
        for beside in (before, after):
            for t in range(len(beside)):
                highest, lowest = max(highest, beside[t]), min(lowest, beside[t])
        peak = value >= _PEAK * highest or value <= _PEAK * lowest
        cut_to_zero = value == 0 and edge > _UNLIKE * max(slopes)
        if not by_chance and (cut_to_zero or not peak):
            found[count] = number
            count += 1
    return found[:count]


@kernel
def _repeats(samples: Floats) -> int:
    count = 0
    for t in range(1, len(samples)):
        count += samples[t] == samples[t - 1]
    return count


@kernel
def _slope(samples: Floats) -> float:
    total = 0.0
    for t in range(1, len(samples)):
        total += abs(samples[t] - samples[t - 1])
    return total / (len(samples) - 1)
