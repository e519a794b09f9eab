"""Takes the detectors' alarms before the judge, and looks again for what they missed.

One look fits models to the audio as repaired so far, finds each alarm's edges, and has it judged. The
second look re-examines the first one's spans, now that loud clicks no longer spoil the models, and adds
the faint clicks that have come to light. The same is then done at a third of the rate, and so on down, where
a dull pop is as sharp as a click.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from declick.alarms import Alarms, Stage, ranges
from declick.arrays import Floats, Ints
from declick.compiled import kernel
from declick.detect import features
from declick.detect.crowding import Extent
from declick.detect.edges import GUARD, Search, Spans, find_edges
from declick.detect.judge import Case, Judge, fitted_judge, surroundings
from declick.effort import is_swamped, looks_afforded
from declick.models import rates
from declick.models.vectors import robust_power
from declick.models.whitening import Whitened, whiten
from declick.settings import Settings

LOWEST_RATE = 1500
_LEAST_FRAMES = 2 * GUARD + 64
_PROGRAMME_STEP = 37  # frames between the samples that give the music's overall level
_PEAK = 3.9  # standard deviations of the pull or the residual that raise an alarm in a look
_PEAK_BLOCK = 256  # frames that share one level
_PEAK_GAP = 6  # peaks nearer than this are one alarm
_LEAST_EVIDENCE = 2.5  # log Bayes factor that is worth the judge's time
_HOPELESS = 0.01  # a span with less confidence gets no second look
_WORTH_A_LOOK = 0.1  # without one span this likely, there is no second look
_DENSE = 60  # such spans per channel and second, which earn a third look
_ATTACK_FRAMES, _ATTACK_CONFIDENCE = 24, 0.25  # a longer span with less is taken for a note's attack
_GLARING = (30, 200)  # the strength of an attack that earns a second look, and a third
_PROVISIONAL = 0.3  # spans this likely are repaired for the next look


@dataclass(frozen=True)
class Findings:
    alarms: Alarms  # every span judged
    repaired: Floats  # the audio with the likely ones repaired


@dataclass(frozen=True)
class _Scene:
    """The audio at one rate, and the verdicts that bear on it, in this rate's frames."""

    audio: Floats
    extent: Extent
    floor: float
    judge: Judge
    settings: Settings
    past: Alarms  # on audio before this, at this rate
    finer: Alarms  # of the looks at higher rates
    depth: int

    @property
    def longest(self) -> int:
        return math.ceil(self.settings.repair.longest_ms * self.extent.rate / 1000)

    def decimated(self, found: Findings) -> "_Scene":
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
    """Judge `alarms` in one or two channels by frames, and whatever else the looks find.

    If `audio` is a window on a stream, `extent` reaches back over the verdicts of its `past`.
    """
    return _descend(_Scene(audio, extent, floor, judge, settings, past or Alarms(), Alarms(), 0), alarms)


def _descend(scene: _Scene, alarms: Alarms) -> Findings:
    """Look at `scene`, then at what is left of it at a lower rate."""
    found, step = _looks(scene, alarms), rates.FACTOR
    room = scene.extent.rate >= step * LOWEST_RATE and scene.audio.shape[1] >= step * _LEAST_FRAMES
    swamped = is_swamped(found.alarms, scene.extent.rate, scene.audio.size)
    if swamped or not (room and scene.settings.judge.coarse_looks):
        return found
    lower = scene.decimated(found)
    coarse = _descend(lower, Alarms())
    spans = coarse.alarms.replace(start=step * (coarse.alarms.start - 1), stop=step * coarse.alarms.stop + 1)
    if coarse.repaired is not lower.audio:
        removed = rates.interpolate(lower.audio - coarse.repaired, scene.audio.shape[1])
        found = replace(found, repaired=found.repaired - removed)
    return replace(found, alarms=Alarms.join([found.alarms, spans]))


def _looks(scene: _Scene, alarms: Alarms) -> Findings:
    """One look, a second if it found anything, and a third in dense crackle."""
    music = whiten(scene.audio, scene.extent.rate, scene.floor, with_pull=scene.depth > 0)
    raw, attacks = music.residual, Alarms()
    found = _look(scene, alarms, music, raw, None, attacks)
    seconds = scene.audio.size / scene.extent.rate
    afforded = looks_afforded(found.alarms, scene.extent.rate, scene.audio.size)
    for look, needed, glaring in zip((2, 3), (1, _DENSE * seconds), _GLARING, strict=True):
        spans = found.alarms
        # A click on a note's attack is dismissed with it, unless it is searched for on its own.
        attack = (spans.stop - spans.start > _ATTACK_FRAMES) & (spans.confidence < _ATTACK_CONFIDENCE)
        suspect = attack & (spans.strength > glaring) & (spans.overlapping(attacks) < 0)
        promising = np.count_nonzero(spans.confidence > _WORTH_A_LOOK) >= needed
        if not (scene.settings.judge.second_look and look <= afforded and (promising or suspect.any())):
            break
        attacks = Alarms.join([attacks, spans[attack]])
        found = _look(
            scene,
            spans[(spans.confidence > _HOPELESS) & ~attack],
            whiten(found.repaired, scene.extent.rate, scene.floor),
            raw,
            spans,
            attacks,
        )
    return found


