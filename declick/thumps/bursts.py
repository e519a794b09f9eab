"""Follows loud clicks from impulse to impulse, to find the bursts that may be scratches.

An impulse is a peak of the second difference: a sudden acceleration of the stylus. A burst is followed
through the original audio, so it is found whole even if only parts were repaired.
"""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel

_LAG_MS = 0.05  # of the second difference, which keeps a click and little of the music
_GAP_MS = 1.6  # impulses nearer than this belong to one burst
_REACH_MS = 12  # from a burst's sharpest impulse to its farthest
_PASSAGE_MS = 150  # to each side: the music that a burst must stand out from
_PROBES = 128  # samples from which a level is estimated
_CHUNK_PROBES = 2048
_GOLDEN = 0.6180339887  # spreads probes so that they lock to no pitch
_ABOVE_MUSIC = 7.0  # an impulse against the mean second difference around it
_FAINTEST = 0.1  # an impulse against the burst's sharpest


class Bursts(NamedTuple):
    """Columns, with one row for each burst of one channel, in order of time."""

    start: Ints
    stop: Ints
    impulses: Ints  # how often the stylus changed direction: a few times in a click, many in a scratch
    height: Floats  # the most that the click repair took out, or else the sharpest impulse


def loud_bursts(
    original: Floats, declicked: Floats, clicks: Alarms, form: AudioFormat, loudness: float
) -> Bursts:
    """The bursts around those `clicks` of one channel that reach `loudness` times the music's RMS."""
    lag, gap, reach, passage = (form.frames(ms) for ms in (_LAG_MS, _GAP_MS, _REACH_MS, _PASSAGE_MS))
    found = np.zeros((len(clicks), 4))
    clicks = Alarms.join([clicks])
    count = _scan(original, declicked, clicks.start, clicks.stop, loudness, lag, gap, reach, passage, found)
    start, stop, impulses = found[:count, :3].T.astype(np.int64)
    return Bursts(start, stop, impulses, found[:count, 3])


def sharp_places(audio: Floats, height: float, form: AudioFormat) -> Alarms:
    """Where channels by frames hold an impulse above `height`, whatever the click repair made of it."""
    lag = form.frames(_LAG_MS)
    bends = audio[:, lag:-lag] - 0.5 * (audio[:, : -2 * lag] + audio[:, 2 * lag :])
    channel, at = np.nonzero(np.abs(bends) > height)
    return Alarms.of(channel, at + lag, at + lag + 1).merged(form.frames(_GAP_MS))


@kernel
def _level(samples: Floats, first: int, stop: int, probes: int) -> float:
    total, squares = 0.0, 0.0
    for probe in range(probes):
        share = probe * _GOLDEN
        value = samples[first + int((share - int(share)) * (stop - first))]
        total += value
        squares += value * value
    return float(max(squares / probes - (total / probes) ** 2, 0.0) ** 0.5)


@kernel
def _bend(samples: Floats, t: int, lag: int) -> float:
    if t < lag or t + lag >= len(samples):
        return 0.0
    return float(samples[t] - 0.5 * (samples[t - lag] + samples[t + lag]))


@kernel
def _follow(
    original: Floats,
    music: Floats,
    top: int,
    way: int,
    faintest: float,
    plain: float,
    lag: int,
    gap: int,
    reach: int,
) -> tuple[int, int]:
    """Walk from `top` in one direction. Returns the last impulse's frame and the number of impulses.

    Below `plain` an impulse could be music, so only what the click repair took out of it counts.
    """
    t, edge, impulses, last = top, top, 0, _bend(original, top, lag)
    while abs(t - edge) < gap and abs(t - top) < reach:
        t += way
        bend = _bend(original, t, lag)
        if abs(bend) < plain:
            bend -= _bend(music, t, lag)
        if abs(bend) > faintest:
            impulses += bend * last < 0
            edge, last = t, bend
    return edge, impulses


@kernel
def _scan(
    original: Floats,
    music: Floats,
    starts: Ints,
    stops: Ints,
    loudness: float,
    lag: int,
    gap: int,
    reach: int,
    passage: int,
    found: Floats,
) -> int:
    count, overall = 0, _level(music, 0, len(music), _CHUNK_PROBES) if len(starts) else 0.0
    for row in range(len(starts)):
        top, sharpest, height = starts[row], 0.0, 0.0
        for t in range(starts[row], stops[row]):
            height = max(height, abs(original[t] - music[t]))
            if abs(_bend(original, t, lag)) > sharpest:
                top, sharpest = t, abs(_bend(original, t, lag))
        if height < sharpest / 2:  # the click was hardly repaired
            height = sharpest
        if height <= loudness * overall:
            nearby = _level(music, max(top - passage, 0), min(top + passage, len(music)), _PROBES)
            if height <= loudness * nearby:
                continue
        # The louder side counts, so that a drum hit or a note does not lengthen a click that starts it.
        before, after = 0.0, 0.0
        for probe in range(_PROBES):
            before += abs(_bend(music, top - gap - probe * reach // _PROBES, lag))
            after += abs(_bend(music, top + gap + probe * reach // _PROBES, lag))
        faintest, plain = _FAINTEST * sharpest, _ABOVE_MUSIC * max(before, after) / _PROBES
        first, earlier = _follow(original, music, top, -1, faintest, plain, lag, gap, reach)
        last, later = _follow(original, music, top, 1, faintest, plain, lag, gap, reach)
        # Parts that are loud in their own right are joined across a longer lull.
        if not count or first > found[count - 1, 1] + 2 * gap or last > found[count - 1, 0] + 2 * reach:
            found[count, 0] = first
            count += 1
        burst = found[count - 1]
        burst[0], burst[1] = min(burst[0], first), max(burst[1], last + 1)
        burst[2], burst[3] = max(burst[2], earlier + 1 + later), max(burst[3], height)
    return count
