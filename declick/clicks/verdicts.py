"""What is done about each event."""

from typing import NamedTuple

import numpy as np

from declick.alarms import Action, Alarms, Kind, Stage
from declick.clicks.decision import Neighbours, Odds, fitted_odds
from declick.clicks.features.events import NAMES
from declick.models.network import chance
from declick.runtime.arrays import Bools, Floats, Singles
from declick.settings import Settings

_PER_DOUBLING = 1.0  # log odds by which twice the sensitivity lowers the threshold
_LEAST_HEIGHT = 3.3  # standard deviations, divided by a sensitivity below 1
_LIVE_LENIENCE = 1.5  # log odds; live audio shows so little of each event that it would be too strict
_LEAST_WEAR, _WEAR_S = 30, 1.0  # events, and the seconds to each side in which they lie
_WEAR_RISE = 1.7  # log odds; between the benchmarks' grooves and their wear
_SHRILL, _FAINT = 2.3, 12.0  # squared slope against energy, which is 2 in white noise; standard deviations
_BURST_GAP_S = 0.002


class Passage(NamedTuple):
    """Events with the decision's inputs for each, in a recording that is known from `first` to `last`."""

    spans: Alarms
    table: Singles
    first: int
    last: int

    @classmethod
    def empty(cls, first: int, last: int) -> "Passage":
        return cls(Alarms(), np.zeros((0, len(NAMES)), np.float32), first, last)

    def shifted(self, frames: int) -> "Passage":
        return Passage(self.spans.shifted(frames), self.table, self.first + frames, self.last + frames)

    def between(self, first: int, last: int) -> "Passage":
        inside = (self.spans.start >= first) & (self.spans.start < last)
        return Passage(self.spans[inside], self.table[inside], max(first, self.first), min(last, self.last))

    def before(self, later: "Passage", border: int) -> "Passage":
        """This one up to the frame `border`, and then a `later` one."""
        parts = self.between(self.first, border), later.between(border, later.last)
        spans, table = Alarms.chain(part.spans for part in parts), np.vstack([part.table for part in parts])
        return Passage(spans, table, self.first, later.last)


class Verdicts(NamedTuple):
    rows: Alarms  # one for each event, with its confidence, kind and action. Music is `REJECTED`
    bursts: Alarms  # the loud ones, with the confidence that they set the tone arm ringing


def decide(passage: Passage, rate: float, settings: Settings) -> Verdicts:
    """The events that pass the threshold are to be repaired. Those that fall short of it though they are
    probably damage are doubtful, and those that only `mend.decrackle` would take are noted.
    """
    spans, times = passage.spans, passage.spans.start / rate
    if not len(spans):
        return Verdicts(spans, spans)
    around = (
        Neighbours.of(times, passage.first / rate, passage.last / rate) if settings.judge.automatic else None
    )
    odds = fitted_odds(passage.table, around)
    threshold = -_PER_DOUBLING * np.log2(settings.sensitivity) - _LIVE_LENIENCE * (settings.mode == "live")
    # A smooth click is far higher than the peak of its prediction error.
    heights = np.maximum(spans.strength, np.exp(passage.table[:, NAMES.index("span.height")] / 2))
    loud = heights >= _LEAST_HEIGHT / min(settings.sensitivity, 1)
    step = odds.step > 0
    # A step at an end of the recording is only where our own continuation joins it.
    loud &= ~step | (passage.table[:, NAMES.index("span.to_end")] > 0)
    worn = loud & (odds.worth_in_wear > threshold) & ~_shrill(passage)
    passed = worn if settings.mend.decrackle else loud & (odds.worth > threshold)
    dull, anywhere = spans.stage == Stage.COARSE_LOOK, spans.replace(channel=0)
    if not settings.judge.coarse_looks:  # but for a sharp click's bass
        passed &= ~dull | (anywhere.overlapping(anywhere[passed & ~dull]) >= 0)
    long = (spans.stop - spans.start > settings.repair.longest_ms * rate / 1000) & ~dull
    actions = {
        Action.TOO_LONG: passed & (long | (spans.action == Action.TOO_LONG)) & (not settings.mend.gouges),
        Action.REPAIRED: passed & (settings.mend.steps | ~step),
        Action.NOTED: passed | _in_wear(worn, odds, times),
        Action.DOUBTFUL: loud & (odds.damage > 0),
    }
    rows = spans.replace(
        confidence=chance(
            np.maximum(odds.damage, odds.worth_in_wear) if settings.mend.decrackle else odds.damage
        ),
        kind=np.where(step, Kind.STEP, Kind.CLICK),
        action=np.select(list(actions.values()), list(actions), Action.REJECTED),
    )
    return Verdicts(rows, _bursts(passage, odds, passed, rate))


def _shrill(passage: Passage) -> Bools:
    """Faint events that rise towards the top of the band. A synthesiser makes them, and no stylus."""
    bright = passage.table[:, NAMES.index("span.slope")] > np.log(_SHRILL)
    return np.asarray(bright & (passage.spans.strength < _FAINT) & (passage.spans.stage != Stage.COARSE_LOOK))


def _in_wear(worn: Bools, odds: Odds, times: Floats) -> Bools:
    """Those of the `worn` events that come in numbers, and whose odds as a rule rise when wear is assumed."""
    rises = np.cumsum(np.append(0, (odds.worth_in_wear - odds.worth)[worn]))
    first, stop = np.searchsorted(times[worn], [times - _WEAR_S, times + _WEAR_S])
    counts = stop - first
    return np.asarray(worn & (counts >= _LEAST_WEAR) & (rises[stop] - rises[first] > _WEAR_RISE * counts))


def _bursts(passage: Passage, odds: Odds, passed: Bools, rate: float) -> Alarms:
    """A burst is made of the events that rise above the music, around one that was tested for a ring."""
    tested, height = (passage.table[:, NAMES.index(f"ring.{name}")] for name in ("tested", "height"))
    parts = passage.spans.replace(channel=0, confidence=chance(odds.thump) * tested)[passed & (height > 0)]
    bursts = parts.merged(round(_BURST_GAP_S * rate))
    return bursts[bursts.confidence > 0]
