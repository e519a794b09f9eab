"""The search at one rate: detect, find each alarm's edges, have it judged, and repair it for now.

A loud click spoils the models around it, and hides faint ones. So where a pass has taken much out, the next
one fits those models anew and examines that stretch again. Everywhere else the verdicts stand.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from declick.alarms import Action, Alarms, Stage
from declick.clicks.detector import sparse_alarms
from declick.clicks.edges import GUARD, Search, Spans, find_edges
from declick.models.floor import Floor
from declick.models.network import sigmoid
from declick.models.rates import STEP
from declick.models.recurrence import LOWEST_PITCH_HZ
from declick.models.vectors import copy, singles
from declick.models.whitening import Noise, Whitened, refitted, whiten
from declick.runtime.arrays import Bools, Floats, Ints, Ints1, Singles, Singles2
from declick.runtime.compiled import lean_kernel
from declick.settings import Settings
from declick.signal.chunk import Chunk

PLAUSIBLE = 0.015  # the confidence below which a span is forgotten
_LIKELY = 0.15  # such a span is repaired for now, and comes before the decision
_LOUD_EVIDENCE = 50.0  # above this a span needs ever less confidence, as a miss would cost ever more
_SURE = 0.9
_ALARM_GAP = 6  # frames; nearer alarms are one
_ATTACK_FRAMES = 24  # a longer span that is not likely is taken for a note's attack
_GLARING = 30  # the strength of an attack that is searched for a click inside it
_AT_LIMIT = 0.97  # of the longest span
_BOLDER = 0.1  # the power of a sensitivity above 1 by which the detector's threshold falls
_PASSES = 3  # the last is for dense fizz, as after a static discharge
_COARSE_THRESHOLD = 0.9  # of the detector's: at a low rate alarms are few, and the music hides more
_LEAST_EVIDENCE = 3.0  # the log Bayes factor that is worth the judge's time
_SPOILING = 0.15  # that for each frame of a block, from which its model is fitted anew


@dataclass(frozen=True)
class Level:
    """One rate of the pyramid: one or two channels by frames, recorded from frame `first` to `last`."""

    audio: Singles
    rate: float
    first: int
    last: int
    floor: Floor
    since: int = 0  # the frame from which they are searched
    depth: int = 0  # how many times the audio was decimated
    finer: Alarms = field(default_factory=Alarms)  # what was taken out at higher rates

    @classmethod
    def of(cls, chunk: Chunk) -> "Level":
        """Return the top of the pyramid."""
        return cls(singles(chunk.audio), chunk.form.rate, chunk.first, chunk.last, chunk.floor, chunk.since)


@dataclass(frozen=True)
class Candidates:
    """The spans of one pass, with everything that a judge may use."""

    level: Level
    music: Whitened  # as repaired so far
    raw: Singles  # the forward error with every click still in it
    alarms: Alarms  # that led to each span
    spans: Spans
    inside_attack: Bools
    first_pass: bool


Judge = Callable[[Candidates], tuple[Floats, Singles]]
"""Gives each span's log odds of being damage, and its features."""


@dataclass(frozen=True)
class Layer:
    """What the search found at one level, in whose frames it is counted."""

    level: Level
    spans: Alarms  # the plausible ones
    features: Singles  # of each
    likely: Bools
    music: Singles  # the audio with the likely ones repaired
    noise: Noise


