"""The stages of a restoration. Files, live audio, `apply` and the fit are all made of these.

Each is a function of a chunk and the settings, and its tables count the chunk's frames.
"""

from dataclasses import replace

import numpy as np

from declick.alarms import Action, Alarms, Kind
from declick.detect.bidirectional import find_alarms
from declick.detect.bursts import find_bursts
from declick.detect.sparse import sparse_alarms
from declick.engine.chunk import Chunk
from declick.judge.events import gather
from declick.judge.layers import Layer, peel
from declick.judge.network import Judge, fitted_judge
from declick.judge.passes import Hearing
from declick.judge.verdicts import Verdicts, decide
from declick.models.floor import model_floor
from declick.models.pulses import errors_of
from declick.repair.bridge import bridged
from declick.repair.fill import Round, fill, widened
from declick.repair.splash import find_splash
from declick.runtime.arrays import Floats, Singles
from declick.settings import Settings
from declick.tails.find import find_tails
from declick.thumps.cracks import sure_rings
from declick.thumps.find import scratch_rows
from declick.thumps.subtract import subtract_thumps

_LISTED_ROUNDS = 3  # a list of spans comes with no estimate, so its models start poor


def bursts(chunk: Chunk, settings: Settings) -> Alarms:
    """Damage that outlasts the detectors' alarms."""
    return chunk.from_recording(find_bursts(chunk.recorded, chunk.form, settings.repair.longest_ms))


def detect(chunk: Chunk, settings: Settings) -> tuple[Alarms, Singles]:
    """The forward and the backward detector's alarms, fused, and the sparse vector model's errors."""
    errors = errors_of(chunk.singles, chunk.form.rate, chunk.floor, chunk.form.noise_floor)
    if settings.detector.model == "sar-var":
        return sparse_alarms(errors, chunk.form, settings.detector), errors
    # The sensitivity moves only the threshold, so that a higher one repairs all that a lower one does.
    return find_alarms(chunk.audio, chunk.form, settings.detector, 1.0), errors


def passes(
    chunk: Chunk, long: Alarms, settings: Settings, by: Judge = fitted_judge
) -> tuple[Hearing, list[Layer]]:
    """The edges and confidence of the detectors' alarms, the `long` bursts and what else turns up."""
    alarms, errors = detect(chunk, settings)
    hearing = Hearing(chunk.singles, errors, chunk.extent, chunk.floor, settings, judge=by)
    return hearing, peel(hearing, Alarms.join([alarms, long.repaired]))


def find_clicks(chunk: Chunk, long: Alarms, settings: Settings) -> Verdicts:
    """Detect, judge and decide, given the chunk's `long` bursts."""
    hearing, layers = passes(chunk, long, settings)
    verdicts = decide(hearing, chunk.audio, gather(hearing, layers, chunk.form))
    rows = Alarms.join([verdicts.rows, long[long.action == Action.TOO_LONG].replace(kind=Kind.GOUGE)])
    too_long = rows.action == Action.TOO_LONG
    return verdicts._replace(rows=rows[too_long | (rows.overlapping(rows[too_long]) < 0)])


def scratches(chunk: Chunk, clicks: Verdicts, settings: Settings) -> Alarms:
    """A row for each ring of the tone arm, and a click row for the burst that set it off."""
    ringing = sure_rings(chunk.to_recording(clicks.bursts), chunk.form.rate)
    rows = chunk.from_recording(scratch_rows(chunk.recorded, ringing, chunk.form))
    return rows.replace(
        action=np.where((rows.kind == Kind.CRACK) & (not settings.mend.cracks), Action.NOTED, rows.action)
    )


def without_thumps(chunk: Chunk, rows: Alarms) -> Chunk:
    return chunk.holding(subtract_thumps(chunk.recorded, chunk.to_recording(rows), chunk.form))


