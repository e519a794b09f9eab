"""The repair of the clicks that were found, once at each rate of the search's pyramid.

A click's treble is over at once, and a short model knows the music there. Its bass lasts longer, and only a
model that reaches far can tell it from the partials around it. At a low rate that costs little. So each rate
refines what the one above has left.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Stage
from declick.clicks.extent import changed_rows
from declick.clicks.spill import remove_spill
from declick.clicks.suspects import Suspects
from declick.models import rates
from declick.models.floor import Floor
from declick.models.network import Fitted, fitted
from declick.models.rates import REACH, STEP
from declick.models.whitening import Noise
from declick.repair.fill import FILTER_MARGIN, Solver, fill, model_order, whole_band
from declick.repair.inputs import NAMES
from declick.runtime.arrays import Floats, Singles
from declick.settings import Settings
from declick.settings.repair import RepairSettings

BASS_ORDER = 128
_TREBLE_SHARE = 1 / 3  # of the models' reach is enough where the lower rates have their own
FAINT = 8.0  # the strength up to which the search's own estimate errs no more than the noise does
_ONSET = 3  # frames before a span
# A click dies away, so it lasts by the logarithm of its height over the noise: frames for each doubling.
# A preamp draws its lowest part out the longest, so each lower rate adds as many again.
_TREBLE_TAIL, _BASS_TAIL = 4, 7
_BASS_HEIGHT = 0.5  # standard deviations of the prediction error; a click that has less is left as it is


class Bass(NamedTuple):
    """At one of the lower rates: the audio, its repair so far, and the spans in which the clicks show."""

    original: Floats
    music: Floats
    spans: Alarms
    floor: Floor
    noise: Noise
    depth: int


def treble_solver(rate: float, settings: RepairSettings) -> Solver:
    """Return the solver for a click's treble. It takes one step, as the lower rates refine the result."""
    order = model_order(rate, _TREBLE_SHARE * settings.order_ms)
    return whole_band(rate, settings)._replace(order=order, steps=1)


def treble_spans(clicks: Alarms) -> Alarms:
    """Return those of the sharp `clicks` that are worth refining, with room for a faint onset and end."""
    sharp = clicks[clicks.stage != Stage.COARSE_LOOK]
    spans = sharp.widened(_ONSET, (_TREBLE_TAIL * np.log2(1 + sharp.strength / 2)).astype(int)).merged()
    return spans[spans.strength > FAINT]


def repair_clicks(
    suspects: Suspects, settings: Settings, within: Alarms | None = None
) -> tuple[Floats, Alarms]:
    """Return the sound of the suspects that have passed, in their chunk's frames, and the rows that it fills.

    The first estimates are refined at each rate, and so reach some way beyond their spans. A repair that must
    keep `within` given rows is made at the full rate alone.
    """
    chunk = suspects.chunk
    clicks = suspects.spans
    noises = suspects.noises
    estimates = suspects.events.estimates(suspects.passed)
    rate = chunk.form.rate
    if within is None and len(noises) > 1:
        spans = treble_spans(clicks)
        solver = treble_solver(rate, settings.repair)
    else:
        spans = Alarms.chain([treble_spans(clicks), clicks]).merged()
        solver = whole_band(rate, settings.repair)
    if within is not None:
        row = spans.overlapping(within)
        clicks = spans = spans[row >= 0].clipped(within.start[row[row >= 0]], within.stop[row[row >= 0]])
        estimates = estimates * spans.mask(*estimates.shape)
        noises = noises[:1]
    music = chunk.audio - estimates
    margin = solver.order + FILTER_MARGIN
    if settings.repair.steps:
        fill(chunk.audio, music, spans.clipped(margin, music.shape[1] - margin), solver, chunk.floor)
        lower = descent(chunk.audio, music, clicks, chunk.floor, noises, tails=settings.mend.tails)
        if changes := [
            refine_bass(bass, fitted("bass", NAMES), stereo=settings.repair.stereo) for bass in lower
        ]:
            music += rates.interpolate(rates.summed(changes), STEP, music.shape[1])
    removed = np.subtract(chunk.audio, music, out=music)
    if within is None:
        remove_spill(removed, chunk.floor)
    rows = changed_rows(removed, clicks, noises[0])
    removed *= rows.mask(*removed.shape)
    return removed, rows


def descent(
    original: Floats,
    music: Floats,
    clicks: Alarms,
    floor: Floor,
    noises: Sequence[Noise],
    *,
    tails: bool = True,
) -> Iterator[Bass]:
    """Yield the lower rates in turn. Each is made of the one before as the caller has left it."""
    for depth, noise in enumerate(noises[1:], 1):
        low = rates.decimate(music, STEP)
        removed = rates.decimate(original - music, STEP)
        music = low.astype(float)
        floor = floor.decimated(STEP)
        original = music + removed
        spans = _bass_spans(clicks, removed, noise, STEP**depth, _BASS_TAIL * (depth if tails else 1))
        yield Bass(original, music, spans, floor, noise, depth)


def _bass_spans(clicks: Alarms, removed: Singles, noise: Noise, factor: int, tail: int) -> Alarms:
    margin = BASS_ORDER + FILTER_MARGIN
    spans = clicks.replace(start=clicks.start // factor - REACH + 1, stop=clicks.stop // factor + REACH)
    spans = spans.clipped(margin, removed.shape[1] - margin)
    peaks = spans.reduced(np.maximum, np.abs(removed[spans.samples()]))
    heights = peaks / noise.predicted[spans.channel, spans.start // noise.hop]
    spans = spans.replace(stop=spans.stop + (tail * np.log2(1 + heights)).astype(int))
    # The other channel may hold the same pop, too faint there to have been found.
    shown = spans.in_any_channel().overlapping(spans[heights > _BASS_HEIGHT].in_any_channel()) >= 0
    return spans[shown].clipped(0, removed.shape[1] - margin).merged()


def refine_bass(bass: Bass, network: Fitted, *, stereo: bool = True) -> Singles:
    """Improve `bass.music` in place, and return the change."""
    before = bass.music.copy()
    solver = Solver(network, BASS_ORDER, 1, stereo, depth=bass.depth)
    fill(bass.original, bass.music, bass.spans, solver, bass.floor)
    change = bass.music - before
    change *= changed_rows(change, bass.spans, bass.noise).mask(*change.shape)
    np.add(before, change, out=bass.music)
    return change.astype(np.float32)
