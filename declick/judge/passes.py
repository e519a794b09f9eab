"""Takes the detectors' alarms before the judge, and searches again for what they missed.

One pass fits models to the audio as repaired so far, finds each alarm's edges, and has it judged. The
second pass re-examines the first one's spans, now that loud clicks no longer spoil the models, and adds
the faint clicks that have come to light.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from declick.alarms import Alarms, Stage, ranges
from declick.judge import evidence
from declick.judge.density import Extent
from declick.judge.edges import GUARD, Search, Spans, find_edges
from declick.judge.inputs import NAMES
from declick.judge.network import Case, Judge, fitted_judge, surroundings
from declick.models.network import chance
from declick.models.vectors import copy, mean_square, peak_square, robust_power
from declick.models.whitening import Whitened, whiten
from declick.runtime.arrays import Bools, Ints, Ints1, Singles, Singles1, Singles2
from declick.runtime.compiled import lean_kernel
from declick.settings import Settings

_PROGRAMME_STEP = 37  # frames between the samples that give the music's overall level
_PEAK = 3.6  # standard deviations of the matched filter or the residual that raise an alarm in a pass
_PEAK_BLOCK = 256  # frames that share one level
_LEAST_ROBUST = 0.7  # of the plain power of a block with no glaring peak
_PEAK_GAP = 6  # peaks nearer than this are one alarm
_LEAST_EVIDENCE = 2.5  # log Bayes factor that is worth the judge's time
_HOPELESS = 0.01  # a span with less confidence gets no second pass
_PROMISING = 0.1  # without one span this likely, there is no second pass
_DENSE = 60  # such spans per channel and second, which earn a third pass
_ATTACK_FRAMES = 24  # a longer span that is not likely is taken for a note's attack
_GLARING = (30, 200)  # the strength of an attack that earns a second pass, and a third
_LIKELY = 0.25  # such spans are repaired for the next pass; a probable span's twin need only be promising


@dataclass(frozen=True)
class Hearing:
    """One or two channels by frames, and what every pass over them needs."""

    audio: Singles
    errors: Singles  # the detector's
    extent: Extent
    floor: float
    settings: Settings
    past: Alarms = field(default_factory=Alarms)  # verdicts on the stream before, as far as `extent` reaches
    judge: Judge = fitted_judge
    finer: Alarms = field(default_factory=Alarms)  # verdicts at higher rates, in this one's frames
    depth: int = 0  # how many times the audio was decimated

    @cached_property
    def power(self) -> float:
        """The music's overall level."""
        return float(np.var(self.audio[:, ::_PROGRAMME_STEP], dtype=float)) + self.floor

    @property
    def longest(self) -> int:
        return math.ceil(self.settings.repair.longest_ms * self.extent.rate / 1000)


@dataclass(frozen=True)
class Findings:
    alarms: Alarms  # every span judged
    features: Singles  # of each
    likely: Bools
    repaired: Singles  # the audio with the likely ones repaired


def examine(hearing: Hearing, alarms: Alarms) -> Findings:
    """One pass over `alarms`, a second if it found anything, and a third in dense crackle."""
    rate, size = hearing.extent.rate, hearing.audio.size
    music = whiten(hearing.audio, rate, hearing.floor, with_matched=hearing.depth > 0)
    raw, attacks = music.residual, Alarms()
    found = _pass(hearing, alarms, music, raw, None, attacks)
    for needed, glaring in zip((1, _DENSE * size / rate), _GLARING, strict=True):
        spans = found.alarms
        # A click on a note's attack is dismissed with it, unless it is searched for on its own.
        attack = (spans.stop - spans.start > _ATTACK_FRAMES) & ~found.likely
        suspect = attack & (spans.strength > glaring) & (spans.overlapping(attacks) < 0)
        promising = np.count_nonzero(spans.confidence > _PROMISING) >= needed
        if not (hearing.settings.judge.second_look and (promising or suspect.any())):
            break
        attacks, music = Alarms.join([attacks, spans[attack]]), whiten(found.repaired, rate, hearing.floor)
        found = _pass(hearing, spans[(spans.confidence > _HOPELESS) & ~attack], music, raw, spans, attacks)
    return found


