"""The stages of a restoration. Files, live audio, `apply` and the fit are all made of these.

Each is a function of a chunk and the settings, and its tables count the chunk's frames.
"""

from dataclasses import replace

import numpy as np

from declick.alarms import Action, Alarms, Kind, Pattern, Stage
from declick.detect.bidirectional import find_alarms
from declick.engine.chunk import Chunk
from declick.judge.events import widened
from declick.judge.verdicts import Memory, Verdicts, judged
from declick.judge.view import View
from declick.repair.fill import fill
from declick.repair.splash import find_splash
from declick.runtime.arrays import Floats
from declick.settings import Settings
from declick.thumps.find import find_thumps
from declick.thumps.subtract import subtract_thumps


def detect(chunk: Chunk, settings: Settings) -> View:
    """The audio as the judge sees it, with the forward and the backward detector's alarms, fused."""
    view = View.of(chunk.audio, chunk.form, slice(chunk.first, chunk.last), chunk.floor, settings.detector)
    if settings.detector.model == "sar-var":
        return view
    # The sensitivity moves only the threshold, so that a higher one repairs all that a lower one does.
    alarms = view.from_recording(find_alarms(chunk.audio, chunk.form, settings.detector, 1.0))
    return replace(view, found=view.found._replace(forward=alarms, backward=Alarms(), fused=alarms))


def judge(chunk: Chunk, view: View, settings: Settings, memory: Memory | None = None) -> Verdicts:
    """The rows to repair or to log. Those that are probably music are dropped."""
    return Verdicts._make(rows.clipped(chunk.first, chunk.last) for rows in judged(view, settings, memory))


def thumps(chunk: Chunk, verdicts: Verdicts, settings: Settings) -> Alarms:
    """A row for each ring of the tone arm."""
    bursts = chunk.to_recording(verdicts.bursts)
    return chunk.from_recording(find_thumps(chunk.recorded, bursts, chunk.form, settings.thump))


def without_thumps(chunk: Chunk, rows: Alarms) -> Chunk:
    if not (rows.kind == Kind.THUMP).any():
        return chunk
    return chunk.holding(subtract_thumps(chunk.recorded, chunk.to_recording(rows), chunk.form))


def repair(chunk: Chunk, rows: Alarms, settings: Settings) -> tuple[Floats, Alarms]:
    """The audio with the judged `rows` repaired, and the rows of what that changed."""
    spans = widened(rows.repaired).clipped(chunk.first, chunk.last)
    music, repairs = fill(chunk.audio, spans, chunk.form, settings.repair, chunk.floor)
    if found := find_splash(music, repairs):
        splash, around = found[0], found[1].clipped(chunk.first, chunk.last).merged()
        music[around.samples()] -= splash[around.samples()]
        repairs = Alarms.join([repairs, around]).merged()
    return music, repairs


def repair_listed(chunk: Chunk, spans: Alarms, settings: Settings) -> Floats:
    """The audio with exactly `spans` repaired."""
    music, _ = fill(chunk.audio, spans, chunk.form, settings.repair, chunk.floor)
    return music


def logged(verdicts: Verdicts, repairs: Alarms, rings: Alarms) -> Alarms:
    """The `repairs` and `rings`, the rows that are too long, and the doubtful ones that no repair reaches."""
    rows, bursts = verdicts
    scratch = repairs.overlapping(bursts[np.isin(bursts.start, rings.start)]) >= 0
    scratches = repairs[scratch].replace(stage=Stage.SCRATCH, pattern=Pattern.NONE)
    doubtful = rows[(rows.action == Action.DOUBTFUL) & (rows.overlapping(repairs) < 0)]
    return Alarms.join([repairs[~scratch], scratches, rings, doubtful, rows[rows.action == Action.TOO_LONG]])
