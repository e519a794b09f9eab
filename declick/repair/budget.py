"""How much of the high-order repair fits into the bound on the work."""

from dataclasses import replace

import numpy as np

from declick.alarms import Alarms
from declick.runtime.budget import work_budget
from declick.settings.repair import RepairSettings

_REFINED = 0.3  # of the budget, by all steps of the repair together


def repair_in_budget(
    spans: Alarms, rate: float, samples: int, settings: RepairSettings
) -> tuple[Alarms, Alarms, RepairSettings]:
    """The spans to refine, the weakest ones that must keep the judge's repair, and the steps to take."""
    allowed, spans = _REFINED * work_budget(rate, samples), spans[np.argsort(-spans.strength, kind="stable")]
    needed = np.cumsum(spans.stop - spans.start)
    if len(spans) and needed[-1] * RepairSettings().steps > allowed:
        settings = replace(settings, steps=min(settings.steps, 1))
    return spans[needed <= allowed], spans[needed > allowed], settings