def _pass(
    hearing: Hearing, alarms: Alarms, music: Whitened, raw: Singles, earlier: Alarms | None, attacks: Alarms
) -> Findings:
    """`music` is the audio as `earlier` left it; `raw` is the residual with every click still in it."""
    original, rate = hearing.audio, hearing.extent.rate
    alarms = _candidates(hearing, alarms, music, again=earlier is not None)
    tight = alarms.overlapping(attacks) >= 0
    search = Search(alarms.channel, alarms.start, alarms.stop, tight, hearing.longest, float(hearing.floor))
    spans = find_edges(music, original, search)
    worthy = _distinct(alarms.channel, spans)
    if hearing.depth:  # the audio's continuation joins it smoothly only at the full rate
        inside = (spans.start > hearing.extent.first + 1) & (spans.stop < hearing.extent.last - 1)
        worthy = worthy[inside[worthy]]
    if not len(worthy):
        return Findings(Alarms(), np.zeros((0, len(NAMES)), np.float32), np.zeros(0, np.bool_), original)
    alarms, spans = alarms[worthy], spans.only(worthy)
    inputs = evidence.describe(music, original, raw, hearing.errors, alarms, spans, rate)

    alarms, lengths = alarms.replace(start=spans.start, stop=spans.stop), spans.stop - spans.start
    where, repairs = alarms.samples(), spans.repairs[ranges(spans.offset, spans.offset + lengths)]
    damage = original[where] - repairs
    energy = np.add.reduceat(damage**2, np.cumsum(lengths) - lengths) / rate
    alarms = alarms.replace(strength=spans.peak, energy=energy)
    known = Alarms() if earlier is None else Alarms.join([hearing.past, earlier])
    columns = surroundings(alarms, hearing.finer, known, hearing.extent) | {
        "energy": np.log(energy / hearing.power),
        "inside_attack": tight[worthy],
        "rate": np.log(rate / 44100),
        "depth": hearing.depth,
        "first_pass": earlier is None,
    }
    for name, values in columns.items():
        inputs[:, NAMES.index(name)] = values
    alarms = alarms.replace(
        confidence=chance(hearing.judge(Case(alarms, inputs, damage, original, hearing.depth)))
    )

    twinned = alarms.replace(channel=1 - alarms.channel).overlapping(alarms[alarms.confidence > 0.5]) >= 0
    likely = alarms.confidence > np.where(twinned, _PROMISING, _LIKELY)
    repaired = original.copy() if likely.any() else original
    # The strongest comes last, and prevails where two overlap.
    taken = np.flatnonzero(likely)[np.argsort(spans.evidence.max(axis=1)[likely], kind="stable")]
    _lay(spans, alarms.channel, taken, repaired)
    return Findings(alarms, inputs, likely, repaired)


def _candidates(hearing: Hearing, alarms: Alarms, music: Whitened, *, again: bool) -> Alarms:
    """`alarms`, and what this pass adds to them."""
    (channels, frames), tables = hearing.audio.shape, [alarms]
    stage = Stage.COARSE_LOOK if hearing.depth else Stage.SECOND_LOOK
    found = np.empty(frames, np.int64)
    for channel in range(channels if again or hearing.depth else 0):
        errors = music.matched[channel], music.residual[channel]
        at = found[: _peaks(*errors, float(hearing.floor), found)]
        tables.append(Alarms.of(channel, at, at + 1, stage=stage))
    if again and channels == 2:
        # Most damage reaches both walls of the groove.
        likely = alarms[alarms.confidence > 0.5]
        twins = Alarms.of(1 - likely.channel, likely.start, likely.stop, stage=stage)
        tables.append(twins[twins.overlapping(alarms) < 0])
    first, last = max(hearing.extent.first, GUARD), min(hearing.extent.last, frames - GUARD)
    return Alarms.join(tables).clipped(first, last).merged(_PEAK_GAP, hearing.longest)


def _distinct(channel: Ints, spans: Spans) -> Ints:
    """The rows worth judging, by channel and start. Of two with much the same span, the stronger."""
    best = spans.evidence.max(axis=1)
    rows = np.flatnonzero((spans.stop > spans.start) & (best > _LEAST_EVIDENCE))
    rows = rows[np.lexsort((spans.start[rows], channel[rows]))]
    start, stop, score = spans.start[rows], spans.stop[rows], best[rows]
    shared = np.minimum(stop[:-1], stop[1:]) - start[1:]
    same = (np.diff(channel[rows]) == 0) & (2 * shared > np.minimum((stop - start)[:-1], (stop - start)[1:]))
    beaten = np.zeros(len(rows), np.bool_)
    beaten[:-1] |= same & (score[:-1] < score[1:])
    beaten[1:] |= same & (score[:-1] >= score[1:])
    return rows[~beaten]


@lean_kernel
def _lay(spans: Spans, channel: Ints1, rows: Ints1, audio: Singles2) -> None:
    for row in rows:
        copy(audio[channel[row], spans.start[row] : spans.stop[row]], spans.repairs[spans.offset[row] :])


@lean_kernel
def _peaks(matched: Singles1, residual: Singles1, floor: float, found: Ints1) -> int:
    """The frames at which either error stands out from its block. Returns how many it has `found`."""
    count = 0
    for first in range(0, len(matched), _PEAK_BLOCK):
        one, other = matched[first : first + _PEAK_BLOCK], residual[first : first + _PEAK_BLOCK]
        limits = _limit(one, floor), _limit(other, floor)
        for t in range(len(one) if min(limits) < np.inf else 0):
            if one[t] ** 2 > limits[0] or other[t] ** 2 > limits[1]:
                found[count] = first + t
                count += 1
    return count


@lean_kernel
def _limit(errors: Singles, floor: float) -> float:
    """The square that stands out among `errors`, or infinity if none of them does."""
    peak = peak_square(errors)
    if peak < _PEAK**2 * _LEAST_ROBUST * mean_square(errors):
        return np.inf
    limit = _PEAK**2 * max(robust_power(errors), floor)
    return limit if peak > limit else np.inf
