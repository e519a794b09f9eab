"""What a sound card leaves when its buffer runs empty: zeros, a held value, or the last buffer again."""

import numpy as np

from declick.alarms import Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.damage.kind import OFFLINE, Damage, Work
from declick.damage.repeats import find_repeats
from declick.runtime.arrays import Bools, Floats, Floats1, Ints, Ints2
from declick.runtime.compiled import kernel
from declick.settings import Settings

_SHORTEST_MS = 0.15
_LEAST_FRAMES = 5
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
_QUIETEST = 6.0
_LULL = 0.1
_GLIDING = 0.5  # of the RMS beside a run, under which the sound meets it at both ends
_UNLIKE = 8.0  # times the other side's level: a note ends or begins
_PEAK = 0.98  # of the most extreme sample around: a flat peak is clipping, or a square wave
_LEAST_FLAT, _FLAT_SHARE = 4, 0.25  # frames of one value, and their share of a span, that hold no music


class Dropouts(Damage):
    name = "dropouts"
    kinds = (Kind.DROPOUT,)
    methods = OFFLINE
    switch = "mend.dropouts"

    def longest_ms(self, settings: Settings) -> float:
        return _LONGEST_MS

    def find(self, work: Work) -> Alarms:
        return Alarms.join([find_dropouts(work.audio, work.form), find_repeats(work.audio, work.form)])

    def claim(self, work: Work, listed: Alarms) -> tuple[Alarms, Alarms]:
        """Claim the flat runs in what a user has marked as a click, too."""
        own, others = super().claim(work, listed)
        tables = [own]
        is_plain = np.ones(len(others), np.bool_)
        marked = (others.kind == Kind.CLICK) & (others.stage == Stage.USER)
        for number, row in zip(np.flatnonzero(marked), others[marked], strict=True):
            runs = _flat_within(work.audio[row.channel], row.start, row.stop)
            tables.append(Alarms.of(row.channel, runs[:, 0], runs[:, 1], kind=Kind.DROPOUT))
            is_plain[number] = not len(runs)
        return Alarms.chain(tables), others[is_plain]


def _flat_within(samples: Floats, start: int, stop: int) -> Ints:
    """Return the start and the stop of each run of one value that fills much of a span."""
    length = stop - start
    runs = _flat_runs(samples[start:stop], max(_LEAST_FLAT, round(_FLAT_SHARE * length)), length) + start
    beside = np.append(samples[max(start - length, 0) : start], samples[stop : stop + length])
    # A click that overloaded the converter is flat too, but above all that is around it.
    return np.asarray(runs[np.abs(samples[runs[:, 0]]) <= np.abs(beside).max(initial=0)])


def find_dropouts(audio: Floats, form: AudioFormat) -> Alarms:
    """Return the runs of one value in channels by frames, which lively music meets on both sides."""
    rows = []
    near = form.frames(_NEAR_MS) + _NEAR_FRAMES
    shortest = max(form.frames(_SHORTEST_MS), _LEAST_FRAMES)
    for channel, samples in enumerate(audio):
        runs = _flat_runs(samples, shortest, form.frames(_LONGEST_MS))
        runs = runs[~_of_a_waveform(samples, runs, _STILL_REACH * near, form.step)]
        runs = runs[_interrupting(samples, runs, shortest, near, form.frames(_FAR_MS), form.step)]
        for start, stop in runs[~_are_pauses(samples, runs, form)] if len(runs) else ():
            # A held value's first sample is still the music.
            rows.append((channel, start + (samples[start] != 0), stop))
    return Alarms.of(*np.reshape(rows, (-1, 3)).T, kind=Kind.DROPOUT, stage=Stage.INPUT_CHECK)


def _of_a_waveform(samples: Floats, runs: Ints, reach: int, step: float) -> Bools:
    """Return whether each run is a pulse wave's plateau, or within `reach` of one.

    A plateau returns to its value, while a sound card holds whichever comes.
    """
    values = samples[runs[:, 0]]
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    plateaus = runs[(counts[which] > _MOST_ALIKE) & (np.abs(values) > _QUIET * step)]
    return Alarms.of(0, runs[:, 0] - reach, runs[:, 1] + reach).overlapping(Alarms.of(0, *plateaus.T)) >= 0


