"""The judge: is a span damage or music? A small network weighs the evidence and the surroundings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms, Pattern, Stage
from declick.arrays import Bools, Floats, Singles
from declick.models.network import fitted

_PATTERN_GROUPS = (
    (Pattern.A1, Pattern.A4),
    (Pattern.A2, Pattern.A3, Pattern.A5),
    (Pattern.B1, Pattern.B2),
    (Pattern.C1,),
    (Pattern.C2,),
    (Pattern.D,),
)
_SURE = 0.95
_PASSAGE_S, _MOMENT_S, _OWN_S = 2.5, 0.25, 0.02  # to each side of a span
_RARE = 0.1  # clicks a second: what an empty passage is taken to hold


@dataclass(frozen=True)
class Case:
    """The spans of one look, with everything that a judge may use. Frames count at the look's rate."""

    alarms: Alarms
    features: Singles
    damage: Floats  # each span's estimate, one after another
    samples: Floats  # the audio examined, channels by frames
    depth: int  # how many times it was decimated


Judge = Callable[[Case], Floats]
"""Gives each span's log odds of being damage."""


def fitted_judge(case: Case) -> Floats:
    return fitted("judge")(case.features)[:, 0].astype(np.float64)


def density(spans: Alarms, known: Alarms, rate: float, shape: tuple[int, ...], seconds: float) -> Floats:
    """Rows of `known` per channel and second within `seconds` of each span, but for the span's own event."""
    channels, frames = shape
    at, times = spans.start, np.sort(known.start)

    def within(reach: float) -> Floats:
        return (np.searchsorted(times, at + reach) - np.searchsorted(times, at - reach)).astype(np.float64)

    heard = (np.minimum(at + seconds * rate, frames) - np.maximum(at - seconds * rate, 0)) / rate
    result: Floats = (within(seconds * rate) - within(_OWN_S * rate)) / (
        channels * np.maximum(heard, _MOMENT_S)
    )
    return result


def sure_density(spans: Alarms, known: Alarms, rate: float, shape: tuple[int, ...]) -> Floats:
    return density(spans, known[known.confidence > _SURE], rate, shape, _PASSAGE_S)


def surroundings(
    spans: Alarms, finer: Alarms, earlier: Alarms | None, rate: float, shape: tuple[int, ...]
) -> Floats:
    """Features from other verdicts: of the looks at `finer` rates, and of an `earlier` look at this one."""
    before = earlier or Alarms()
    sure = before[before.confidence > _SURE]
    rates = [
        sure_density(spans, finer, rate, shape),
        sure_density(spans, before, rate, shape),
        density(spans, sure, rate, shape, _MOMENT_S),
        density(spans, before[before.confidence > 0.5], rate, shape, _MOMENT_S),
        density(spans, before, rate, shape, _MOMENT_S),
    ]
    other = spans.replace(channel=1 - spans.channel)
    groups: list[Bools] = [np.isin(spans.pattern, group) for group in _PATTERN_GROUPS]
    edge = np.minimum(spans.start, shape[1] - spans.stop) / rate
    return np.column_stack(
        [
            *(np.log1p(count / _RARE) for count in rates),
            _verdict_on(spans, finer),
            _verdict_on(other, finer),
            _verdict_on(other, before),
            *groups,
            np.log1p(np.where(spans.stage == Stage.DETECTOR, spans.strength, 0)),
            np.log(np.minimum(edge, _MOMENT_S)),
            np.full(len(spans), np.log(rate / 44100)),
            np.full(len(spans), earlier is None),
        ]
    )


def _verdict_on(spans: Alarms, known: Alarms) -> Floats:
    """The confidence of the row of `known` that overlaps each span, or 0."""
    index = spans.overlapping(known)
    return np.append(known.confidence, 0.0)[index]
