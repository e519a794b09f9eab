"""The stages of a restoration. Files, live audio, `apply` and the fit are all made of these.

Each is a function of a chunk and the settings, and its tables count the chunk's frames.
"""

from dataclasses import replace
from typing import NamedTuple

from declick.alarms import Action, Alarms, Kind
from declick.detect.bidirectional import find_alarms
from declick.detect.bursts import find_bursts
from declick.engine.chunk import Chunk
from declick.judge.budget import is_over_budget
from declick.judge.network import Judge, fitted_judge
from declick.judge.passes import Findings, examine
from declick.judge.threshold import decided, with_burst_odds
from declick.models.floor import model_floor
from declick.repair.bridge import bridged
from declick.repair.budget import repair_in_budget
from declick.repair.fill import fill, widened
from declick.runtime.arrays import Floats
from declick.settings import Settings
from declick.thumps.find import find_scratches
from declick.thumps.subtract import subtract_thumps

_LISTED_ROUNDS = 3  # a list of spans comes with no estimate, so its models start poor


class Verdicts(NamedTuple):
    chunk: Chunk  # continued past its ends
    found: Findings  # every span that was judged, and a first repair
    rows: Alarms  # those to repair or to log


def bursts(chunk: Chunk, settings: Settings) -> Alarms:
    """Damage that outlasts the detectors' alarms."""
    return chunk.from_recording(find_bursts(chunk.recorded, chunk.form, settings.repair.longest_ms))


def detect(chunk: Chunk, settings: Settings) -> Alarms:
    """The forward and the backward detector's alarms, fused."""
    # The sensitivity moves only the threshold, so that a higher one repairs all that a lower one does.
    return chunk.from_recording(find_alarms(chunk.recorded, chunk.form, settings.detector, 1.0))


def judge(
    chunk: Chunk, alarms: Alarms, settings: Settings, past: Alarms | None = None, by: Judge = fitted_judge
) -> Findings:
    """The edges and the confidence of `alarms`, and of what further passes find."""
    return examine(chunk.audio, alarms, chunk.extent, chunk.floor, settings, past=past, judge=by)


def threshold(chunk: Chunk, spans: Alarms, settings: Settings) -> Alarms:
    """Each judged span's action. Those that are probably music are dropped."""
    return decided(spans, chunk.extent, settings)


def find_clicks(chunk: Chunk, long: Alarms, settings: Settings, by: Judge = fitted_judge) -> Verdicts:
    """Detect, judge and decide, given the chunk's `long` bursts."""
    alarms = detect(chunk, settings)
    chunk = chunk.continued(alarms)
    found = judge(chunk, Alarms.join([alarms, long.repaired]), settings, by=by)
    rows = threshold(chunk, with_burst_odds(found.alarms, long), settings)
    rows = Alarms.join([rows, long[long.action == Action.TOO_LONG]])
    too_long = rows.action == Action.TOO_LONG
    return Verdicts(chunk, found, rows[too_long | (rows.overlapping(rows[too_long]) < 0)])


def scratches(clicks: Verdicts, settings: Settings) -> Alarms:
    """A thump row for each ring of the tone arm, and a click row for the burst that set it off."""
    chunk, found, rows = clicks
    if is_over_budget(found.alarms, chunk.form.rate, chunk.recorded.size):
        return Alarms()
    seeds = chunk.to_recording(rows[rows.action != Action.TOO_LONG])
    return chunk.from_recording(
        find_scratches(chunk.recorded, chunk.inside(found.repaired), seeds, chunk.form, settings.thump)
    )


def without_thumps(chunk: Chunk, rows: Alarms) -> Chunk:
    return chunk.holding(subtract_thumps(chunk.recorded, chunk.to_recording(rows), chunk.form))


def repair(clicks: Verdicts, scratched: Alarms, settings: Settings) -> tuple[Floats, Alarms]:
    """The repaired audio, and the rows of what was repaired in it."""
    chunk, sure = clicks.chunk, scratched[scratched.kind == Kind.CLICK]
    spans = Alarms.join([widened(clicks.rows.repaired), sure]).merged().clipped(chunk.first, chunk.last)
    music = first_repair(chunk, clicks.found, spans)
    refined, rough, steps = repair_in_budget(spans, chunk.form.rate, chunk.recorded.size, settings.repair)
    return music, Alarms.join([refine(chunk, music, refined, replace(settings, repair=steps)), rough])


def first_repair(chunk: Chunk, found: Findings, spans: Alarms) -> Floats:
    """The chunk's audio with the judge's low-order repair at `spans`."""
    music, where = chunk.audio.copy(), spans.samples()
    music[where] = found.repaired[where]
    return music


def refine(chunk: Chunk, music: Floats, spans: Alarms, settings: Settings) -> Alarms:
    """The high-order repair of `spans`, in `music`. Returns them less the ends that needed none."""
    return fill(chunk.audio, music, spans, chunk.form, settings.repair, chunk.floor)


def repair_listed(chunk: Chunk, spans: Alarms, settings: Settings) -> Floats:
    """The audio with `spans` repaired, of which nothing is known but their edges."""
    guess = chunk.holding(bridged(chunk.recorded, chunk.to_recording(spans))).continued(Alarms())
    original, music = guess.holding(chunk.recorded).audio, guess.audio
    floor = model_floor(guess.recorded, chunk.form)
    for remaining in reversed(range(_LISTED_ROUNDS)):
        fill(original, music, spans, chunk.form, settings.repair, floor, given=True, last=not remaining)
    return music


def unrepaired(rows: Alarms, repairs: Alarms) -> Alarms:
    """The judged `rows` that are only logged: the too long, and the doubtful that no repair reaches."""
    doubtful = rows[(rows.action == Action.DOUBTFUL) & (rows.overlapping(repairs) < 0)]
    return Alarms.join([doubtful.merged(), rows[rows.action == Action.TOO_LONG].merged()])
