"""The second half of a restoration: thumps, clicks and their tails are taken out of a pair of channels."""

import numpy as np

from declick.alarms import RINGS, Action, Alarms, Kind
from declick.clicks.bursts import between_silences
from declick.clicks.events import Events
from declick.clicks.extent import changed_rows, with_tails
from declick.clicks.repair import repair_clicks
from declick.clicks.spill import remove_spill
from declick.clicks.verdicts import Verdicts
from declick.damage.thumps.cracks import possible_rings
from declick.damage.thumps.find import find_rings, without_rings
from declick.engine.examine import Findings
from declick.models.whitening import Noise
from declick.runtime.arrays import Bools, Floats, Singles
from declick.settings import Settings
from declick.signal.chunk import Chunk

_TAIL_MS = 6  # by which a repair must outlast its click for the rest to have a row of its own
_RING_ONSET_MS = 40  # in which a ring passes for pops, at the two lowest rates


def mend(chunk: Chunk, found: Findings, verdicts: Verdicts, settings: Settings) -> tuple[Floats, Alarms]:
    """What is to be removed from the recording, and all its rows."""
    removed, rows = np.zeros_like(chunk.audio), found.too_long
    if events := found.events:
        judged = verdicts.rows.replace(channel=0)
        spared = Alarms.chain([rows.replace(channel=0), between_silences(chunk.audio)])
        passed = (judged.action == Action.REPAIRED) & (judged.overlapping(spared) < 0)
        left = events.by_channel(
            judged, np.isin(judged.action, (Action.TOO_LONG, Action.NOTED, Action.DOUBTFUL))
        )
        rows = Alarms.chain([rows, left[left.action == Action.TOO_LONG]]).merged()
        if passed.any():
            removed, repairs = _repaired(chunk, found, events, verdicts, passed, settings)
            rows = Alarms.chain([rows, repairs])
        rows = Alarms.chain(
            [rows, left[left.overlapping(rows.of_kind(Kind.CLICK, Kind.STEP, Kind.GOUGE)) < 0].merged()]
        )
    return chunk.inside(removed), chunk.to_recording(Alarms.join([rows]).clipped(chunk.first, chunk.last))


def _repaired(
    chunk: Chunk, found: Findings, events: Events, verdicts: Verdicts, passed: Bools, settings: Settings
) -> tuple[Floats, Alarms]:
    calmed, scratches, bursts = chunk, Alarms(), verdicts.bursts.clipped(chunk.first, chunk.last)
    if len(bursts) and len(bursts := possible_rings(chunk.audio, bursts, chunk.form)):
        calmed, scratches, passed = _without_rings(chunk, events, bursts, passed, settings)
    clicks = Alarms.chain([events.by_channel(verdicts.rows, passed), scratches.of_kind(Kind.CLICK)])
    removed, rows = take_out(calmed, found.noises, clicks, events.estimates(passed), settings)
    if len(scratches):
        removed += chunk.audio - calmed.audio
    return removed, Alarms.chain([rows, scratches.of_kind(*RINGS)])


def take_out(
    chunk: Chunk, noises: list[Noise], clicks: Alarms, estimates: Singles, settings: Settings
) -> tuple[Floats, Alarms]:
    """The sound of `clicks`, refined from the search's `estimates`, and the rows that it fills."""
    music = chunk.audio - estimates
    repair_clicks(chunk.audio, music, clicks, chunk.form.rate, chunk.floor, noises, settings)
    removed = np.subtract(chunk.audio, music, out=music)
    remove_spill(removed, chunk.floor)
    rows = changed_rows(removed, clicks, noises[0])
    removed *= rows.mask(*removed.shape)
    return removed, with_tails(rows, clicks, chunk.form.frames(_TAIL_MS)) if settings.mend.tails else rows


def _without_rings(
    chunk: Chunk, events: Events, bursts: Alarms, passed: Bools, settings: Settings
) -> tuple[Chunk, Alarms, Bools]:
    """The chunk less its rings, the scratches' rows, and the events that are still to be repaired."""
    spans = events.spans.replace(channel=0)

    def at_onsets(rows: Alarms) -> Bools:
        onsets = rows.replace(
            channel=0,
            start=rows.start - chunk.form.frames(1),
            stop=rows.start + chunk.form.frames(_RING_ONSET_MS),
        )
        return np.asarray((spans.overlapping(onsets) >= 0) & (events.depth > 1))

    others = passed & ~at_onsets(bursts) & (spans.overlapping(bursts) < 0)
    rows, rings = find_rings(
        chunk.inside(chunk.audio - events.estimates(others)), chunk.to_recording(bursts), chunk.form
    )
    rows = rows.replace(
        action=np.where((rows.kind == Kind.CRACK) & (not settings.mend.cracks), Action.NOTED, rows.action)
    )
    calmed = chunk.holding(without_rings(chunk.recorded, rows.repaired, rings, chunk.form))
    rows = chunk.from_recording(rows)
    return calmed, rows, passed & ~at_onsets(rows.repaired.of_kind(*RINGS))