def without_tails(chunk: Chunk, clicks: Verdicts) -> tuple[Chunk, Verdicts, Alarms]:
    """The chunk and its verdicts once the clicks' tails are gone, and the rows of those."""
    found = find_tails(chunk.audio, clicks.music, clicks.rows.repaired, chunk.form.rate, chunk.floor)
    if found is None:
        return chunk, clicks, Alarms()
    clicks = clicks._replace(
        rows=Alarms.join([clicks.rows, found.rows.of_kind(Kind.CLICK)]), music=found.music
    )
    return replace(chunk, audio=chunk.audio - found.tails), clicks, found.rows.of_kind(Kind.TAIL)


def without_listed_tails(chunk: Chunk, music: Floats, clicks: Alarms, tails: Alarms) -> Chunk | None:
    """The chunk less the `tails` that begin in one of `clicks`, which are repaired in `music`."""
    heads = clicks[clicks.overlapping(tails.replace(stop=tails.start + 1)) >= 0]
    recorded = chunk.recorded, chunk.inside(music), chunk.to_recording(heads)
    found = find_tails(*recorded, chunk.form.rate, chunk.floor, chunk.to_recording(tails))
    if found is None:
        return None
    return chunk.holding(chunk.recorded - found.tails * chunk.to_recording(tails).mask(*found.tails.shape))


def repair(chunk: Chunk, clicks: Verdicts, scratched: Alarms, settings: Settings) -> tuple[Floats, Alarms]:
    """The repaired audio, and the rows of what was repaired in it."""
    rows = Alarms.join([clicks.rows.repaired, scratched[scratched.kind == Kind.CLICK]])
    spans = widened(rows).clipped(chunk.first, chunk.last)
    music = first_repair(chunk, clicks, spans)
    return _without_splash(chunk, music, refine(chunk, music, spans, settings))


def _without_splash(chunk: Chunk, music: Floats, repairs: Alarms) -> tuple[Floats, Alarms]:
    music = _only(chunk, music, repairs)
    if found := find_splash(chunk.audio, music, repairs, chunk.form):
        splash, around = found[0], found[1].clipped(chunk.first, chunk.last).merged()
        music[around.samples()] -= splash[around.samples()]
        repairs = Alarms.join([repairs, around]).merged()
    return music, repairs


def first_repair(chunk: Chunk, clicks: Verdicts, spans: Alarms) -> Floats:
    """The chunk's audio with the judge's rough repair at `spans`."""
    return _only(chunk, clicks.music, spans)


def _only(chunk: Chunk, music: Floats, spans: Alarms) -> Floats:
    audio, where = chunk.audio.copy(), spans.samples()
    audio[where] = music[where]
    return audio


def refine(chunk: Chunk, music: Floats, spans: Alarms, settings: Settings) -> Alarms:
    """The high-order repair of `spans`, in `music`. Returns them less the ends that needed none."""
    return fill(chunk.audio, music, spans, chunk.form, settings.repair, chunk.floor)


def repair_listed(chunk: Chunk, spans: Alarms, settings: Settings) -> Floats:
    """The audio with `spans` repaired, of which nothing is known but their edges."""
    gaps = chunk.to_recording(spans)
    guess = chunk.holding(bridged(chunk.recorded, gaps)).continued()
    original, music = guess.holding(chunk.recorded).audio, guess.audio
    floor = model_floor(guess.recorded, chunk.form)
    for number in range(_LISTED_ROUNDS):
        listed = Round(first=number == 0, last=number == _LISTED_ROUNDS - 1)
        fill(original, music, spans, chunk.form, settings.repair, floor, listed=listed)
    return music


def unrepaired(rows: Alarms, repairs: Alarms) -> Alarms:
    """The judged `rows` that are only logged: the too long, and the doubtful that no repair reaches."""
    doubtful = rows[(rows.action == Action.DOUBTFUL) & (rows.overlapping(repairs) < 0)]
    return Alarms.join([doubtful.merged(), rows[rows.action == Action.TOO_LONG].merged()])
