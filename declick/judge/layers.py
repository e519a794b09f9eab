"""Takes the damage off in layers: sharp clicks at the full rate, then duller pops at ever lower rates.

At a third of the rate a pop is a third as long, and the models reach three times as far.
"""

from dataclasses import dataclass, replace

from declick.alarms import Alarms
from declick.judge.density import Extent
from declick.judge.edges import GUARD
from declick.judge.passes import Findings, Hearing, examine
from declick.models import rates
from declick.models.pulses import errors_of
from declick.runtime.arrays import Bools, Singles

STEP = 3  # from one rate to the next
_LOWEST_RATE = 1500
_LEAST_FRAMES = 2 * GUARD + 64


@dataclass(frozen=True)
class Layer:
    """What one search found in the audio that the earlier ones left. Frames count at the full rate."""

    spans: Alarms  # all that were judged
    features: Singles  # of each
    likely: Bools
    removed: Singles  # the damage of the likely ones, channels by frames at the layer's own rate
    factor: int = 1  # the full rate against that

    @property
    def blur(self) -> int:
        """The frames by which the damage may reach past its spans."""
        return self.factor * (rates.REACH - 1) if self.factor > 1 else 0


def peel(hearing: Hearing, alarms: Alarms) -> list[Layer]:
    """The layer of the detectors' `alarms`, and then one for each lower rate."""
    found = examine(hearing, alarms)
    layers = [Layer(found.alarms, found.features, found.likely, hearing.audio - found.repaired)]
    while _goes_lower(hearing):
        hearing = _lower(hearing, found)
        found, factor = examine(hearing, Alarms()), STEP**hearing.depth
        if found.likely.any():
            spans = found.alarms.replace(
                start=factor * (found.alarms.start - 1), stop=factor * found.alarms.stop + 1
            )
            layers.append(Layer(spans, found.features, found.likely, hearing.audio - found.repaired, factor))
    return layers


def _goes_lower(hearing: Hearing) -> bool:
    audio, rate = hearing.audio, hearing.extent.rate
    room = rate >= STEP * _LOWEST_RATE and audio.shape[1] >= STEP * _LEAST_FRAMES
    return hearing.settings.judge.coarse_looks and room


def _lower(hearing: Hearing, found: Findings) -> Hearing:
    audio, extent, floor = rates.decimate(found.repaired, STEP), hearing.extent, hearing.floor / STEP
    known = Alarms.join(
        [hearing.finer, hearing.past[hearing.past.confidence > 0.5], found.alarms[found.likely]]
    )
    return replace(
        hearing,
        audio=audio,
        errors=errors_of(audio, extent.rate / STEP, floor, floor),
        extent=Extent(extent.rate / STEP, extent.channels, extent.first // STEP, extent.last // STEP),
        floor=floor,
        past=Alarms(),
        finer=known.replace(start=known.start // STEP, stop=known.stop // STEP + 1),
        depth=hearing.depth + 1,
    )
