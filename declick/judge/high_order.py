"""The last pass: a high-order model of both channels looks at the events found so far, and for more."""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Stage
from declick.judge import closeup
from declick.judge.closeup import Closeup
from declick.judge.passes import Findings, Hearing
from declick.judge.pops import Pop, find_pops
from declick.judge.scalogram import Scalogram, draw
from declick.models import rates
from declick.models.matched import HOP, REACH, add_sparse, matched_blocks
from declick.runtime.arrays import Floats

_HIGHEST_RATE = 64_000  # what lies above its band cannot be heard, and would only cost time
NAMES = (*closeup.NAMES, "pop_evidence", "pop_octave")


class Pops(NamedTuple):
    spans: Alarms  # one row for each, whatever its channels
    damage: Floats  # channels by frames: each one's estimate, one after another
    table: Floats  # `NAMES` for the earlier events, and then for the pops


def look_closely(hearing: Hearing, found: Findings, events: Alarms) -> Pops:
    """`events` are those that `found` has repaired, in order of time."""
    extent, factor = hearing.extent, -(-round(hearing.extent.rate) // _HIGHEST_RATE)
    music = rates.decimate(found.repaired, factor)
    clicks, taken = rates.decimate(hearing.audio - found.repaired, factor), np.zeros_like(music)
    spans = found.alarms[found.likely]
    known = np.column_stack([spans.channel, spans.start // factor, -(-spans.stop // factor)])
    starts, stops = events.start // factor, np.minimum(-(-events.stop // factor), music.shape[1])
    bounds = max(extent.first, 0) // factor, extent.last // factor, max(hearing.longest // factor, 4)
    given, left = Scalogram.blank(len(music)), Scalogram.blank(len(music))
    given, pops = given._replace(levels=left.levels), []
    earlier, later = np.zeros((len(events), len(NAMES))), []

    for block in matched_blocks(music, hearing.floor / factor):
        first, whole = block.first + REACH, block._replace(matched=block.matched.copy())
        add_sparse(block, -1.0, taken, 0)
        near = known[(known[:, 2] > first) & (known[:, 1] < first + HOP + REACH)]
        new, own = find_pops(block, left, near, bounds), range(*np.searchsorted(starts, [first, first + HOP]))
        if not (new or own):
            continue
        add_sparse(whole, 1.0, clicks, 0)
        draw(whole.matched, given, False)
        view = Closeup(whole, given, left)
        for row in own:
            closeup.describe(view, starts[row], clicks[:, starts[row] : stops[row]].copy(), earlier[row])
        for pop in new:
            later.append(np.append(np.zeros(len(closeup.NAMES)), [np.log(pop.evidence), pop.octave]))
            closeup.describe(view, pop.start, pop.damage, later[-1])
            taken[:, pop.start : pop.stop] += pop.damage
            known = np.vstack([known, [(side, pop.start, pop.stop) for side in _sides(pop)]])
        pops += new
    table, logged = np.vstack([earlier, *later]), len(closeup.LOGARITHMIC)
    table[:, :logged] = np.log(table[:, :logged] + 1e-5)
    return Pops(*_at_full_rate(pops, factor, len(music)), table)


def _sides(pop: Pop) -> list[int]:
    return list(np.flatnonzero(pop.damage.any(axis=1)))


def _at_full_rate(pops: list[Pop], factor: int, channels: int) -> tuple[Alarms, Floats]:
    spare = rates.REACH * (factor > 1)
    start, stop, height = np.reshape([(pop.start, pop.stop, pop.height) for pop in pops], (-1, 3)).T
    spans = Alarms.of(0, (start - spare) * factor, (stop + spare) * factor, strength=height)
    gap = np.zeros((channels, spare))
    damage = np.hstack([gap[:, :0], *(part for pop in pops for part in (gap, pop.damage, gap))])
    return spans.replace(stage=Stage.COARSE_LOOK), rates.interpolate(damage, factor, factor * damage.shape[1])
