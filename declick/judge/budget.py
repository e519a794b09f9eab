"""How many passes fit into the bound on the work."""

import numpy as np

from declick.alarms import Alarms
from declick.runtime.budget import work_budget

_SURROUND = 34  # frames searched around a span
_SEARCHED = 1.0  # of the budget, by all passes together


def passes_in_budget(spans: Alarms, rate: float, samples: int) -> float:
    """How many passes like the one that judged `spans` the audio's `samples` may have."""
    searched = np.sum(spans.stop - spans.start + _SURROUND)
    return float(_SEARCHED * work_budget(rate, samples) / max(searched, 1))


def is_over_budget(spans: Alarms, rate: float, samples: int) -> bool:
    """Whether crackle masks the pops and scratches that the later stages would search for."""
    likely = spans[spans.confidence > 0.5]
    return passes_in_budget(spans, rate, samples) < 1.5 or passes_in_budget(likely, rate, samples) < 3.5
