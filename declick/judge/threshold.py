"""The automatic threshold: how sure the judge must be before a span is touched."""

import numpy as np

from declick.alarms import Action, Alarms, Stage
from declick.judge.density import SURE, Extent, density, is_wide, like_density
from declick.settings import Settings

# Log odds. In a clean recording a wrong repair is the only flaw there is, and a missed click is faint
# and alone. Among many clicks it is the other way round.
_STRICT, _LENIENT = 4.0, -0.5
_BURST_ODDS = _STRICT - _LENIENT
_AT_LIMIT = 0.97  # of the longest span
_FIXED = 1.0  # when the threshold is not automatic
_HALFWAY = 0.6  # sure clicks per channel and second at which the threshold is halfway
_PER_DOUBLING = 1.5  # of the sensitivity


def with_burst_odds(spans: Alarms, bursts: Alarms) -> Alarms:
    """`spans`, with higher odds for those in a sure burst. The judge is slow to believe a long one."""
    odds = spans.log_odds + _BURST_ODDS * (spans.overlapping(bursts[bursts.confidence > SURE]) >= 0)
    return spans.replace(confidence=1 / (1 + np.exp(-odds)))


def decided(spans: Alarms, extent: Extent, settings: Settings) -> Alarms:
    """The spans to repair, and as doubtful those that fall short though they are probably damage."""
    threshold = np.full(len(spans), _FIXED)
    if settings.judge.automatic:
        sure = spans[spans.confidence > SURE]
        crowding = np.minimum(density(spans, sure, extent), like_density(spans, sure, extent))
        # Sharp clicks, however many, make a dull pop no likelier.
        wide = np.minimum(crowding, density(spans, sure[is_wide(sure, extent)], extent))
        crowding = np.where(is_wide(spans, extent), wide, crowding)
        threshold = _LENIENT + (_STRICT - _LENIENT) / (1 + crowding / _HALFWAY)
    passed = spans.log_odds > threshold - _PER_DOUBLING * np.log2(settings.sensitivity)
    # A span as long as the search allows is only part of its damage. A coarse one is blurred longer.
    limit = settings.repair.longest_ms * extent.rate / 1000
    cut_off = (spans.stop - spans.start >= _AT_LIMIT * limit) & (spans.stage != Stage.COARSE_LOOK)
    action = np.where(passed, np.where(cut_off, Action.TOO_LONG, Action.REPAIRED), Action.DOUBTFUL)
    return spans.replace(action=action)[passed | (spans.confidence > 0.5)]
