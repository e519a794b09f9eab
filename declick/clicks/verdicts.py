"""What is done about each event. Its confidence decides, against the threshold that the sensitivity sets."""

from typing import NamedTuple

import numpy as np

from declick.alarms import Action, Alarms, Kind, Stage
from declick.clicks.decision import Neighbours, Odds, fitted_odds
from declick.clicks.features.events import NAMES
from declick.models.network import sigmoid
from declick.runtime.arrays import Bools, Singles
from declick.settings import Settings

_PER_DOUBLING = 1.0  # log odds by which twice the sensitivity lowers the threshold
_LEAST_HEIGHT = 3.3  # standard deviations, which every span has; a sensitivity below 1 divides this
_PLAIN_BELS = 1.2  # above the music in its best octave, from which an event is plainly heard
_LOUD_DOUBT = 1.4  # log odds under the threshold, down to which such an event is worth a warning
_BURST_GAP_S = 0.002
_SPIKE_SLOPE = 0.4  # in logarithms: a spike's slope has twice its power, and that of a jump has less
# A note's first instant, cut off by the end, looks like a click. The fit shows far more of those than
# transfers hold, so the log odds of an event that begins in the last half millisecond are corrected.
_LAST_S, _LAST_ODDS = 0.0005, 2.5


class Timeline(NamedTuple):
    """Events with the decision's inputs for each, in a recording that is known from `first` to `last`."""

    spans: Alarms
    table: Singles
    first: int
    last: int

    @classmethod
    def empty(cls, first: int, last: int) -> "Timeline":
        return cls(Alarms(), np.zeros((0, len(NAMES)), np.float32), first, last)

    def column(self, name: str) -> Singles:
        return self.table[:, NAMES.index(name)]

    def shifted(self, frames: int) -> "Timeline":
        return Timeline(self.spans.shifted(frames), self.table, self.first + frames, self.last + frames)

    def between(self, first: int, last: int) -> "Timeline":
        inside = (self.spans.start >= first) & (self.spans.start < last)
        return Timeline(self.spans[inside], self.table[inside], max(first, self.first), min(last, self.last))

    def before(self, later: "Timeline", border: int) -> "Timeline":
        """Return this one up to the frame `border`, and then a `later` one."""
        parts = self.between(self.first, border), later.between(border, later.last)
        spans = Alarms.chain(part.spans for part in parts)
        table = np.vstack([part.table for part in parts])
        return Timeline(spans, table, self.first, later.last)


class Verdicts(NamedTuple):
    rows: Alarms  # one for each event, with its confidence, kind and action. Music is `REJECTED`
    bursts: Alarms  # the loud ones, with the confidence that they set the tone arm ringing


def decide(timeline: Timeline, rate: float, settings: Settings, *, end: float = np.inf) -> Verdicts:
    """Give each event its confidence and its action.

    One that passes the threshold is repaired, and one that twice the sensitivity would repair is doubtful.
    A loud one that falls a little short remains. The audio stops at the frame `end`.
    """
    spans = timeline.spans
    if not len(spans):
        return Verdicts(spans, spans)
    around = Neighbours.of(spans.start / rate, timeline.first / rate, timeline.last / rate)
    odds = fitted_odds(timeline.table, around if settings.judge.automatic else Neighbours.none(len(spans)))
    is_last = (spans.start >= end - _LAST_S * rate) & (spans.start < end)
    odds = odds._replace(repair=odds.repair + _LAST_ODDS * is_last)
    margin = np.where(_is_sought(timeline, settings), odds.repair, -np.inf)
    margin += _PER_DOUBLING * np.log2(settings.sensitivity)
    passed = margin > 0
    dull = spans.stage == Stage.COARSE_LOOK
    if not settings.judge.coarse_looks:  # but for a sharp click's bass
        anywhere = spans.in_any_channel()
        margin[dull & (anywhere.overlapping(anywhere[passed & ~dull]) < 0)] = -np.inf
        passed = margin > 0
    long = (spans.stop - spans.start > settings.repair.longest_ms * rate / 1000) & ~dull
    actions = {
        Action.TOO_LONG: passed & (long | (spans.action == Action.TOO_LONG)) & (not settings.mend.gouges),
        Action.REPAIRED: passed,
        Action.REMAINS: (margin > -_LOUD_DOUBT) & (timeline.column("standing") > _PLAIN_BELS),
        Action.DOUBTFUL: margin > -_PER_DOUBLING,
    }
    is_step = (odds.step > 0) & (timeline.column("span.slope") < _SPIKE_SLOPE)
    rows = spans.replace(
        confidence=sigmoid(odds.repair),
        kind=np.where(is_step, Kind.STEP, Kind.CLICK),
        action=np.select(list(actions.values()), list(actions), Action.REJECTED),
    )
    return Verdicts(rows, _bursts(timeline, odds, passed, rate))


def _is_sought(timeline: Timeline, settings: Settings) -> Bools:
    """Return which events are loud enough for the sensitivity. The others get no row."""
    # A smooth click is far higher than the peak of its prediction error.
    heights = np.maximum(timeline.spans.strength, np.exp(timeline.column("span.height") / 2))
    return np.asarray(heights >= _LEAST_HEIGHT / min(settings.sensitivity, 1))


def _bursts(timeline: Timeline, odds: Odds, passed: Bools, rate: float) -> Alarms:
    """Gather the events that rise above the music into bursts, around those that were tested for a ring."""
    tested, height = (timeline.column(f"ring.{name}") for name in ("tested", "height"))
    parts = timeline.spans.replace(channel=0, confidence=sigmoid(odds.thump) * tested)[passed & (height > 0)]
    bursts = parts.merged(round(_BURST_GAP_S * rate))
    return bursts[bursts.confidence > 0]