def _look(
    scene: _Scene, alarms: Alarms, music: Whitened, raw: Floats, earlier: Alarms | None, attacks: Alarms
) -> Findings:
    """`music` is the audio as `earlier` left it; `raw` is the residual with every click still in it."""
    original, rate = scene.audio, scene.extent.rate
    alarms = _candidates(scene, alarms, music, again=earlier is not None)
    tight = alarms.overlapping(attacks) >= 0
    search = Search(alarms.channel, alarms.start, alarms.stop, tight, scene.longest, scene.floor)
    spans = find_edges(music, original, search)
    worthy = _distinct(alarms.channel, spans)
    if scene.depth:  # the audio's continuation joins it smoothly only at the full rate
        worthy = worthy[
            (spans.start[worthy] > scene.extent.first + 1) & (spans.stop[worthy] < scene.extent.last - 1)
        ]
    if not len(worthy):
        return Findings(Alarms(), original)
    alarms, spans = alarms[worthy], spans.only(worthy)
    evidence = features.describe(music, original, raw, alarms, spans, rate)

    alarms, lengths = alarms.replace(start=spans.start, stop=spans.stop), spans.stop - spans.start
    where, repairs = alarms.samples(), spans.repairs[ranges(spans.offset, spans.offset + lengths)]
    damage = original[where] - repairs
    energy = np.add.reduceat(damage**2, np.cumsum(lengths) - lengths) / rate
    alarms = alarms.replace(strength=spans.peak, energy=energy)
    known = Alarms() if earlier is None else Alarms.join([scene.past, earlier])
    circumstances = (np.log(rate / 44100), scene.depth, earlier is None)
    columns: list[ArrayLike] = [
        evidence,
        *surroundings(alarms, scene.finer, known, scene.extent),
        np.log(energy / (np.var(original[:, ::_PROGRAMME_STEP]) + scene.floor)),
        tight[worthy],
        np.tile(circumstances, (len(alarms), 1)),
    ]
    odds = scene.judge(
        Case(alarms, np.column_stack(columns).astype(np.float32), damage, original, scene.depth)
    )
    alarms = alarms.replace(confidence=(1 + np.tanh(odds / 2)) / 2)

    likely = np.repeat(alarms.confidence > _PROVISIONAL, lengths)
    if not likely.any():
        return Findings(alarms, original)
    repaired = original.copy()
    repaired[where[0][likely], where[1][likely]] = repairs[likely]
    return Findings(alarms, repaired)


def _candidates(scene: _Scene, alarms: Alarms, music: Whitened, *, again: bool) -> Alarms:
    """`alarms`, and what this look adds to them."""
    channels, frames = scene.audio.shape
    stage = Stage.COARSE_LOOK if scene.depth else Stage.SECOND_LOOK
    tables = [alarms]
    if again or scene.depth:
        for channel in range(channels):
            at = np.concatenate(
                [_peaks(errors[channel], scene.floor) for errors in (music.pull, music.residual)]
            )
            tables.append(Alarms.of(channel, at, at + 1, stage=stage))
    if again and channels == 2:
        # Most damage reaches both walls of the groove.
        likely = alarms[alarms.confidence > 0.5]
        twins = Alarms.of(1 - likely.channel, likely.start, likely.stop, stage=stage)
        tables.append(twins[twins.overlapping(alarms) < 0])
    first, last = max(scene.extent.first, GUARD), min(scene.extent.last, frames - GUARD)
    return Alarms.join(tables).clipped(first, last).merged(_PEAK_GAP, scene.longest)


def _distinct(channel: Ints, spans: Spans) -> Ints:
    """The rows worth judging, weakest first. Of two that found much the same span, only the stronger."""
    evidence = spans.evidence.max(axis=1)
    rows = np.flatnonzero((spans.stop > spans.start) & (evidence > _LEAST_EVIDENCE))
    rows = rows[np.lexsort((spans.start[rows], channel[rows]))]
    start, stop, score = spans.start[rows], spans.stop[rows], evidence[rows]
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
