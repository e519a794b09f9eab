"""Bounds the work on wall-to-wall crackle, which could otherwise take twenty times as long as a usual side.

Ordinary crackle and worn shellac stay well inside these bounds, and get every look and every step.
"""

from dataclasses import replace

import numpy as np

from declick.alarms import Alarms
from declick.settings.repair import RepairSettings

_RATE = 44100  # the bounds are shares of the samples at this rate, and grow at any other
_SURROUND = 34  # frames searched around a span
_SEARCHED = 1.0  # by all looks together
_REFINED = 0.16  # by all steps of the repair together


def looks_afforded(spans: Alarms, rate: float, samples: int) -> float:
    """How many looks like the one that judged `spans` the audio's `samples` may have."""
    searched = np.sum(spans.stop - spans.start + _SURROUND)
    return float(_SEARCHED * _allowance(rate, samples) / max(searched, 1))


def is_swamped(spans: Alarms, rate: float, samples: int) -> bool:
    """Whether crackle drowns the pops and scratches that the later stages would search for."""
    likely = spans[spans.confidence > 0.5]
    return looks_afforded(spans, rate, samples) < 1.5 or looks_afforded(likely, rate, samples) < 3.5


def repair_afforded(
    spans: Alarms, rate: float, samples: int, settings: RepairSettings
) -> tuple[Alarms, Alarms, RepairSettings]:
    """The spans to refine, the weakest ones that must keep the judge's repair, and the steps to take."""
    allowed, spans = _REFINED * _allowance(rate, samples), spans[np.argsort(-spans.strength, kind="stable")]
    needed = np.cumsum(spans.stop - spans.start)
    if len(spans) and needed[-1] * RepairSettings().steps > allowed:
        settings = replace(settings, steps=min(settings.steps, 1))
    return spans[needed <= allowed], spans[needed > allowed], settings


def _allowance(rate: float, samples: int) -> float:
    """Low rates are cheap, and high ones expected to be slow. A short clip gets a second's worth."""
    return max(samples, rate) * max(rate / _RATE, _RATE / rate)
