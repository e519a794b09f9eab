"""The thud into which a preamp draws a click out. It goes with its click, and gets a row of its own."""

from dataclasses import replace

import numpy as np

from declick.alarms import Action, Alarms, Kind, Pattern
from declick.audio_format import AudioFormat
from declick.damage.creep import is_creeping
from declick.damage.kind import Damage, Work
from declick.runtime.arrays import Bools
from declick.settings import Method

HEADS = (Kind.CLICK, Kind.STEP)  # what a tail may begin in
_LEAST_MS = 6  # by which a repair must outlast its click for the rest to have a row of its own


class Tails(Damage):
    name = "the tails of clicks"
    kinds = (Kind.TAIL,)
    methods = (Method.JUDGED,)
    switch = "mend.tails"

    def restore(self, work: Work) -> Work:
        """Split each repair that far outlasts its click into the click and a tail."""
        if not self.is_on(work.settings) or not work.suspects:
            return work
        rows = work.rows
        clicks = work.suspects.in_recording(work.suspects.spans).merged()
        is_head = (rows.action == Action.REPAIRED) & np.isin(rows.kind, HEADS) & ~is_creeping(rows, work.form)
        heads = with_tails(rows[is_head], clicks, work.form.frames(_LEAST_MS))
        return replace(work, rows=Alarms.chain([rows[~is_head], heads]))

    def is_smooth(self, rows: Alarms, form: AudioFormat) -> Bools:
        return np.asarray(rows.kind == Kind.TAIL)

    def consistent(self, rows: Alarms) -> Alarms:
        """Reject each tail unless the row that it begins in is repaired."""
        headless = ~begins_in(rows, rows.repaired) & (rows.start > 0)
        orphan = headless & (rows.kind == Kind.TAIL) & (rows.action == Action.REPAIRED)
        return rows.replace(action=np.where(orphan, Action.REJECTED, rows.action))


def begins_in(rows: Alarms, others: Alarms) -> Bools:
    """Return which `rows` begin in one of `others` that can have a tail."""
    return rows.replace(stop=rows.start + 1).overlapping(others.of_kind(*HEADS)) >= 0


def with_tails(rows: Alarms, clicks: Alarms, least: int) -> Alarms:
    """Return `rows`, of which each that outlasts its click by `least` frames ends with it, and has a tail."""
    stops = np.zeros(len(rows), np.int64)
    own = clicks.overlapping(rows)
    np.maximum.at(stops, own[own >= 0], clicks.stop[own >= 0])
    tailed = (stops > 0) & (rows.stop - stops > least)
    tails = rows[tailed].replace(kind=Kind.TAIL, pattern=Pattern.NONE)
    return Alarms.chain([rows.replace(stop=np.where(tailed, stops, rows.stop)), tails])
