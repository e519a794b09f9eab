"""Finds scratches: a loud, ragged burst, and the ring of the tone arm that begins with it.

Each test is dearer than the one before and sees fewer bursts: the burst's height and impulses; the log-cost
ratio of a decaying sinusoid after it; and the evidence for a ring against a model of the music.

A click on a kick drum looks much like a scratch, so a chunk must first be shown to be scratched, by one
plain case or several likely ones. A scratch returns with every turn of the disc, so its other suspects are
then given the benefit of the doubt.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.models.lssm import Model, Segment, log_cost_ratio, windowed_cost
from declick.runtime.arrays import Bools, Floats, Ints
from declick.settings.thump import ThumpSettings
from declick.thumps.bursts import loud_bursts, sharp_places
from declick.thumps.ring import STEP_MS, Ring, fit_rings

_SHORTEST_MS, _FEWEST_IMPULSES = 0.6, 5  # anything less is an ordinary click
_RAGGED = 12  # impulses of a plain case
_TOWERING = 2.5  # so is any burst this many times as high as the loudest music
_PEAK_STRIDES = (499, 31, 1)  # a few samples mostly settle that, which saves a pass over them all
_SEVERAL, _MOST = 3, 0.6  # likely cases count if there are this many, and this share of the loud bursts

_SINUSOIDS = tuple(
    Model.sinusoid(hertz * STEP_MS / 1000, math.exp(-STEP_MS / decay_ms))
    for hertz, decay_ms in ((30, 25), (60, 12), (110, 10))
)
_WINDOW = 30  # steps
_LEAST_RATIO, _WITNESS_RATIO = 0.005, 0.03
# Where loud clicks crowd, as on shellac, some form bursts by chance. Those need a plainer ring.
_CROWD_PER_SECOND, _ABOVE_CROWD, _CROWDED_RATIO = 4, 1.4, 0.35

_SAME_SCRATCH_MS = 3.0  # between the bursts of the two channels
# A note goes on where a ring dies: the music in the ring's band rises this much, to this share of the ring.
_NOTE_RISE, _NOTE_SHARE = 30, 0.08
_OUTSIZE = 2.5  # one arm rings alike: this many times the median size, amid music, has swallowed a drum
_LIKENESS = 0.7  # a ring that explains this share of another passage is a drum
_SILENT_STEPS, _RINGING_STEPS = 15, 60  # of that comparison

_SHARED = 0.2  # the other channel rings too if its ring has this share of the size
_SPARE_MS = 0.15, 0.5  # before and after a burst's impulses


class _Suspect(NamedTuple):
    channel: int
    start: int
    stop: int
    impulses: int
    height: float
    plain: bool
    witness: bool  # may show that the chunk is scratched


class _Standard(NamedTuple):
    """What a ring must show."""

    evidence: float  # log Bayes factor
    size: float  # against its burst's height
    harmless: float = 0.0  # a ring up to this size is taken even if a note starts with it

    def met(self, suspect: _Suspect, ring: Ring) -> bool:
        size, note = _size(suspect, ring), ring.music_under > max(_NOTE_RISE * ring.music_before, _NOTE_SHARE)
        return ring.evidence > self.evidence and size > self.size and not (note and size > self.harmless)


_PROMISING = _Standard(0, 0.15)  # at a rough fit
_CONVINCING = _Standard(10, 0.2)
_POSSIBLE = _Standard(-10, 0.08, 0.5)  # will do in a scratched chunk,
_POSSIBLE_IMPULSES = 8  # for a burst with this many


def find_scratches(
    original: Floats, declicked: Floats, clicks: Alarms, form: AudioFormat, settings: ThumpSettings
) -> Alarms:
    """A thump row for each ring, and a click row for the whole burst before it.

    `original` and `declicked` are one or two channels by frames, before and after the repair of `clicks`.
    """
    if not settings.enabled:
        return Alarms()
    clicks, loudness = clicks.clipped(0, original.shape[1]), 10 ** (settings.height_db / 20)
    witnesses = [each for each in _suspects(original, declicked, clicks, form, loudness) if each.witness]
    # A wide pop has low frequencies of its own, but they go with its repair.
    cases = _cases(witnesses, fit_rings(declicked, _spans(witnesses), form, rough=True), _PROMISING)
    if len(cases) < _SEVERAL:
        cases = _cases(cases, fit_rings(original, _spans(cases), form), _CONVINCING)
    if not _scratched(cases):
        return Alarms()

    # The judge can take a burst for a drum hit. Where there are scratches, its word is not needed.
    seeds = Alarms.join([clicks, sharp_places(original, loudness * declicked.std(), form)])
    suspects = _suspects(original, declicked, seeds, form, loudness)
    rings = dict(zip(suspects, fit_rings(original, _spans(suspects), form), strict=True))
    thumps = {
        suspect: ring
        for suspect, ring in rings.items()
        if (_POSSIBLE if suspect.impulses >= _POSSIBLE_IMPULSES else _CONVINCING).met(suspect, ring)
        and not _drum(suspect, ring, declicked[suspect.channel], suspects, form)
    }
    if not _scratched(_cases(thumps.keys(), thumps.values(), _CONVINCING)):
        return Alarms()
    largest = _OUTSIZE * np.median([_size(*each) for each in thumps.items()])
    kept = [each for each in thumps.items() if _size(*each) < largest or each[1].music_under < _NOTE_SHARE]
    rows = Alarms.join(_rows(*each, seeds, form) for each in kept)
    return rows.clipped(0, original.shape[1])


def _suspects(
    original: Floats, declicked: Floats, seeds: Alarms, form: AudioFormat, loudness: float
) -> list[_Suspect]:
    """The suspects of both channels. Those that coincide become one, in the channel where it is higher."""
    found = [
        suspect
        for channel, (samples, music) in enumerate(zip(original, declicked, strict=True))
        for suspect in _in_channel(samples, music, channel, seeds, form, loudness)
    ]
    merged: list[_Suspect] = []
    for suspect in sorted(found, key=lambda suspect: suspect.start):
        if merged and suspect.start < merged[-1].stop + form.frames(_SAME_SCRATCH_MS):
            first = merged.pop()
            higher = first if first.height > suspect.height else suspect
            most = _Suspect._make(map(max, first, suspect))
            suspect = most._replace(channel=higher.channel, start=first.start)
        merged.append(suspect)
    return merged


def _spans(suspects: list[_Suspect]) -> list[tuple[int, int]]:
    return [(suspect.start, suspect.stop) for suspect in suspects]


def _size(suspect: _Suspect, ring: Ring) -> float:
    return float(ring.sizes[suspect.channel] / suspect.height)


def _cases(suspects: Iterable[_Suspect], rings: Iterable[Ring], standard: _Standard) -> list[_Suspect]:
    pairs = zip(suspects, rings, strict=True)
    return [suspect for suspect, ring in pairs if suspect.witness and standard.met(suspect, ring)]


def _scratched(cases: list[_Suspect]) -> bool:
    return len(cases) >= _SEVERAL or any(case.plain for case in cases)


def _in_channel(
    samples: Floats, music: Floats, channel: int, clicks: Alarms, form: AudioFormat, loudness: float
) -> list[_Suspect]:
    """The bursts of one channel that look like a scratch, and are followed by something like a ring."""
    bursts = loud_bursts(samples, music, clicks[clicks.channel == channel], form, loudness)
    count, crowd = len(bursts.start), math.ceil(_CROWD_PER_SECOND * max(len(samples) / form.rate, 1))
    likely = (bursts.stop - bursts.start >= form.frames(_SHORTEST_MS)) & (bursts.impulses >= _FEWEST_IMPULSES)
    plain = (likely & (bursts.impulses >= _RAGGED)) | _towering(bursts.height, music)
    witness = plain | (likely & (max(_MOST * count, _SEVERAL) <= likely.sum() <= crowd))
    crowded = bursts.height < _ABOVE_CROWD * (np.sort(bursts.height)[-crowd] if count > crowd else 0)
    rows = np.flatnonzero(witness | (likely & ~crowded))
    if not len(rows):
        return []
    ratios = np.zeros(count)
    ratios[rows] = _ring_ratios(samples, bursts.start[rows], bursts.stop[rows], form)
    passed = ratios > np.where(crowded, _CROWDED_RATIO, _LEAST_RATIO)
    columns = (column[passed].tolist() for column in (*bursts, plain, witness & (ratios > _WITNESS_RATIO)))
    return [_Suspect(channel, *row) for row in zip(*columns, strict=True)]


def _towering(heights: Floats, music: Floats) -> Bools:
    for stride in _PEAK_STRIDES:
        towering = heights > _TOWERING * np.abs(music[::stride]).max(initial=0)
        if not towering.any():
            break
    return np.asarray(towering)


def _step_means(samples: Floats, form: AudioFormat) -> Floats:
    step = form.frames(STEP_MS)
    return np.asarray(np.einsum("ij->i", samples[: len(samples) // step * step].reshape(-1, step)) / step)


def _ring_ratios(samples: Floats, starts: Ints, stops: Ints, form: AudioFormat) -> Floats:
    """The best log-cost ratio of a decaying sinusoid after each burst against none (LSSM paper, eq. 93).

    The windows are laid end to end, so that one recursion serves them all. The bursts have weight 0.
    """
    step = form.frames(STEP_MS)
    means, weights = np.zeros((2, len(starts), _WINDOW))
    for row, (start, stop) in enumerate(zip(starts.tolist(), stops.tolist(), strict=True)):
        after = _step_means(samples[start : start + _WINDOW * step], form)
        before = samples[max(start - _WINDOW * step, 0) : start + 1]
        means[row, : len(after)] = after - before.sum() / len(before)
        weights[row, math.ceil((stop - start) / step) : len(after)] = 1
    window = Segment(0, _WINDOW - 1)
    costs = (windowed_cost(means.ravel(), model, window, weights=weights.ravel()) for model in _SINUSOIDS)
    at_bursts = [cost[::_WINDOW] for cost in costs]
    return np.asarray(np.max([log_cost_ratio(cost.minimum(), cost.energy) for cost in at_bursts], axis=0))


def _drum(suspect: _Suspect, ring: Ring, music: Floats, suspects: list[_Suspect], form: AudioFormat) -> bool:
    """Whether the same sound comes elsewhere, with no burst to start it."""
    if suspect.impulses >= _RAGGED:
        return False
    sound = ring.at(np.arange(0.5 - _SILENT_STEPS, _RINGING_STEPS, dtype=np.float64))[suspect.channel]
    low = _step_means(music, form)
    low -= low.mean()
    for other in suspects:
        at = other.start // form.frames(STEP_MS)
        low[at : at + _RINGING_STEPS] = 0
    explained = 2 * np.correlate(low, sound) - sound @ sound
    return bool(np.any(explained > _LIKENESS * np.convolve(low**2, np.ones(len(sound)), "valid")))


def _rows(suspect: _Suspect, ring: Ring, clicks: Alarms, form: AudioFormat) -> Alarms:
    before, after = (form.frames(ms) for ms in _SPARE_MS)
    parts = clicks.clipped(suspect.start, suspect.stop)
    struck = np.union1d(parts.channel, [suspect.channel])
    ringing = np.flatnonzero(ring.sizes >= _SHARED * ring.sizes[suspect.channel])
    bursts = Alarms.of(struck, np.full(len(struck), suspect.start - before), suspect.stop + after)
    stop = suspect.start + form.frames(ring.duration_ms)
    thumps = Alarms.of(ringing, np.full(len(ringing), suspect.start), stop, kind=Kind.THUMP)
    return Alarms.join([bursts, thumps]).replace(stage=Stage.SCRATCH, strength=parts.strength.max(initial=0))