def search(level: Level, settings: Settings, judge: Judge, known: Alarms, *, detect: bool = True) -> Layer:
    """Search one rate in passes.

    The first examines the `known` alarms, and the detector's if told to `detect`.
    """
    music = whiten(level.audio, level.rate, level.floor)
    raw = music.forward.copy()
    repaired = level.audio.copy()
    blocks = np.ones(music.powers.shape[1], np.bool_)
    spans = Alarms()
    attacks = Alarms()
    features = np.zeros((0, 0), np.float32)
    likely = np.zeros(0, np.bool_)
    for number in range(_PASSES if settings.judge.second_look else 1):
        if number:
            music = refitted(music, repaired, np.flatnonzero(blocks))
        alarms = (
            _detected(level, music, blocks, settings, first_pass=not number) if detect or number else Alarms()
        )
        # A sure verdict stands, unless its repair has left something.
        unsure = blocks[spans.start // music.hop] & (spans.confidence < _SURE)
        stale = unsure | (
            spans.overlapping(alarms.replace(start=alarms.start - _ALARM_GAP, stop=alarms.stop + _ALARM_GAP))
            >= 0
        )
        alarms = Alarms.chain([spans[stale & (spans.overlapping(attacks) < 0)] if number else known, alarms])
        found = _candidates(level, music, raw, alarms, attacks, settings, first_pass=not number)
        if not len(found.alarms):
            break
        odds, table = judge(found)
        new = found.alarms.replace(
            start=found.spans.start,
            stop=found.spans.stop,
            strength=found.spans.peak,
            confidence=sigmoid(odds),
        )
        # A span as long as the search allows is only part of its damage.
        cut_off = (new.stop - new.start >= _AT_LIMIT * _longest(level, settings)) & (not level.depth)
        new = new.replace(action=np.where(cut_off, Action.TOO_LONG, Action.REPAIRED))
        evidence = found.spans.evidence.max(axis=1)
        passed = new.confidence > _least_confidence(evidence)
        undone = spans[stale].samples()
        repaired[undone] = level.audio[undone]
        # The strongest comes last, and prevails where two overlap.
        lay(found.spans, new.channel, np.flatnonzero(passed)[np.argsort(evidence[passed])], repaired)

        attack = (new.stop - new.start > _ATTACK_FRAMES) & ~passed & ~found.inside_attack
        spoiling = np.where(passed & (new.overlapping(spans[likely]) < 0), evidence, 0)
        spoiling[attack & (new.strength > _GLARING)] = np.inf
        blocks = _spoiled(new.start, spoiling / _SPOILING, music.hop, len(blocks))
        kept = new.confidence > PLAUSIBLE
        features = np.vstack([features[~stale], table[kept]]) if len(spans) else table[kept]
        likely = np.append(likely[~stale], passed[kept])
        spans = Alarms.chain([spans[~stale], new[kept]])
        attacks = Alarms.chain([attacks, new[attack]])
        if not blocks.any():
            break
    return Layer(level, spans, features, likely, repaired, music.noise())


def _least_confidence(evidence: Floats) -> Floats:
    """Return the judge's confidence that spans with so much `evidence` need to come before the decision."""
    lenience = np.maximum(evidence / _LOUD_EVIDENCE, 1)
    return np.asarray(np.maximum(_LIKELY / np.sqrt(lenience), PLAUSIBLE))


def _detected(
    level: Level, music: Whitened, blocks: Bools, settings: Settings, *, first_pass: bool
) -> Alarms:
    """Among clicks that come densely or evenly, one would pass for the pitch pulse that predicts the next."""
    period = round(level.rate / LOWEST_PITCH_HZ) if first_pass else 0
    share = (_COARSE_THRESHOLD if level.depth else 1) / max(settings.sensitivity, 1) ** _BOLDER
    threshold = max(share * settings.detector.threshold, 2.0)
    alarms = sparse_alarms(
        music, blocks, round(level.rate * STEP**level.depth), settings.detector, threshold, period
    )
    return alarms.replace(
        stage=Stage.COARSE_LOOK if level.depth else Stage.DETECTOR if first_pass else Stage.SECOND_LOOK
    )


def _candidates(
    level: Level,
    music: Whitened,
    raw: Singles,
    alarms: Alarms,
    attacks: Alarms,
    settings: Settings,
    *,
    first_pass: bool,
) -> Candidates:
    """Return the spans around `alarms` that are worth judging.

    Of two that are much the same, the stronger.
    """
    longest = _longest(level, settings)
    first, last = max(level.first, level.since, GUARD), min(level.last, level.audio.shape[1] - GUARD)
    alarms = alarms.clipped(first, last).merged(_ALARM_GAP, longest)
    # A click on a note's attack is dismissed with it, unless it is searched for on its own.
    tight = alarms.overlapping(attacks) >= 0
    wanted = Search(alarms.channel, alarms.start, alarms.stop, tight, longest)
    spans = find_edges(music, level.audio, wanted)
    worthy = spans.evidence.max(axis=1) > _LEAST_EVIDENCE
    if level.depth:  # the audio's continuation joins it smoothly only at the full rate
        worthy &= (spans.start > level.first + 1) & (spans.stop < level.last - 1)
    rows = best_of_each(spans, alarms.channel, worthy)
    return Candidates(level, music, raw, alarms[rows], spans.only(rows), tight[rows], first_pass)


def _longest(level: Level, settings: Settings) -> int:
    return math.ceil(settings.repair.longest_ms * level.rate / 1000)


def best_of_each(spans: Spans, channel: Ints, worthy: Bools) -> Ints:
    """Return the numbers of the `worthy` spans, less each that shares most of itself with a better one."""
    rows = np.flatnonzero(worthy)
    rows = rows[np.lexsort((spans.start[rows], channel[rows]))]
    start = spans.start[rows]
    stop = spans.stop[rows]
    score = spans.evidence[rows].max(axis=1)
    shared = np.minimum(stop[:-1], stop[1:]) - start[1:]
    lengths = stop - start
    same = (np.diff(channel[rows]) == 0) & (2 * shared > np.minimum(lengths[:-1], lengths[1:]))
    beaten = np.zeros(len(rows), np.bool_)
    beaten[:-1] |= same & (score[:-1] < score[1:])
    beaten[1:] |= same & (score[:-1] >= score[1:])
    return rows[~beaten]


def _spoiled(frames: Ints, evidence: Floats, hop: int, count: int) -> Bools:
    """Return which of `count` blocks have an `evidence` of 1 a frame in their windows, which overlap."""
    blocks = np.clip((frames + np.array([[-hop], [hop]]) // 3) // hop, 0, count - 1)
    return np.asarray(np.bincount(blocks.ravel(), np.tile(evidence, 2), count) > 2 * hop)


@lean_kernel
def lay(spans: Spans, channel: Ints1, rows: Ints1, audio: Singles2) -> None:
    """Put the repairs of these `rows` of `spans` into `audio`, one after another."""
    for row in rows:
        copy(audio[channel[row], spans.start[row] : spans.stop[row]], spans.repairs[spans.offset[row] :])
