"""The judge: is a span damage or music? A small network weighs the evidence and the other verdicts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms, Pattern, Stage
from declick.arrays import Floats, Singles
from declick.detect.crowding import SURE, Extent, density, is_wide, like_density
from declick.models.network import fitted

_PATTERN_GROUPS = (
    (Pattern.A1, Pattern.A4),
    (Pattern.A2, Pattern.A3, Pattern.A5),
    (Pattern.B1, Pattern.B2),
    (Pattern.C1,),
    (Pattern.C2,),
    (Pattern.D,),
)
_PATTERN_FLAGS = np.array([[pattern in group for group in _PATTERN_GROUPS] for pattern in Pattern])
_MOMENT_S = 0.25  # to each side of a span
_NEAR_END_S = 0.05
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


def surroundings(spans: Alarms, finer: Alarms, earlier: Alarms, extent: Extent) -> list[Floats]:
    """Features from the first stage, from the looks at `finer` rates and from an `earlier` one at this."""
    likely = earlier[earlier.confidence > 0.5]
    sure, sure_finer = earlier[earlier.confidence > SURE], finer[finer.confidence > SURE]
    all_sure = Alarms.join([sure, sure_finer])
    crowds = (
        density(spans, sure_finer, extent),
        density(spans, sure, extent),
        density(spans, all_sure[is_wide(all_sure, extent)], extent),
        like_density(spans, all_sure, extent),
        *(density(spans, known, extent, _MOMENT_S) for known in (sure, likely, earlier)),
    )
    other = spans.replace(channel=1 - spans.channel)
    to_end = np.minimum(spans.start - extent.first, extent.last - spans.stop) / extent.rate
    return [
        *(np.log1p(crowd / _RARE) for crowd in crowds),
        _verdict_on(spans, finer),
        _verdict_on(other, finer),
        _verdict_on(other, earlier),
        *_PATTERN_FLAGS[spans.pattern].T,
        np.where(spans.stage == Stage.DETECTOR, 1.0, 0.0),
        np.minimum(to_end / _NEAR_END_S, 1.0),
    ]


def _verdict_on(spans: Alarms, known: Alarms) -> Floats:
    """The confidence of the row of `known` that overlaps each span, or 0."""
    return np.append(known.confidence, 0.0)[spans.overlapping(known)]
