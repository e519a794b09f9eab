"""The ring of the tone arm after a scratch, or at a crack with every turn. It is fitted, and subtracted."""

from dataclasses import replace

import numpy as np

from declick.alarms import RINGS, Action, Alarms, Kind
from declick.audio_format import AudioFormat
from declick.clicks.suspects import Suspects
from declick.damage.kind import Damage, Work
from declick.damage.thumps.cracks import possible_rings
from declick.damage.thumps.find import find_rings, listed_rings, without_rings
from declick.damage.thumps.ring import LONGEST_MS, Ring
from declick.runtime.arrays import Bools, Floats
from declick.settings import Method, Settings

_ONSET_MS = 40  # in which a ring passes for pops, at the two lowest rates
_BURST_GAP_MS = 2  # nearer clicks are one burst


class Thumps(Damage):
    name = "thumps"
    kinds: tuple[Kind, ...] = (Kind.THUMP,)
    methods = (Method.JUDGED,)
    switch = "thump.enabled"

    def longest_ms(self, settings: Settings) -> float:
        return LONGEST_MS

    def restore(self, work: Work) -> Work:
        """Subtract the rings after the bursts that the decision names, those of cracks included."""
        found = work.suspects
        if not (found and len(found.bursts) and self.is_on(work.settings)):
            return work
        chunk = found.chunk
        bursts = possible_rings(chunk.audio, found.bursts.clipped(chunk.first, chunk.last), chunk.form)
        if not len(bursts):
            return work
        rows, rings = find_rings(_without_other_clicks(found, bursts), chunk.to_recording(bursts), chunk.form)
        spared = (rows.kind == Kind.CRACK) & (not Cracks().is_on(work.settings))
        rows = chunk.from_recording(rows.replace(action=np.where(spared, Action.NOTED, rows.action)))
        found = replace(found, scratches=rows.of_kind(Kind.CLICK))
        rows = rows.of_kind(*RINGS)
        return _subtracted(work, found, rows, rings, found.in_recording(rows))

    def claim(self, work: Work, listed: Alarms) -> tuple[Alarms, Alarms]:
        """Claim the cracks too, as rings that overlap must be fitted together."""
        own = np.isin(listed.kind, RINGS)
        return listed[own], listed[~own]

    def mend(self, work: Work, rows: Alarms) -> Work:
        found = work.suspects
        assert found, "the suspects of a log are located whenever it lists a ring"
        chunk = found.chunk
        rings = found.in_chunk(found.transfer.narrowed(rows))
        sharp = found.events.spans[found.events.depth < 2].in_any_channel()
        clicks = sharp.merged(chunk.form.frames(_BURST_GAP_MS))
        onsets = rings.in_any_channel().replace(stop=rings.start + chunk.form.frames(_BURST_GAP_MS))
        stops = np.append(clicks.stop, 0)[onsets.overlapping(clicks)]
        bursts = onsets.replace(stop=np.maximum(stops, onsets.start + 1))
        fitted = listed_rings(_without_other_clicks(found, bursts), chunk.to_recording(bursts), chunk.form)
        return _subtracted(work, found, rings, fitted, rows)

    def is_smooth(self, rows: Alarms, form: AudioFormat) -> Bools:
        return np.isin(rows.kind, self.kinds)


class Cracks(Thumps):
    """`Thumps` finds and subtracts these among its own."""

    name = "the thumps of a crack"
    kinds = (Kind.CRACK,)
    switch = "mend.cracks"

    def is_on(self, settings: Settings) -> bool:
        return super().is_on(settings) and Thumps().is_on(settings)

    def restore(self, work: Work) -> Work:
        return work


def _at_onsets(found: Suspects, rings: Alarms) -> Bools:
    """Return which events are the start of one of `rings`, and no pops."""
    form = found.chunk.form
    events = found.events
    onsets = rings.replace(
        channel=0, start=rings.start - form.frames(1), stop=rings.start + form.frames(_ONSET_MS)
    )
    return np.asarray((events.spans.in_any_channel().overlapping(onsets) >= 0) & (events.depth > 1))


def _without_other_clicks(found: Suspects, bursts: Alarms) -> Floats:
    """Return the plain recording less all clicks but `bursts`, for the music's model to be fitted to."""
    others = ~_at_onsets(found, bursts) & (found.events.spans.in_any_channel().overlapping(bursts) < 0)
    return found.chunk.inside(found.chunk.audio - found.events.estimates(found.passed & others))


def _subtracted(work: Work, found: Suspects, rows: Alarms, rings: dict[int, Ring], logged: Alarms) -> Work:
    """Return `work` less the `rings` of the chunk's `rows`. In the recording's frames those are `logged`."""
    chunk = found.chunk
    repairs = chunk.to_recording(rows.repaired.clipped(chunk.first, chunk.last))
    calmed = without_rings(chunk.recorded, repairs, rings, chunk.form)
    actions = np.where(_at_onsets(found, rows.repaired), Action.REJECTED, found.rows.action)
    found = replace(found, chunk=chunk.holding(calmed), rows=found.rows.replace(action=actions))
    return replace(
        work.mended(found.transfer.less(work.audio, chunk.recorded - calmed), logged), suspects=found
    )
