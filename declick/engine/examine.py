"""The first half of a restoration: what can be found out about a pair of channels from one chunk alone."""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Action, Alarms, Kind
from declick.clicks.bursts import find_bursts
from declick.clicks.events import Events
from declick.clicks.features.events import NAMES, describe
from declick.clicks.judge import fitted_judge
from declick.clicks.passes import Judge, Layer, Level
from declick.clicks.pyramid import search_pyramid
from declick.models.whitening import Noise
from declick.papers.bidirectional import find_alarms
from declick.runtime.arrays import Singles
from declick.settings import Settings
from declick.signal.chunk import Chunk


@dataclass(frozen=True)
class Findings:
    events: Events | None
    table: Singles  # the decision's inputs for each
    too_long: Alarms
    noises: list[Noise]  # at each rate

    @property
    def spans(self) -> Alarms:
        return self.events.spans if self.events else Alarms()


def examine(chunk: Chunk, settings: Settings) -> Findings:
    """Search at every rate, and describe the events that turn up."""
    layers, too_long = searched(chunk, settings, fitted_judge)
    events = Events.of(layers)
    table = describe(events, layers, settings) if events else np.zeros((0, len(NAMES)), np.float32)
    return Findings(events, table, too_long, [layer.noise for layer in layers])


def searched(chunk: Chunk, settings: Settings, judge: Judge) -> tuple[list[Layer], Alarms]:
    """What the search finds, and the bursts that are too long for it."""
    bursts = Alarms()
    if settings.mode != "live":
        bursts = chunk.from_recording(find_bursts(chunk.recorded, chunk.form, settings.repair.longest_ms))
    known, own_detector = bursts.repaired, settings.detector.model == "sar-var"
    if not own_detector:
        known = Alarms.chain([known, find_alarms(chunk.audio, chunk.form, settings.detector, 1.0)])
    layers = search_pyramid(Level.of(chunk), settings, judge, known, detect=own_detector)
    return layers, bursts[bursts.action == Action.TOO_LONG].replace(kind=Kind.GOUGE)
