"""What is done about each event."""

from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from declick.alarms import Action, Alarms, Stage
from declick.judge import decision, inputs
from declick.judge.decision import REACHES_S, Decisions, Neighbours, decisions
from declick.judge.examine import Findings, examine
from declick.judge.view import View
from declick.models.network import fitted
from declick.runtime.arrays import Floats, Singles
from declick.settings import Settings

_PER_DOUBLING = 1.0  # log odds by which twice the sensitivity lowers the threshold
_SUSPECT = -4.0  # log odds of a thump from which a ring is sought
_MOST_REMEMBERED = 400  # events


class Verdicts(NamedTuple):
    rows: Alarms  # those to repair or to log
    bursts: Alarms  # the repaired ones that may have set the tone arm ringing


@dataclass
class Memory:
    """The events that a stream has had, for a view that slides over it. Times are seconds from its start."""

    view_start: float = 0.0
    fresh: tuple[float, float] = (0.0, 0.0)  # the part of the view that the next one will have passed
    times: Floats = field(default_factory=lambda: np.zeros(0))
    table: Singles = field(default_factory=lambda: np.zeros((0, len(decision.NAMES)), np.float32))


def judged(view: View, settings: Settings, memory: Memory | None = None) -> Verdicts:
    """Counted in the frames of the recording."""
    found = examine(view, fitted("judge", tuple(chain(*inputs.NAMES))), compare=memory is None)
    if found is None:
        return Verdicts(Alarms(), Alarms())
    damage, worth, thump = (odds[found.event] for odds in _decided(found, view, settings, memory))
    rows = found.rows.replace(confidence=(1 + np.tanh(damage.astype(np.float64) / 2)) / 2)
    sought = [
        Stage.DETECTOR,
        *[Stage.SECOND_LOOK] * settings.judge.second_look,
        *[Stage.COARSE_LOOK] * settings.judge.coarse_looks,
    ]
    wanted = np.isin(rows.stage, sought)
    passed = wanted & (worth > -_PER_DOUBLING * np.log2(settings.sensitivity))
    stretches = rows[passed].merged()
    long = stretches[stretches.stop - stretches.start > settings.repair.longest_ms * view.rate / 1000]
    short = rows.overlapping(long) < 0
    doubtful = rows[wanted & ~passed & short & (damage > 0)].replace(action=Action.DOUBTFUL)
    too_long = long.replace(action=Action.TOO_LONG, stage=Stage.BURST, pattern=0)
    kept = Alarms.join([rows[passed & short], doubtful, too_long])
    return Verdicts(view.to_recording(kept), view.to_recording(rows[passed & short & (thump > _SUSPECT)]))


def _decided(found: Findings, view: View, settings: Settings, memory: Memory | None) -> Decisions:
    layers, times, alone = (
        fitted("decision", decision.NAMES),
        found.peaks / view.rate,
        not settings.judge.automatic,
    )
    if memory is None:
        begin, end = view.inside.start / view.rate, view.inside.stop / view.rate
        return decisions(layers, found.table, Neighbours.of(times, begin, end, alone=alone))
    times, (first, last) = times + memory.view_start, memory.fresh
    earlier = np.flatnonzero((memory.times > first - REACHES_S[-1]) & (memory.times < first))[
        -_MOST_REMEMBERED:
    ]
    begin = memory.times[earlier[0]] if len(earlier) == _MOST_REMEMBERED else 0.0
    # An event in the view's past is known better from when it was fresh, and only lends its place here.
    new = np.searchsorted(times, first)
    every, table = (
        np.append(memory.times[earlier], times[new:]),
        np.vstack([memory.table[earlier], found.table[new:]]),
    )
    memory.times, memory.table = every[every < last], table[every < last]
    around = Neighbours.of(every, begin, memory.view_start + view.inside.stop / view.rate, alone=alone)
    odds = decisions(layers, table, around) if len(every) else np.zeros((3, 0))
    return Decisions._make(np.append(np.full(new, -np.inf), column[len(earlier) :]) for column in odds)
