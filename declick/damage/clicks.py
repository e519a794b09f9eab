"""Clicks, pops and the bursts of scratches. `declick.clicks` does the work, and this is its table row."""

from dataclasses import replace

import numpy as np

from declick.alarms import Action, Alarms, Kind, Stage
from declick.clicks.bursts import between_silences
from declick.clicks.check import Checked, checked
from declick.clicks.examine import examine
from declick.clicks.features import standing
from declick.clicks.locate import locate
from declick.clicks.repair import repair_clicks
from declick.clicks.suspects import Suspects
from declick.damage.kind import Damage, Work
from declick.papers.bidirectional import find_alarms
from declick.papers.plain import restore_plainly
from declick.repair.fill import LONGEST_LISTED
from declick.repair.salvage import salvaged
from declick.repair.spans import filled
from declick.settings import Method, Settings
from declick.signal.transfer import Transfer

_REPAIRED_AS_CLICKS = (Kind.CLICK, Kind.STEP, Kind.TAIL)
_SHORT_MS = 1


class Clicks(Damage):
    name = "clicks and pops"
    kinds = (Kind.CLICK,)
    methods = (Method.JUDGED, Method.PLAIN, Method.LIVE)

    def longest_ms(self, settings: Settings) -> float:
        return settings.repair.longest_ms

    def restore(self, work: Work) -> Work:
        """Repair the suspects that have passed, check the result, and log those that are left."""
        if work.settings.method is Method.PLAIN:
            return work.mended(*restore_plainly(work.audio, work.form, work.settings))
        if not work.suspects:
            return work
        found = _sparing(work.suspects)
        music, rows, remaining = _repaired(work, found)
        work = replace(work, suspects=found).mended(music, rows)
        return work.noting(_left(work, found, remaining))

    def claim(self, work: Work, listed: Alarms) -> tuple[Alarms, Alarms]:
        """Claim the joins and the tails too."""
        own = np.isin(listed.kind, _REPAIRED_AS_CLICKS)
        return listed[own], listed[~own]

    def mend(self, work: Work, rows: Alarms) -> Work:
        """Repair what was located in `rows`.

        A user's span is then filled as a whole if nothing was located in it, or if that repair would reach
        past its edges: the span is short, or holds a dull pop.
        """
        assert work.suspects, "the suspects of a log are located whenever it lists a click"
        found = work.suspects.in_recording(work.suspects.spans)
        spans = rows.merged()
        music, repairs, _ = _repaired(work, work.suspects)
        is_tight = spans.overlapping(found[found.stage == Stage.COARSE_LOOK]) >= 0
        is_tight |= spans.stop - spans.start < work.form.frames(_SHORT_MS)
        is_vain = (spans.overlapping(repairs) < 0) & np.isin(spans.stage, (Stage.USER, Stage.BURST))
        if len(whole := spans[is_vain | (is_tight & (spans.stage == Stage.USER))]):
            music = work.mended(music, rows).audio
            long = whole[whole.stop - whole.start > LONGEST_LISTED]
            music = salvaged(
                music, filled(music, whole, work.form, work.settings.repair), long, work.form.rate
            )
        return work.mended(music, rows)


def searched(work: Work) -> Work:
    """Return `work` with the suspects that the search finds, if its method has one."""
    if work.settings.method is not Method.JUDGED:
        return work
    transfer = Transfer.of(work.audio, work.form)
    detector = work.settings.detector
    chunk = transfer.chunk(work.audio)
    alarms = None if detector.model == "sar-var" else find_alarms(chunk.audio, chunk.form, detector, 1.0)
    return replace(work, suspects=examine(transfer, chunk, work.settings, alarms))


def located(work: Work, listed: Alarms) -> Work:
    """Return `work` with the suspects that lie within the `listed` rows."""
    if not len(listed):
        return work
    rows = listed.of_kind(*_REPAIRED_AS_CLICKS)
    return replace(work, suspects=locate(work.audio, rows, work.form, work.settings))


def _sparing(found: Suspects) -> Suspects:
    """Return the suspects, less those within damage that is too long, or in a sound between silences."""
    spared = Alarms.chain([found.too_long.in_any_channel(), between_silences(found.chunk.audio)])
    within = found.passed & (found.rows.in_any_channel().overlapping(spared) >= 0)
    return replace(
        found, rows=found.rows.replace(action=np.where(within, Action.REJECTED, found.rows.action))
    )


def _repaired(work: Work, found: Suspects) -> Checked:
    """Repair the suspects that have passed, and check the result. It is in the recording's own frames."""
    music = work.audio
    rows = Alarms()
    if len(found.spans):
        removed, rows = repair_clicks(found, work.settings)
        music = found.transfer.less(music, found.chunk.inside(removed))
        rows = found.in_recording(rows).merged()
        found.transfer.calm_ultrasound(music, rows)
    return checked(work.audio, music, rows, found, work.form)


def _left(work: Work, found: Suspects, remaining: Alarms) -> Alarms:
    """Return the rows of what was not repaired. Where several lie, the one that says most is kept."""
    events = found.events.by_channel(found.rows, ~found.passed & (found.rows.action != Action.REJECTED))
    too_long = Alarms.chain([found.too_long, events[events.action == Action.TOO_LONG]])
    rows = found.in_recording(too_long).merged()
    taken = work.rows.of_kind(*_REPAIRED_AS_CLICKS, Kind.GOUGE)
    events = found.in_recording(events)
    # Beside a repair, in any channel, an event owed its loudness to what is gone now.
    near = taken.in_any_channel().widened(*[round(standing.HOP_S * work.form.rate)] * 2).merged()
    was_loud = events.action == Action.REMAINS
    is_loud = was_loud & (events.in_any_channel().overlapping(near) < 0)
    events = events.replace(action=np.where(was_loud & ~is_loud, Action.DOUBTFUL, events.action))
    for further in (remaining, events[is_loud].merged(), events[~is_loud].merged()):
        rows = Alarms.chain([rows, further[further.overlapping(Alarms.chain([taken, rows])) < 0]])
    return rows
