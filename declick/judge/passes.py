"""Takes the detectors' alarms before the judge, and searches again for what they missed.

One pass fits models to the audio as repaired so far, finds each alarm's edges, and has it judged. The
second pass re-examines the first one's spans, now that loud clicks no longer spoil the models, and adds
the faint clicks that have come to light.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from declick.alarms import Alarms, Stage, ranges
from declick.judge import evidence
from declick.judge.budget import passes_in_budget
from declick.judge.density import Extent
from declick.judge.edges import GUARD, Search, Spans, find_edges
from declick.judge.inputs import NAMES
from declick.judge.network import Case, Judge, fitted_judge, surroundings
from declick.models.network import chance
from declick.models.vectors import robust_power
from declick.models.whitening import Whitened, whiten
from declick.runtime.arrays import Bools, Floats, Ints, Singles
from declick.runtime.compiled import kernel
from declick.settings import Settings

PROGRAMME_STEP = 37  # frames between the samples that give the music's overall level
_PEAK = 3.9  # standard deviations of the matched filter or the residual that raise an alarm in a pass
_PEAK_BLOCK = 256  # frames that share one level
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

    audio: Floats
    errors: Singles  # the detector's
    extent: Extent
    floor: float
    settings: Settings
    past: Alarms = field(default_factory=Alarms)  # verdicts on the stream before, as far as `extent` reaches
    judge: Judge = fitted_judge
    finer: Alarms = field(default_factory=Alarms)  # verdicts at higher rates, in this one's frames
    depth: int = 0  # how many times the audio was decimated

    @property
    def longest(self) -> int:
        return math.ceil(self.settings.repair.longest_ms * self.extent.rate / 1000)


@dataclass(frozen=True)
class Findings:
    alarms: Alarms  # every span judged
    features: Singles  # of each
    likely: Bools
    repaired: Floats  # the audio with the likely ones repaired


def examine(hearing: Hearing, alarms: Alarms) -> Findings:
    """One pass over `alarms`, a second if it found anything, and a third in dense crackle."""
    rate, size = hearing.extent.rate, hearing.audio.size
    music = whiten(hearing.audio, rate, hearing.floor, with_matched=hearing.depth > 0)
    raw, attacks = music.residual, Alarms()
    found = _pass(hearing, alarms, music, raw, None, attacks)
    allowed = passes_in_budget(found.alarms, rate, size)
    for number, needed, glaring in zip((2, 3), (1, _DENSE * size / rate), _GLARING, strict=True):
        spans = found.alarms
        # A click on a note's attack is dismissed with it, unless it is searched for on its own.
        attack = (spans.stop - spans.start > _ATTACK_FRAMES) & ~found.likely
        suspect = attack & (spans.strength > glaring) & (spans.overlapping(attacks) < 0)
        promising = np.count_nonzero(spans.confidence > _PROMISING) >= needed
        if not (hearing.settings.judge.second_look and number <= allowed and (promising or suspect.any())):
            break
        attacks, music = Alarms.join([attacks, spans[attack]]), whiten(found.repaired, rate, hearing.floor)
        found = _pass(hearing, spans[(spans.confidence > _HOPELESS) & ~attack], music, raw, spans, attacks)
    return found


def _pass(
    hearing: Hearing, alarms: Alarms, music: Whitened, raw: Floats, earlier: Alarms | None, attacks: Alarms
) -> Findings:
    """`music` is the audio as `earlier` left it; `raw` is the residual with every click still in it."""
    original, rate = hearing.audio, hearing.extent.rate
    alarms = _candidates(hearing, alarms, music, again=earlier is not None)
    tight = alarms.overlapping(attacks) >= 0
    search = Search(alarms.channel, alarms.start, alarms.stop, tight, hearing.longest, hearing.floor)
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
        "energy": np.log(energy / (np.var(original[:, ::PROGRAMME_STEP]) + hearing.floor)),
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
    repaired, taken = original.copy() if likely.any() else original, np.repeat(likely, lengths)
    if likely.any():
        repaired[where[0][taken], where[1][taken]] = repairs[taken]
    return Findings(alarms, inputs, likely, repaired)


def _candidates(hearing: Hearing, alarms: Alarms, music: Whitened, *, again: bool) -> Alarms:
    """`alarms`, and what this pass adds to them."""
    (channels, frames), tables = hearing.audio.shape, [alarms]
    stage = Stage.COARSE_LOOK if hearing.depth else Stage.SECOND_LOOK
    for channel in range(channels if again or hearing.depth else 0):
        errors = music.matched[channel], music.residual[channel]
        at = np.concatenate([_peaks(each, hearing.floor) for each in errors])
        tables.append(Alarms.of(channel, at, at + 1, stage=stage))
    if again and channels == 2:
        # Most damage reaches both walls of the groove.
        likely = alarms[alarms.confidence > 0.5]
        twins = Alarms.of(1 - likely.channel, likely.start, likely.stop, stage=stage)
        tables.append(twins[twins.overlapping(alarms) < 0])
    first, last = max(hearing.extent.first, GUARD), min(hearing.extent.last, frames - GUARD)
    return Alarms.join(tables).clipped(first, last).merged(_PEAK_GAP, hearing.longest)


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
