"""The repair of the clicks that were found: their treble at the full rate, and their bass at a low one.

A click's treble is over at once, and a short model knows the music there. Its bass lasts longer, and only a
model that reaches far can tell it from the partials around it. At a ninth of the rate both cost little.
"""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Stage
from declick.models import rates
from declick.models.floor import Floor
from declick.models.rates import REACH, STEP
from declick.models.whitening import whiten
from declick.repair.extent import Noise, changed_rows
from declick.repair.fill import Method, fill
from declick.runtime.arrays import Floats
from declick.settings import Settings
from declick.settings.repair import RepairSettings

BASS_ORDER = 128
FILL_ROOM = 16  # frames that a fill needs beyond its model's reach
_ORDER_STEP, _HIGHEST_ORDER = 32, 512
_TREBLE_SHARE = 1 / 3  # of the models' reach is enough where the bass has its own
_FAINT = 8.0  # the strength up to which the search's own estimate errs no more than the noise does
_ONSET = 3  # frames before a span
# A click dies away, so it lasts by the logarithm of its height over the noise: frames for each doubling.
_TREBLE_TAIL, _BASS_TAIL = 4, 13
_BASS_HEIGHT = 0.2  # standard deviations of the prediction error; a click with less bass is done without it


class Bass(NamedTuple):
    """The bass of the audio and of its repair so far, and the spans in which the clicks have any."""

    original: Floats
    music: Floats
    spans: Alarms
    floor: Floor
    noise: Noise
    factor: int

    @classmethod
    def of(cls, original: Floats, music: Floats, clicks: Alarms, rate: float, floor: Floor) -> "Bass":
        factor = STEP ** rates.bass_depth(rate)
        low, removed = rates.decimate(music, factor), rates.decimate(original - music, factor)
        model = whiten(low, rate / factor, floor.decimated(factor))
        spans = clicks.replace(start=clicks.start // factor - REACH + 1, stop=clicks.stop // factor + REACH)
        spans = spans.clipped(BASS_ORDER + FILL_ROOM, low.shape[1] - BASS_ORDER - FILL_ROOM)
        lengths = spans.stop - spans.start
        peaks = np.maximum.reduceat(np.abs(removed[spans.samples()]), np.cumsum(lengths) - lengths)
        heights = peaks / np.sqrt(model.powers[spans.channel, spans.start // model.hop])
        spans = spans.replace(stop=spans.stop + (_BASS_TAIL * np.log2(1 + heights)).astype(int))
        # The other channel may hold the same pop, too faint there to have been found.
        spans = spans[
            spans.replace(channel=0).overlapping(spans[heights > _BASS_HEIGHT].replace(channel=0)) >= 0
        ]
        spans = spans.clipped(0, low.shape[1] - BASS_ORDER - FILL_ROOM).merged()
        noise = Noise(model.interpolation_noise(), model.hop)
        return cls(
            low.astype(float) + removed, low.astype(float), spans, floor.decimated(factor), noise, factor
        )


def model_order(rate: float, reach_ms: float) -> int:
    return min(max(round(reach_ms * rate / 1000 / _ORDER_STEP), 1) * _ORDER_STEP, _HIGHEST_ORDER)


def whole_band(rate: float, settings: RepairSettings) -> Method:
    """For a repair that must keep to its spans, and so cannot have its bass done apart."""
    return Method("prior", model_order(rate, settings.order_ms), settings.steps, settings.stereo, rate)


def treble(rate: float, settings: RepairSettings) -> Method:
    return whole_band(rate, settings)._replace(order=model_order(rate, _TREBLE_SHARE * settings.order_ms))


def treble_spans(clicks: Alarms, faint: float = _FAINT) -> Alarms:
    """Those of the sharp `clicks` that are worth it, with room for a faint onset and end."""
    sharp = clicks[clicks.stage != Stage.COARSE_LOOK]
    tails = (_TREBLE_TAIL * np.log2(1 + sharp.strength / 2)).astype(int)
    spans = sharp.replace(start=sharp.start - _ONSET, stop=sharp.stop + tails).merged()
    return spans[spans.strength > faint]


def repair_clicks(
    original: Floats, music: Floats, clicks: Alarms, rate: float, floor: Floor, chosen: Settings
) -> None:
    """Improve the guess at `clicks` in `music`, in place. It may change some way around them."""
    settings = chosen.repair
    if not settings.steps:
        return
    method = treble(rate, settings)
    room = method.order + FILL_ROOM
    # In wear the noise is mostly other clicks, so that a faint one's estimate is poor too.
    spans = treble_spans(clicks, 0) if chosen.mend.decrackle else treble_spans(clicks)
    fill(original, music, spans.clipped(room, music.shape[1] - room), method, floor)
    bass = Bass.of(original, music, clicks, rate, floor)
    before = bass.music.copy()
    fill(
        bass.original,
        bass.music,
        bass.spans,
        Method("bass", BASS_ORDER, settings.steps, settings.stereo),
        bass.floor,
    )
    change = bass.music - before
    change *= changed_rows(change, bass.spans, bass.noise).mask(*change.shape)
    music += rates.interpolate(change, bass.factor, music.shape[1])
