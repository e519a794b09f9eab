"""All that the decision is told about an event. The weights are stored with these names."""

import numpy as np

from declick.alarms import Alarms
from declick.clicks.events import Events
from declick.clicks.features import closeup, envelopes, repeats, rings, span_names, standing
from declick.clicks.passes import Layer
from declick.models import rates
from declick.models.inputs import each
from declick.models.rates import REACH, STEP, summed
from declick.runtime.arrays import Floats, Ints, Singles
from declick.settings import Settings

GROUPS = {
    # The first three are logarithms of levels, until the decision sets them against those of other events.
    "own": (
        "size",
        "loudness",
        "rank",
        "length",
        "channels",
        "odds",
        "strength",
        *each("layers", ("finer", "coarser"), ("odds", "energy")),
    ),
    "span": each("span", span_names.NAMES),
    "envelopes": ("envelopes", *envelopes.NAMES),
    "closeup": ("closeup", *each("closeup", ("own", "all"), closeup.NAMES)),
    "repeats": repeats.NAMES,
    "rings": rings.NAMES,
    "standing": standing.NAMES,
}
NAMES = tuple(name for group in GROUPS.values() for name in group)
COLUMNS = {key: slice(NAMES.index(group[0]), NAMES.index(group[-1]) + 1) for key, group in GROUPS.items()}
_AROUND_S = 0.3  # to each side of an event, for the music's loudness


def describe(events: Events, layers: list[Layer], settings: Settings) -> Singles:
    """Return a row of `NAMES` for each event.

    A group that is not measured is 0, and its first column says so.
    """
    spans = events.spans
    top = layers[0].level
    table = np.zeros((len(events.spans), len(NAMES)), np.float32)
    loudness = envelopes.local_power(layers[0].music, spans.start, top.rate, -_AROUND_S, _AROUND_S)
    own = (
        np.log([spans.energy, loudness, spans.energy, spans.stop - spans.start]),
        events.channels.sum(axis=1),
    )
    verdict = spans.log_odds.clip(-8, 8), np.log(spans.strength), _across(spans, events.depth)
    table[:, COLUMNS["own"]] = np.vstack([*own, *verdict]).T
    table[:, COLUMNS["span"]] = events.leaders
    table[:, COLUMNS["standing"]] = standing.standing(top.audio, spans, loudness, top.rate)
    if settings.mode == "live":  # which does not know enough of the audio around
        return table
    given = [top.audio]
    depth = rates.bass_depth(top.rate)
    for _ in range(depth):
        given.append(rates.decimate(given[-1], STEP))
    levels = envelopes.envelopes(given, [layer.music for layer in layers], spans, top.rate)
    table[:, COLUMNS["envelopes"]] = np.c_[np.ones(len(spans)), levels]
    table[:, COLUMNS["repeats"]] = repeats.repeats(given[1], _lowered(spans, STEP), top.rate / STEP)
    damage = _in_the_bass(events.removed, depth)
    low = _lowered(spans, STEP**depth)
    total = np.sum(damage, axis=0)
    if settings.judge.high_order:
        view = closeup.Closeup(given[depth], given[depth] - total, top.floor.decimated(STEP**depth))
        blur = REACH * STEP ** np.maximum(events.depth - depth, 0) - 1
        start = low.start - blur
        stop = low.stop + blur
        alone = np.zeros((len(spans), len(closeup.NAMES)))
        for number, estimates in enumerate(damage):
            rows = events.depth == number
            alone[rows] = view.describe(estimates, start[rows], stop[rows])
        table[:, COLUMNS["closeup"]] = np.c_[np.ones(len(spans)), alone, view.describe(total, start, stop)]
    if settings.thump.enabled:
        sharp = events.heights * (events.depth < depth)  # a ring's onset may pass for a dull pop
        before = envelopes.local_power(layers[0].music, spans.start, top.rate, -_AROUND_S / 2, 0)
        music_rms = np.sqrt(np.minimum(before, loudness))
        table[:, COLUMNS["rings"]] = rings.rings(
            given[depth], low, sharp, music_rms, top.rate / STEP**depth, settings.thump.height_db
        )
    return table


def _lowered(spans: Alarms, factor: int) -> Alarms:
    return spans.replace(start=spans.start // factor, stop=spans.stop // factor + 1)


def _in_the_bass(removed: list[Singles], depth: int) -> list[Singles]:
    """Return each layer's estimates, at the rate of the level `depth`."""
    parts = []
    for number, damage in enumerate(removed):
        for _ in range(number, depth):
            damage = rates.decimate(damage, STEP)
        parts.append(np.ascontiguousarray(summed([*map(np.zeros_like, removed[depth:number]), damage])))
    return parts


def _across(events: Alarms, depth: Ints) -> Floats:
    """Return the best odds and the largest energy of what finer and coarser layers found in each event's
    place.
    """
    events, columns = events.in_any_channel(), np.zeros((2, 2, len(events)))
    for number in np.unique(depth):
        theirs = events[depth == number]
        reach = STEP**number
        other = events.overlapping(theirs.replace(start=theirs.start - reach, stop=theirs.stop + reach))
        odds = (theirs.log_odds.clip(-2, 8)[other] + 3) / 4
        energy = np.log1p(theirs.energy[other] / events.energy)
        for out, counts in zip(columns, (depth > number, depth < number), strict=True):
            np.maximum(out, np.array([odds, energy]) * (counts & (other >= 0)), out=out)
    return columns.reshape(4, -1)