def _are_pauses(samples: Floats, runs: Ints, form: AudioFormat) -> Bools:
    """Return whether each run is a pause: near longer silences, where the sound sinks or glides into it."""
    cell = form.frames(_FAR_MS)
    reach = round(_PHRASE_MS / _FAR_MS)
    cells = samples[: len(samples) // cell * cell].reshape(-1, cell)
    silenced = np.pad(np.mean((cells[:, 1:] == 0) & (cells[:, :-1] == 0), axis=1) > 0, reach + 1)
    powers = np.pad(np.mean(cells**2, axis=1), reach + 1)
    around = runs[:, :1] // cell + np.arange(2 * reach + 1)
    quietest = np.where(silenced | (powers == 0), np.inf, powers)[around].min(axis=1)
    sides = (runs[:, :, None] + np.arange(-cell, cell).reshape(2, -1)).clip(0, len(samples) - 1)
    beside = np.mean(samples[sides] ** 2, axis=2).min(axis=1)
    pauses = np.sum((silenced & (powers == 0))[around], axis=1) > 1 + (runs[:, 1] - runs[:, 0]) // cell
    lull = (beside < _QUIETEST * quietest) & (beside < _LULL * powers[around].max(axis=1))
    edges = np.maximum(samples[runs[:, 0] - 1] ** 2, samples[runs[:, 1]] ** 2)
    glides = edges < _GLIDING**2 * np.mean(samples[sides] ** 2, axis=(1, 2))
    return np.asarray((samples[runs[:, 0]] == 0) & pauses & (lull | glides))


@kernel
def _flat_runs(samples: Floats1, shortest: int, longest: int) -> Ints:
    """Return the start and the stop of each run of equal samples that has such a length."""
    runs = np.empty((len(samples) // shortest + 1, 2), np.int64)
    count = 0
    start = 0
    while start + shortest <= len(samples):
        stop = start + 1
        if samples[start] == samples[start + shortest - 1]:  # seldom, so that most samples need one test
            while stop < len(samples) and samples[stop] == samples[start]:
                stop += 1
            if shortest <= stop - start <= longest:
                runs[count, 0] = start
                runs[count, 1] = stop
                count += 1
        start = stop
    return runs[:count]


@kernel
def _interrupting(samples: Floats1, runs: Ints2, shortest: int, near: int, far: int, step: float) -> Ints:
    """Return which of `runs` are dropouts."""
    found = np.empty(len(runs), np.int64)
    count = 0
    for number in range(len(runs)):
        start, stop = runs[number, 0], runs[number, 1]
        if start < near or stop + near > len(samples):
            continue
        before = samples[max(start - far, 0) : start]
        after = samples[stop : stop + far]
        value = samples[start]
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
        highest = 0.0
        lowest = 0.0
        nearest = edge
        for beside in (before, after):
            for t in range(len(beside)):
                highest = max(highest, beside[t])
                lowest = min(lowest, beside[t])
                nearest = nearest if beside[t] == value else min(nearest, abs(beside[t] - value))
        peak = value >= _PEAK * highest or value <= _PEAK * lowest
        cut_to_zero = value == 0 and edge > _UNLIKE * max(slopes)
        if edge > _ABRUPT * max(step, nearest) and not by_chance and (cut_to_zero or not peak):
            found[count] = number
            count += 1
    return found[:count]


@kernel
def _repeats(samples: Floats, longest: int) -> int:
    """Return the samples that equal the one before, in runs of fewer than `longest` such."""
    count = run = 0
    for t in range(1, len(samples) + 1):
        if t < len(samples) and samples[t] == samples[t - 1]:
            run += 1
        else:
            count = count + run * (run < longest)
            run = 0
    return count


@kernel
def _slope(samples: Floats) -> float:
    total = 0.0
    for t in range(1, len(samples)):
        total += abs(samples[t] - samples[t - 1])
    return total / (len(samples) - 1)
