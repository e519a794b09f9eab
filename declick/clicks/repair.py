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
from declick.models import rates
from declick.models.floor import Floor
from declick.models.network import Fitted, fitted
from declick.models.rates import REACH, STEP
from declick.models.whitening import Noise
from declick.repair.fill import Method, fill
from declick.repair.inputs import NAMES
from declick.runtime.arrays import Floats, Singles
from declick.settings import Settings
from declick.settings.repair import RepairSettings

BASS_ORDER = 128
FILL_ROOM = 16  # frames that a fill needs beyond its model's reach
_ORDER_STEP, _HIGHEST_ORDER = 32, 512
_TREBLE_SHARE = 1 / 3  # of the models' reach is enough where the lower rates have their own
_FAINT = 8.0  # the strength up to which the search's own estimate errs no more than the noise does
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


def model_order(rate: float, reach_ms: float) -> int:
    return min(max(round(reach_ms * rate / 1000 / _ORDER_STEP), 1) * _ORDER_STEP, _HIGHEST_ORDER)


def whole_band(rate: float, settings: RepairSettings) -> Method:
    """For a repair that must keep to its spans, and so cannot have its bass done apart."""
    order = model_order(rate, settings.order_ms)
    return Method(fitted("prior", NAMES), order, settings.steps, settings.stereo, rate)


def treble(rate: float, settings: RepairSettings) -> Method:
    """A second step would gain nothing, as the lower rates follow."""
    return whole_band(rate, settings)._replace(
        order=model_order(rate, _TREBLE_SHARE * settings.order_ms), steps=1
    )


def treble_spans(clicks: Alarms, faint: float = _FAINT) -> Alarms:
    """Those of the sharp `clicks` that are worth it, with room for a faint onset and end."""
    sharp = clicks[clicks.stage != Stage.COARSE_LOOK]
    tails = (_TREBLE_TAIL * np.log2(1 + sharp.strength / 2)).astype(int)
    spans = sharp.replace(start=sharp.start - _ONSET, stop=sharp.stop + tails).merged()
    return spans[spans.strength > faint]


def repair_clicks(
    original: Floats,
    music: Floats,
    clicks: Alarms,
    rate: float,
    floor: Floor,
    noises: Sequence[Noise],
    chosen: Settings,
) -> None:
    """Improve the guess at `clicks` in `music`, in place. It may change some way around them.

    `noises` are those of the pyramid's rates.
    """
    settings = chosen.repair
    if not settings.steps:
        return
    method = treble(rate, settings) if len(noises) > 1 else whole_band(rate, settings)
    room = method.order + FILL_ROOM
    # In wear the noise is mostly other clicks, so that a faint one's estimate is poor too.
    spans = treble_spans(clicks, 0) if chosen.mend.decrackle else treble_spans(clicks)
    fill(original, music, spans.clipped(room, music.shape[1] - room), method, floor)
    changes = [
        refine_bass(bass, fitted("bass", NAMES), stereo=settings.stereo)
        for bass in descent(original, music, clicks, floor, noises, tails=chosen.mend.tails)
    ]
    if changes:
        music += rates.interpolate(rates.summed(changes), STEP, music.shape[1])


def descent(
    original: Floats,
    music: Floats,
    clicks: Alarms,
    floor: Floor,
    noises: Sequence[Noise],
    *,
    tails: bool = True,
) -> Iterator[Bass]:
    """The lower rates in turn. Each is made of the one before as the caller has left it."""
    for depth, noise in enumerate(noises[1:], 1):
        low, removed = rates.decimate(music, STEP), rates.decimate(original - music, STEP)
        music, floor = low.astype(float), floor.decimated(STEP)
        original = music + removed
        spans = _bass_spans(clicks, removed, noise, STEP**depth, _BASS_TAIL * (depth if tails else 1))
        yield Bass(original, music, spans, floor, noise, depth)


def _bass_spans(clicks: Alarms, removed: Singles, noise: Noise, factor: int, tail: int) -> Alarms:
    room = BASS_ORDER + FILL_ROOM
    spans = clicks.replace(start=clicks.start // factor - REACH + 1, stop=clicks.stop // factor + REACH)
    spans = spans.clipped(room, removed.shape[1] - room)
    peaks = spans.reduced(np.maximum, np.abs(removed[spans.samples()]))
    heights = peaks / noise.predicted[spans.channel, spans.start // noise.hop]
    spans = spans.replace(stop=spans.stop + (tail * np.log2(1 + heights)).astype(int))
    # The other channel may hold the same pop, too faint there to have been found.
    shown = spans.replace(channel=0).overlapping(spans[heights > _BASS_HEIGHT].replace(channel=0)) >= 0
    return spans[shown].clipped(0, removed.shape[1] - room).merged()


def refine_bass(bass: Bass, network: Fitted, *, stereo: bool = True) -> Singles:
    """Improve `bass.music` in place, and return the change."""
    before, method = bass.music.copy(), Method(network, BASS_ORDER, 1, stereo, depth=bass.depth)
    fill(bass.original, bass.music, bass.spans, method, bass.floor)
    change = bass.music - before
    change *= changed_rows(change, bass.spans, bass.noise).mask(*change.shape)
    np.add(before, change, out=bass.music)
    return change.astype(np.float32)
