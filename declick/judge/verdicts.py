"""What is done about each event."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from declick.alarms import Action, Alarms, Stage
from declick.judge.decision import Neighbours, Odds, fitted_odds
from declick.judge.events import NAMES, Events
from declick.judge.passes import Hearing
from declick.models.network import chance
from declick.runtime.arrays import Floats, Ints, Singles
from declick.thumps import echoes

_PER_DOUBLING = 1.5  # log odds by which twice the sensitivity lowers the threshold
_AT_LIMIT = 0.97  # of the longest span
_ECHOES = [NAMES.index(f"ring.{name}") for name in echoes.NAMES]
_MOST_REMEMBERED = 60  # events; each step of a stream weighs them all again


class Verdicts(NamedTuple):
    rows: Alarms  # those to repair or to log
    music: Floats  # a first, rough repair
    bursts: Alarms  # those tested for a ring of the tone arm, with the confidence that one follows


@dataclass(frozen=True)
class Memory:
    """The events that a stream has had before its window, in whose frames they are counted."""

    starts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    table: Singles = field(default_factory=lambda: np.zeros((0, len(NAMES)), np.float32))

    def adding(self, events: Events, first: int, stop: int) -> "Memory":
        """With those of `events` that begin from frame `first` to `stop`."""
        new = (events.spans.start >= first) & (events.spans.start < stop)
        starts, table = (
            np.append(self.starts, events.spans.start[new]),
            np.vstack([self.table, events.table[new]]),
        )
        return Memory(starts[-_MOST_REMEMBERED:], table[-_MOST_REMEMBERED:])

    def shifted(self, frames: int) -> "Memory":
        return Memory(self.starts + frames, self.table)


def decide(hearing: Hearing, audio: Floats, events: Events | None, memory: Memory | None = None) -> Verdicts:
    """The events that pass the threshold are to be repaired. Those that fall short of it though they are
    probably damage are doubtful, and the rest are dropped. `audio` is the hearing's, in full precision.
    """
    if events is None:
        return Verdicts(Alarms(), audio, Alarms())
    odds = _odds(hearing, events, memory or Memory())
    # A stream shows so little of each event that the usual threshold would be too strict.
    doublings = np.log2(hearing.settings.sensitivity) + (memory is not None)
    passed = odds.worth > -_PER_DOUBLING * doublings
    # A note that the recording's end cuts off looks like a click. It counts as one only among others.
    passed &= passed[events.spans.stop < hearing.extent.last].any()
    rows = events.rows.replace(confidence=chance(odds.damage)[events.event])
    # A span as long as the search allows is only part of its damage.
    cut_off = (rows.stop - rows.start >= _AT_LIMIT * hearing.longest) & (rows.stage != Stage.COARSE_LOOK)
    cut_off &= not hearing.settings.mend.gouges
    action = np.where(
        passed[events.event], np.where(cut_off, Action.TOO_LONG, Action.REPAIRED), Action.DOUBTFUL
    )
    rows = rows.replace(action=action)[passed[events.event] | (rows.confidence > 0.5)]
    bursts = events.bursts.replace(confidence=chance(odds.thump))
    return Verdicts(
        Alarms.join([rows]),
        events.subtracted(audio, np.flatnonzero(passed)),
        bursts[(bursts.stop > bursts.start) & passed & ~echoes.is_plainly_music(events.table[:, _ECHOES])],
    )


def _odds(hearing: Hearing, events: Events, memory: Memory) -> Odds:
    extent = hearing.extent
    if not hearing.settings.judge.automatic:
        return fitted_odds(events.table, None)
    starts, count = np.append(memory.starts, events.spans.start), len(memory.starts)
    order = np.argsort(starts, kind="stable")
    begin = max(extent.first, starts[0]) if count == _MOST_REMEMBERED else extent.first
    around = Neighbours.of(starts[order] / extent.rate, begin / extent.rate, extent.last / extent.rate)
    table = np.vstack([memory.table, events.table])[order]
    odds = fitted_odds(table, around)
    return Odds._make(column[np.argsort(order)[count:]] for column in odds)
