"""Takes the detectors' alarms before the judge, and looks again for what they missed.

One look fits models to the audio as repaired so far, finds each alarm's edges, and has it judged. The
second look re-examines the first one's spans, now that loud clicks no longer spoil the models, and adds
the faint clicks that have come to light. The same is then done at a third of the rate, and a ninth, where
a dull pop is as sharp as a click.
"""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms, Stage, ranges
from declick.arrays import Floats, Ints
from declick.compiled import kernel
from declick.detect import features
from declick.detect.edges import GUARD, Spans, find_edges
from declick.detect.judge import Case, Judge, fitted_judge, surroundings
from declick.models import rates
from declick.models.vectors import robust_power
from declick.models.whitening import Whitened, residual_of, whiten
from declick.settings import Settings

LOWEST_RATE = 3000
_PEAK = 3.8  # standard deviations of the pull that raise an alarm in a look
_PEAK_BLOCK = 256  # frames that share one level
_PEAK_GAP = 6  # peaks nearer than this are one alarm
_LEAST_EVIDENCE = 2.5  # log Bayes factor that is worth the judge's time
_HOPELESS = 0.01  # a span with less confidence gets no second look
_WORTH_A_LOOK = 0.1  # without one span this likely, there is no second look
_PROVISIONAL = 0.3  # spans this likely are repaired for the next look


@dataclass(frozen=True)
class Findings:
    """Judged spans, and what each would take out of the audio, one span's samples after another's."""

    alarms: Alarms
    repaired: Floats  # the audio with the likely spans repaired


@dataclass(frozen=True)
class _Scene:
    """The audio at one rate, and what the looks at finer rates found, in this rate's frames."""

    audio: Floats
    rate: float
    depth: int
    floor: float
    longest: int
    finer: Alarms
    judge: Judge


def examine(
    audio: Floats, alarms: Alarms, rate: int, floor: float, settings: Settings, judge: Judge = fitted_judge
) -> Findings:
    """Judge `alarms` in one or two channels by frames, and whatever else the looks find."""
    longest = round(settings.repair.longest_ms * rate / 1000)
    return _descend(_Scene(audio, rate, 0, floor, longest, Alarms(), judge), alarms, settings)


def _descend(scene: _Scene, alarms: Alarms, settings: Settings) -> Findings:
    """Look at `scene`, then at what is left of it at a lower rate."""
    found = _look(scene, alarms, None)
    if settings.judge.second_look and (found.alarms.confidence > _WORTH_A_LOOK).any():
        found = _look(scene, found.alarms[found.alarms.confidence > _HOPELESS], found)
    step = rates.FACTOR
    if not settings.judge.coarse_looks or scene.rate < step * LOWEST_RATE:
        return found
    known = Alarms.join([scene.finer, found.alarms[found.alarms.confidence > _PROVISIONAL]])
    known = known.replace(start=known.start // step, stop=known.stop // step + 1)
    audio = rates.decimate(found.repaired)
    lower = _Scene(
        audio,
        scene.rate / step,
        scene.depth + 1,
        scene.floor / step,
        scene.longest // step + 1,
        known,
        scene.judge,
    )
    coarse = _descend(lower, Alarms(), settings)
    if not len(coarse.alarms):
        return found
    spans = coarse.alarms.replace(start=step * (coarse.alarms.start - 1), stop=step * coarse.alarms.stop + 1)
    removed = rates.interpolate(audio - coarse.repaired, scene.audio.shape[1])
    return Findings(Alarms.join([found.alarms, spans]), found.repaired - removed)


def _look(scene: _Scene, alarms: Alarms, earlier: Findings | None) -> Findings:
    original = scene.audio
    music = whiten(earlier.repaired if earlier else original, scene.rate, scene.floor)
    raw = residual_of(original, music.filters, music.hop) if earlier else music.residual
    alarms = _candidates(scene, alarms, music, again=earlier is not None)
    spans = find_edges(music, original, alarms.channel, alarms.start, alarms.stop, scene.longest, scene.floor)
    worthy = _distinct(alarms.channel, spans)
    alarms, spans = alarms[worthy], Spans._make([*(column[worthy] for column in spans[:-1]), spans.repairs])
    evidence = np.empty((len(alarms), features.COUNT), np.float32)
    features.describe(
        music, original, raw, alarms.channel, alarms.start, alarms.stop, spans, scene.rate, evidence
    )

    alarms = alarms.replace(start=spans.start, stop=spans.stop)
    around = surroundings(alarms, scene.finer, earlier and earlier.alarms, scene.rate, original.shape)
    evidence = np.column_stack([evidence, around, np.full(len(alarms), scene.depth)]).astype(np.float32)
    lengths = spans.stop - spans.start
    where = np.repeat(alarms.channel, lengths), ranges(spans.start, spans.stop)
    repairs = spans.repairs[ranges(spans.offset, spans.offset + lengths)]
    odds = scene.judge(Case(alarms, evidence, original[where] - repairs, original, scene.depth))
    alarms = alarms.replace(confidence=(1 + np.tanh(odds / 2)) / 2, strength=spans.peak)

    repaired = original.copy()
    likely = np.repeat(alarms.confidence > _PROVISIONAL, lengths)
    repaired[where[0][likely], where[1][likely]] = repairs[likely]
    return Findings(alarms, repaired)


def _candidates(scene: _Scene, alarms: Alarms, music: Whitened, *, again: bool) -> Alarms:
    """`alarms`, and what this look adds to them."""
    channels, frames = scene.audio.shape
    stage = Stage.COARSE_LOOK if scene.depth else Stage.SECOND_LOOK
    tables = [alarms]
    if again or scene.depth:
        for channel, pull in enumerate(music.pull):
            at = _peaks(pull, scene.floor)
            tables.append(Alarms.of(channel, at, at + 1, stage=stage))
    if again and channels == 2:
        # Most damage reaches both walls of the groove.
        likely = alarms[alarms.confidence > 0.5]
        twins = Alarms.of(1 - likely.channel, likely.start, likely.stop, stage=stage)
        tables.append(twins[twins.overlapping(alarms) < 0])
    return Alarms.join(tables).clipped(GUARD, frames - GUARD).merged(_PEAK_GAP, scene.longest)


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
def _peaks(pull: Floats, floor: float) -> Ints:
    """The frames at which the pull stands out from its block."""
    found, count = np.empty(len(pull), np.int64), 0
    for first in range(0, len(pull), _PEAK_BLOCK):
        block = pull[first : first + _PEAK_BLOCK]
        limit = _PEAK**2 * max(robust_power(block), floor)
        above = 0
        for t in range(len(block)):
            above += block[t] ** 2 > limit
        for t in range(len(block) if above else 0):
            if block[t] ** 2 > limit:
                found[count] = first + t
                count += 1
    return found[:count]
