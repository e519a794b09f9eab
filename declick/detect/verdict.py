"""The automatic threshold: how sure the judge must be before a span is touched."""

import numpy as np

from declick.alarms import Action, Alarms
from declick.detect.crowding import SURE, Extent, density, like_density
from declick.settings import Settings

# Log odds. In a clean recording a wrong repair is the only flaw there is, and a missed click is faint
# and alone. Among many clicks it is the other way round.
_STRICT, _KEEN = 4.0, 0.0
_FIXED = 1.0  # when the threshold is not automatic
_HALFWAY = 0.6  # sure clicks per channel and second at which the threshold is halfway
_PER_DOUBLING = 1.5  # of the sensitivity
# Worn shellac's hiss is itself countless small clicks. As they crowd, from the first number a second to
# the second, only ever stronger ones count as damage.
_SWARM, _SWARM_STRENGTH = (150, 600), (0.0, 6.0)


def decided(spans: Alarms, extent: Extent, settings: Settings) -> Alarms:
    """The spans to repair, and as doubtful those that fall short though they are probably damage."""
    threshold = np.full(len(spans), _FIXED)
    if settings.judge.automatic:
        sure = spans[spans.confidence > SURE]
        crowding = np.minimum(density(spans, sure, extent), like_density(spans, sure, extent))
        threshold = _KEEN + (_STRICT - _KEEN) / (1 + crowding / _HALFWAY)
        swarm = np.interp(density(spans, spans[spans.confidence > 0.5], extent), _SWARM, _SWARM_STRENGTH)
        threshold[spans.strength * np.sqrt(settings.sensitivity) < swarm] = np.inf
    passed = spans.log_odds > threshold - _PER_DOUBLING * np.log2(settings.sensitivity)
    doubtful = (spans.confidence > 0.5) & np.isfinite(threshold)
    return spans.replace(action=np.where(passed, Action.REPAIRED, Action.DOUBTFUL))[passed | doubtful]
