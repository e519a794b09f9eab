"""The automatic threshold: how sure the judge must be before a span is touched."""

import numpy as np

from declick.alarms import Action, Alarms
from declick.detect.judge import sure_density
from declick.settings import Settings

# Log odds. In a clean recording a wrong repair is the only flaw there is, and a missed click is faint
# and alone. Among many clicks it is the other way round.
_STRICT, _KEEN = 4.0, -0.5
_FIXED = 1.0  # when the threshold is not automatic
_HALFWAY = 0.6  # sure clicks per channel and second at which the threshold is halfway
_PER_DOUBLING = 1.5  # of the sensitivity


def decided(spans: Alarms, rate: int, shape: tuple[int, ...], settings: Settings) -> Alarms:
    """The spans to repair, and as doubtful those that fall short though they are probably damage."""
    crowding = sure_density(spans, spans, rate, shape) / _HALFWAY
    threshold = _KEEN + (_STRICT - _KEEN) / (1 + crowding) if settings.judge.automatic else _FIXED
    odds = spans.log_odds
    passed = odds > threshold - _PER_DOUBLING * np.log2(settings.sensitivity)
    return spans.replace(action=np.where(passed, Action.REPAIRED, Action.DOUBTFUL))[passed | (odds > 0)]
