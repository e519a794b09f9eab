"""Peaks that were cut flat, at whatever level, in each channel and polarity by itself."""

from dataclasses import replace

import numpy as np

from declick.alarms import Action, Alarms, Kind, Stage, runs_of
from declick.audio_format import AudioFormat
from declick.damage.kind import OFFLINE, Damage, Work
from declick.damage.peaks import rebuilt
from declick.repair.spans import gains_outside
from declick.runtime.arrays import Bools, Floats, Floats1
from declick.runtime.compiled import kernel
from declick.signal.chunk import Chunk

_SLACK_STEPS = 1.6  # of 16-bit audio to each side: a change of level after the clipping adds dither
_LEAST_STEPS = 100  # times the slack; a lower level is that of rounding
_LEAST_FLAT = 3  # samples that stand still between two others at the level
_PILED = 4.0  # times as many samples lie at the level as in a band below it that is `_BAND` times as wide
_BAND = 4
_MOST_BEYOND = 0.2  # as many as at the level: clicks that came later
_EDGE_MS, _LEAP = 0.4, 0.3  # within half of that, a pulse's edge passes so much of its level
_MOST_SHARE = 0.3  # of the samples, in one polarity; more is a square wave
_CORNER = 2  # frames beside a clipped peak
_OVERLOAD = 0.7  # a repair that takes a clipped sample below this share of itself has found a click there


class Clipping(Damage):
    name = "clipped peaks"
    kinds = (Kind.CLIPPED,)
    methods = OFFLINE
    switch = "mend.clipping"
    may_pass_full_scale = True

    def restore(self, work: Work) -> Work:
        """Note or rebuild the peaks. Their corners are no clicks, but a click may be clipped itself."""
        peaks = find_clipping(work.gapless, work.form)
        if not len(peaks):
            return work
        where = peaks.samples()
        is_click = peaks.reduced(np.minimum, work.audio[where] / work.gapless[where]) < _OVERLOAD
        clicks = peaks[is_click]
        peaks = peaks[~is_click]
        wide = work.rows.widened(_CORNER, _CORNER)
        mistaken = (wide.overlapping(peaks) >= 0) & (wide.overlapping(clicks) < 0)
        rows = work.rows[~(mistaken & np.isin(work.rows.kind, (Kind.CLICK, Kind.SPIKE, Kind.WEAR)))]
        audio = np.where(rows.repaired.mask(*work.audio.shape), work.audio, work.gapless)
        work = replace(work, audio=audio, rows=rows)
        if self.is_on(work.settings) and len(peaks):
            return self.mend(work, peaks.replace(action=Action.REPAIRED))
        return work.noting(peaks)

    def mend(self, work: Work, rows: Alarms) -> Work:
        gains = gains_outside(work.audio, rows)
        chunk = Chunk.of(work.audio * gains, work.form, gains).continued()
        music = rebuilt(chunk.audio, chunk.from_recording(rows.merged()), work.form.rate, chunk.floor)
        music = chunk.inside(music) / gains
        # A cut sample was higher, if only by a step. So the result also shows which rows have been rebuilt.
        cut = work.audio[where := rows.samples()]
        music[where] = np.sign(cut) * np.maximum(np.sign(cut) * music[where], np.abs(cut) + work.form.step)
        return work.mended(music, rows)


def find_clipping(audio: Floats, form: AudioFormat) -> Alarms:
    """Return a `noted` row for each run of samples at a clipping level in `audio`, channels by frames."""
    slack = _SLACK_STEPS * max(form.step, 2.0**-15)
    tables = []
    for channel, samples in enumerate(audio):
        flat = _flat_values(samples, slack)
        for sign in (1, -1):
            if level := _level(sign * samples, np.sort(sign * flat[sign * flat > 0]), slack):
                runs = runs_of(np.abs(sign * samples - level) <= slack, channel=channel)
                tables.append(runs[~_are_pulses(samples, runs, form.frames(_EDGE_MS) + _LEAST_FLAT, slack)])
    return Alarms.join(tables).replace(kind=Kind.CLIPPED, stage=Stage.INPUT_CHECK, action=Action.NOTED)


def _are_pulses(samples: Floats, runs: Alarms, reach: int, slack: float) -> Bools:
    """Return whether `runs` are a pulse wave's, which leaps between flat stretches as no cut peak does."""
    outside = np.stack([runs.start[:, None] - 1 - np.arange(reach), runs.stop[:, None] + np.arange(reach)])
    beside = samples[outside.clip(0, len(samples) - 1)]
    leapt = np.abs(beside[..., 2:] - samples[runs.start, None]) > _LEAP * np.abs(samples[runs.start, None])
    still = np.abs(np.diff(beside)) <= 2 * slack
    return np.asarray(np.any(np.mean(leapt & still[..., 1:], axis=2) > 0.5, axis=0))


def _level(samples: Floats, flat: Floats, slack: float) -> float:
    """Return the level at which `samples` pile up, or 0.

    `flat` holds the sorted values where they stand still.
    """
    if len(flat) < _LEAST_FLAT:
        return 0.0
    counts = np.searchsorted(flat, flat + 2 * slack, "right") - np.arange(len(flat))
    first = np.argmax(counts * flat)
    level = float(np.median(flat[first : first + counts[first]]))
    bounds = (level - (2 * _BAND + 1) * slack, level - slack, level + slack)
    under, at, beyond = -np.diff([np.count_nonzero(samples > bound) for bound in bounds], append=0)
    piled = counts[first] >= _LEAST_FLAT and at > _PILED * under and beyond < _MOST_BEYOND * at
    return level if piled and at < _MOST_SHARE * len(samples) else 0.0


@kernel
def _flat_values(samples: Floats1, slack: float) -> Floats:
    """Return the samples above the RMS that equal both their neighbours."""
    values = np.empty(len(samples))
    count = 0
    power = 0.0
    for t in range(len(samples)):
        power += samples[t] ** 2 / len(samples)
    least = max(np.sqrt(power), _LEAST_STEPS * slack)
    for t in range(1, len(samples) - 1):
        value = samples[t]
        if (
            abs(value) > least
            and abs(value - samples[t - 1]) <= slack
            and abs(value - samples[t + 1]) <= slack
        ):
            values[count] = value
            count += 1
    return values[:count]
