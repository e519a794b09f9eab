"""Takes the detectors' alarms before the judge, and searches again for what they missed.

One pass fits models to the audio as repaired so far, finds each alarm's edges, and has it judged. The
second pass re-examines the first one's spans, now that loud clicks no longer spoil the models, and adds
the faint clicks that have come to light. The same is then done at a third of the rate, and so on down, where
a dull pop is as sharp as a click.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from declick.alarms import Alarms, Stage, ranges
from declick.judge import evidence
from declick.judge.budget import is_over_budget, passes_in_budget
from declick.judge.density import Extent
from declick.judge.edges import GUARD, Search, Spans, find_edges
from declick.judge.inputs import NAMES
from declick.judge.network import Case, Judge, fitted_judge, surroundings
from declick.models import rates
from declick.models.vectors import robust_power
from declick.models.whitening import Whitened, whiten
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel
from declick.settings import Settings

LOWEST_RATE = 1500
_LEAST_FRAMES = 2 * GUARD + 64
_PROGRAMME_STEP = 37  # frames between the samples that give the music's overall level
_PEAK = 3.9  # standard deviations of the matched filter or the residual that raise an alarm in a pass
_PEAK_BLOCK = 256  # frames that share one level
_PEAK_GAP = 6  # peaks nearer than this are one alarm
_LEAST_EVIDENCE = 2.5  # log Bayes factor that is worth the judge's time
_HOPELESS = 0.01  # a span with less confidence gets no second pass
_PROMISING = 0.1  # without one span this likely, there is no second pass
_DENSE = 60  # such spans per channel and second, which earn a third pass
_ATTACK_FRAMES, _ATTACK_CONFIDENCE = 24, 0.25  # a longer span with less is taken for a note's attack
_GLARING = (30, 200)  # the strength of an attack that earns a second pass, and a third
_PROVISIONAL = 0.3  # spans this likely are repaired for the next pass


@dataclass(frozen=True)
class Findings:
    alarms: Alarms  # every span judged
    repaired: Floats  # the audio with the likely ones repaired


@dataclass(frozen=True)
class _Band:
    """The audio at one rate, and the verdicts that bear on it, in this rate's frames."""

    audio: Floats
    extent: Extent
    floor: float
    judge: Judge
    settings: Settings
    past: Alarms  # on audio before this, at this rate
    finer: Alarms  # of the passes at higher rates
    depth: int

    @property
    def longest(self) -> int:
        return math.ceil(self.settings.repair.longest_ms * self.extent.rate / 1000)

    def decimated(self, found: Findings) -> "_Band":
        step, extent = rates.FACTOR, self.extent
        known = Alarms.join([self.finer, self.past, found.alarms])
        known = known[known.confidence > _PROVISIONAL]
        return replace(
            self,
            audio=rates.decimate(found.repaired),
            extent=Extent(extent.rate / step, extent.channels, extent.first // step, extent.last // step),
            floor=self.floor / step,
            past=Alarms(),
            finer=known.replace(start=known.start // step, stop=known.stop // step + 1),
            depth=self.depth + 1,
        )


def examine(
    audio: Floats,
    alarms: Alarms,
    extent: Extent,
    floor: float,
    settings: Settings,
    *,
    past: Alarms | None = None,
    judge: Judge = fitted_judge,
) -> Findings:
    """Judge `alarms` in one or two channels by frames, and whatever else the passes find.

    If `audio` is a window on a stream, `extent` reaches back over the verdicts of its `past`.
    """
    return _descend(_Band(audio, extent, floor, judge, settings, past or Alarms(), Alarms(), 0), alarms)


def _descend(band: _Band, alarms: Alarms) -> Findings:
    """Examine `band`, then at what is left of it at a lower rate."""
    found, step = _passes(band, alarms), rates.FACTOR
    room = band.extent.rate >= step * LOWEST_RATE and band.audio.shape[1] >= step * _LEAST_FRAMES
    over_budget = is_over_budget(found.alarms, band.extent.rate, band.audio.size)
    if over_budget or not (room and band.settings.judge.coarse_looks):
        return found
    lower = band.decimated(found)
    coarse = _descend(lower, Alarms())
    spans = coarse.alarms.replace(start=step * (coarse.alarms.start - 1), stop=step * coarse.alarms.stop + 1)
    if coarse.repaired is not lower.audio:
        removed = rates.interpolate(lower.audio - coarse.repaired, band.audio.shape[1])
        found = replace(found, repaired=found.repaired - removed)
    return replace(found, alarms=Alarms.join([found.alarms, spans]))


def _passes(band: _Band, alarms: Alarms) -> Findings:
    """One pass, a second if it found anything, and a third in dense crackle."""
    music = whiten(band.audio, band.extent.rate, band.floor, with_matched=band.depth > 0)
    raw, attacks = music.residual, Alarms()
    found = _pass(band, alarms, music, raw, None, attacks)
    seconds = band.audio.size / band.extent.rate
    allowed = passes_in_budget(found.alarms, band.extent.rate, band.audio.size)
    for number, needed, glaring in zip((2, 3), (1, _DENSE * seconds), _GLARING, strict=True):
        spans = found.alarms
        # A click on a note's attack is dismissed with it, unless it is searched for on its own.
        attack = (spans.stop - spans.start > _ATTACK_FRAMES) & (spans.confidence < _ATTACK_CONFIDENCE)
        suspect = attack & (spans.strength > glaring) & (spans.overlapping(attacks) < 0)
        promising = np.count_nonzero(spans.confidence > _PROMISING) >= needed
        if not (band.settings.judge.second_look and number <= allowed and (promising or suspect.any())):
            break
        attacks = Alarms.join([attacks, spans[attack]])
        found = _pass(
            band,
            spans[(spans.confidence > _HOPELESS) & ~attack],
            whiten(found.repaired, band.extent.rate, band.floor),
            raw,
            spans,
            attacks,
        )
    return found


def _pass(
    band: _Band, alarms: Alarms, music: Whitened, raw: Floats, earlier: Alarms | None, attacks: Alarms
) -> Findings:
    """`music` is the audio as `earlier` left it; `raw` is the residual with every click still in it."""
    original, rate = band.audio, band.extent.rate
    alarms = _candidates(band, alarms, music, again=earlier is not None)
    tight = alarms.overlapping(attacks) >= 0
    search = Search(alarms.channel, alarms.start, alarms.stop, tight, band.longest, band.floor)
    spans = find_edges(music, original, search)
    worthy = _distinct(alarms.channel, spans)
    if band.depth:  # the audio's continuation joins it smoothly only at the full rate
        worthy = worthy[
            (spans.start[worthy] > band.extent.first + 1) & (spans.stop[worthy] < band.extent.last - 1)
        ]
    if not len(worthy):
        return Findings(Alarms(), original)
    alarms, spans = alarms[worthy], spans.only(worthy)
    inputs = evidence.describe(music, original, raw, alarms, spans, rate)

    alarms, lengths = alarms.replace(start=spans.start, stop=spans.stop), spans.stop - spans.start
    where, repairs = alarms.samples(), spans.repairs[ranges(spans.offset, spans.offset + lengths)]
    damage = original[where] - repairs
    energy = np.add.reduceat(damage**2, np.cumsum(lengths) - lengths) / rate
    alarms = alarms.replace(strength=spans.peak, energy=energy)
    known = Alarms() if earlier is None else Alarms.join([band.past, earlier])
    columns = surroundings(alarms, band.finer, known, band.extent) | {
        "energy": np.log(energy / (np.var(original[:, ::_PROGRAMME_STEP]) + band.floor)),
        "inside_attack": tight[worthy],
        "rate": np.log(rate / 44100),
        "depth": band.depth,
        "first_pass": earlier is None,
    }
    for name, values in columns.items():
        inputs[:, NAMES.index(name)] = values
    odds = band.judge(Case(alarms, inputs, damage, original, band.depth))
    alarms = alarms.replace(confidence=(1 + np.tanh(odds / 2)) / 2)

    likely = np.repeat(alarms.confidence > _PROVISIONAL, lengths)
    if not likely.any():
        return Findings(alarms, original)
    repaired = original.copy()
    repaired[where[0][likely], where[1][likely]] = repairs[likely]
    return Findings(alarms, repaired)


def _candidates(band: _Band, alarms: Alarms, music: Whitened, *, again: bool) -> Alarms:
    """`alarms`, and what this pass adds to them."""
    channels, frames = band.audio.shape
    stage = Stage.COARSE_LOOK if band.depth else Stage.SECOND_LOOK
    tables = [alarms]
    if again or band.depth:
        for channel in range(channels):
            at = np.concatenate(
                [_peaks(errors[channel], band.floor) for errors in (music.matched, music.residual)]
            )
            tables.append(Alarms.of(channel, at, at + 1, stage=stage))
    if again and channels == 2:
        # Most damage reaches both walls of the groove.
        likely = alarms[alarms.confidence > 0.5]
        twins = Alarms.of(1 - likely.channel, likely.start, likely.stop, stage=stage)
        tables.append(twins[twins.overlapping(alarms) < 0])
    first, last = max(band.extent.first, GUARD), min(band.extent.last, frames - GUARD)
    return Alarms.join(tables).clipped(first, last).merged(_PEAK_GAP, band.longest)


def _distinct(channel: Ints, spans: Spans) -> Ints:
    """The rows worth judging, weakest first. Of two that found much the same span, only the stronger."""
    best = spans.evidence.max(axis=1)
    rows = np.flatnonzero((spans.stop > spans.start) & (best > _LEAST_EVIDENCE))
    rows = rows[np.lexsort((spans.start[rows], channel[rows]))]
    start, stop, score = spans.start[rows], spans.stop[rows], best[rows]
    shared = np.minimum(stop[:-1], stop[1:]) - start[1:]
    same = (np.diff(channel[rows]) == 0) & (2 * shared > np.minimum((stop - start)[:-1], (stop - start)[1:]))
    beaten = np.zeros(len(rows), np.bool_)
    beaten[:-1] |= same & (score[:-1] < score[1:])
    beaten[1:] |= same & (score[:-1] >= score[1:])
    return rows[~beaten][np.argsort(score[~beaten], kind="stable")]


@kernel
def _peaks(errors: Floats, floor: float) -> Ints:
    """The frames at which `errors` stand out from their block."""
    found, count = np.empty(len(errors), np.int64), 0
    for first in range(0, len(errors), _PEAK_BLOCK):
        block = errors[first : first + _PEAK_BLOCK]
        limit = _PEAK**2 * max(robust_power(block), floor)
        above = 0
        for t in range(len(block)):
            above += block[t] ** 2 > limit
        for t in range(len(block) if above else 0):
            if block[t] ** 2 > limit:
                found[count] = first + t
                count += 1
    return found[:count]
