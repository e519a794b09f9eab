"""The judge: is a span damage or music? A network weighs the evidence and the other verdicts.

Its verdicts steer the passes. The last word is that of `declick.judge.decision`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from declick.alarms import Alarms, Pattern, Stage
from declick.judge.density import SURE, Extent, density, is_wide, like_density
from declick.judge.inputs import NAMES
from declick.models.network import Layers, Values, fitted, perceptron
from declick.runtime.arrays import Floats, Singles

_PATTERN_GROUPS = {
    "A1_A4": (Pattern.A1, Pattern.A4),
    "A2_A3_A5": (Pattern.A2, Pattern.A3, Pattern.A5),
    "B": (Pattern.B1, Pattern.B2),
    "C1": (Pattern.C1,),
    "C2": (Pattern.C2,),
    "D": (Pattern.D,),
}
_PATTERN_FLAGS = np.array([[pattern in group for pattern in Pattern] for group in _PATTERN_GROUPS.values()])
_WIDTHS = (128, 64, 1)
_MOMENT_S = 0.25  # to each side of a span
_NEAR_END_S = 0.05
_RARE = 0.1  # clicks a second: what an empty passage is taken to hold


@dataclass(frozen=True)
class Case:
    """The spans of one pass, with everything that a judge may use. Frames count at the pass's rate."""

    alarms: Alarms
    features: Singles
    damage: Floats  # each span's estimate, one after another
    samples: Singles  # the audio examined, channels by frames
    depth: int  # how many times it was decimated


Judge = Callable[[Case], Floats]
"""Gives each span's log odds of being damage."""


def span_odds(layers: Layers, features: Values) -> Values:
    return perceptron(layers, features, _WIDTHS)[:, 0]


def fitted_judge(case: Case) -> Floats:
    return np.asarray(span_odds(fitted("judge", NAMES), case.features), np.float64)


def surroundings(spans: Alarms, finer: Alarms, earlier: Alarms, extent: Extent) -> dict[str, ArrayLike]:
    """Inputs from the first stage, from the passes at `finer` rates and from an `earlier` one at this."""
    likely = earlier[earlier.confidence > 0.5]
    sure, sure_finer = earlier[earlier.confidence > SURE], finer[finer.confidence > SURE]
    all_sure = Alarms.join([sure, sure_finer])
    densities = {
        "density.finer": density(spans, sure_finer, extent),
        "density.sure": density(spans, sure, extent),
        "density.wide": density(spans, all_sure[is_wide(all_sure, extent)], extent),
        "density.as_large": like_density(spans, all_sure, extent),
        "local_density.sure": density(spans, sure, extent, _MOMENT_S),
        "local_density.likely": density(spans, likely, extent, _MOMENT_S),
        "local_density.all": density(spans, earlier, extent, _MOMENT_S),
    }
    other = spans.replace(channel=1 - spans.channel)
    to_end = np.minimum(spans.start - extent.first, extent.last - spans.stop) / extent.rate
    patterns = zip(_PATTERN_GROUPS, _PATTERN_FLAGS[:, spans.pattern], strict=True)
    return {
        **{name: np.log1p(per_second / _RARE) for name, per_second in densities.items()},
        "verdict.finer": _verdict_on(spans, finer),
        "verdict.other_finer": _verdict_on(other, finer),
        "verdict.other_earlier": _verdict_on(other, earlier),
        **{f"pattern.{name}": flags for name, flags in patterns},
        "from_detector": spans.stage == Stage.DETECTOR,
        "clear_of_ends": np.minimum(to_end / _NEAR_END_S, 1.0),
    }


def _verdict_on(spans: Alarms, known: Alarms) -> Floats:
    """The confidence of the row of `known` that overlaps each span, or 0."""
    return np.append(known.confidence, 0.0)[spans.overlapping(known)]
