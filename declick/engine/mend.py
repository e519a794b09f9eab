"""The second half of a restoration: tails, thumps and clicks are taken out of a pair of channels."""

import numpy as np

from declick.alarms import RINGS, Action, Alarms, Kind
from declick.decision.verdicts import Verdicts
from declick.detect.bursts import between_silences
from declick.engine.chunk import Chunk
from declick.engine.examine import Findings
from declick.repair.clicks import repair_clicks
from declick.repair.extent import changed_rows
from declick.repair.spill import remove_spill
from declick.runtime.arrays import Bools, Floats
from declick.search.events import Events
from declick.settings import Settings
from declick.tails.find import find_tails
from declick.thumps.cracks import possible_rings
from declick.thumps.find import find_rings, without_rings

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
    scratches, bursts = Alarms(), verdicts.bursts.clipped(chunk.first, chunk.last)
    audio, music, rows = _without_tails(chunk, events, verdicts, passed, scratches, settings)
    if len(bursts):
        # A tail would pass for a ring in the fit, so that cannot then overrule the decision.
        bursts = possible_rings(chunk.audio, bursts, chunk.form)
        tailed = bursts.overlapping(rows.of_kind(Kind.TAIL).replace(channel=0)) >= 0
        bursts = bursts[(bursts.kind == Kind.CRACK) | (bursts.confidence > 0.5) | ~tailed]
    if len(bursts):
        calmed, scratches, passed = _without_rings(chunk, events, bursts, passed, settings)
        if len(scratches):
            audio, music, rows = _without_tails(calmed, events, verdicts, passed, scratches, settings)
    clicks, tails = rows[rows.kind != Kind.TAIL], rows.of_kind(Kind.TAIL)
    repair_clicks(audio, music, clicks, chunk.form.rate, chunk.floor, settings)
    removed = audio - music
    remove_spill(removed, chunk.floor)
    clicks = changed_rows(removed, clicks, found.noise)
    removed *= clicks.mask(*removed.shape)
    if audio is not chunk.audio:
        removed += chunk.audio - audio
    return removed, Alarms.chain([clicks, scratches.of_kind(*RINGS), tails])


def _without_tails(
    chunk: Chunk, events: Events, verdicts: Verdicts, passed: Bools, scratches: Alarms, settings: Settings
) -> tuple[Floats, Floats, Alarms]:
    """The audio less its tails, a first guess at its music, and the rows of its clicks and tails."""
    audio, music = chunk.audio, chunk.audio - events.estimates(passed)
    rows = Alarms.chain([events.by_channel(verdicts.rows, passed), scratches.of_kind(Kind.CLICK)])
    clicks = rows.of_kind(Kind.CLICK)
    if settings.mend.tails and (drawn := find_tails(audio, music, clicks, chunk.form.rate, chunk.floor)):
        return audio - drawn.tails, drawn.music, Alarms.chain([rows, drawn.rows])
    return audio, music, rows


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
