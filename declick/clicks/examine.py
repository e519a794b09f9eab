"""The first half of a restoration: what can be found out about a pair of channels from one chunk alone."""

import numpy as np

from declick.alarms import Action, Alarms, Kind
from declick.clicks.bursts import find_bursts
from declick.clicks.events import Events
from declick.clicks.features.events import NAMES, describe
from declick.clicks.judge import fitted_judge
from declick.clicks.passes import Judge, Layer, Level, search
from declick.clicks.pyramid import pyramid
from declick.clicks.suspects import Suspects
from declick.settings import Method, Settings
from declick.signal.chunk import Chunk
from declick.signal.transfer import Transfer


def examine(transfer: Transfer, chunk: Chunk, settings: Settings, alarms: Alarms | None = None) -> Suspects:
    """Search `chunk` at every rate, and describe the events that turn up. None is decided on yet.

    `alarms` are another detector's, and take the place of our own in the first pass.
    """
    layers, too_long = searched(chunk, settings, fitted_judge, alarms)
    events = Events.of(layers)
    noises = [layer.noise for layer in layers]
    table = describe(events, layers, settings) if events else np.zeros((0, len(NAMES)), np.float32)
    return Suspects(transfer, chunk, noises, events, events.spans, table, too_long)


def searched(
    chunk: Chunk, settings: Settings, judge: Judge, alarms: Alarms | None = None
) -> tuple[list[Layer], Alarms]:
    """Return what the search finds at each rate, and the bursts that are too long for it."""
    bursts = Alarms()
    is_live = settings.method is Method.LIVE
    if not is_live:
        bursts = chunk.from_recording(find_bursts(chunk.recorded, chunk.form, settings.repair.longest_ms))

    def search_at(level: Level) -> Layer:
        if level.depth:
            return search(level, settings, judge, Alarms())
        known = Alarms.chain([bursts.repaired, alarms or Alarms()])
        return search(level, settings, judge, known, detect=alarms is None)

    # A sharp click's tail shows only at the lower rates, as a dull pop does.
    descends = settings.judge.coarse_looks or (settings.mend.tails and not is_live)
    layers = pyramid(Level.of(chunk), search_at) if descends else [search_at(Level.of(chunk))]
    return layers, bursts[bursts.action == Action.TOO_LONG].replace(kind=Kind.GOUGE)
