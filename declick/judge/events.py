"""Gathers the spans into events, each with all the evidence on which it is decided.

A pop in both channels is one event.
"""

from dataclasses import dataclass, replace

import numpy as np

from declick.alarms import Alarms, ranges
from declick.audio_format import AudioFormat
from declick.judge import closeup, envelopes, high_order, inputs, repeats
from declick.judge.layers import Layer
from declick.judge.passes import Hearing
from declick.models import rates
from declick.models.inputs import each
from declick.runtime.arrays import Floats, Ints, Samples, Singles
from declick.thumps import suspects

_OWN = (
    *("length", "energy", "channels", "stereo", "rate", "high_order", "whole"),
    *("span_confidence", "span_odds", "least_odds"),
    *each("layers", ("earlier", "later"), ("odds", "energy")),
)
_GROUPS = (_OWN, each("span", inputs.NAMES), closeup.NAMES, envelopes.NAMES, repeats.NAMES, suspects.NAMES)
NAMES = tuple(name for group in _GROUPS for name in group)
_BOUNDS = np.cumsum([len(group) for group in _GROUPS])[:-1]


@dataclass(frozen=True)
class Events:
    """In order of time."""

    spans: Alarms  # one row for each event, whatever its channels
    damage: Floats  # channels by frames: each one's estimate, one after another
    layer: Ints  # in which each was found
    table: Singles  # events by `NAMES`
    rows: Alarms  # the spans in each channel
    event: Ints  # of each of those
    bursts: Alarms  # for each event, the burst around it if that was tested for a ring; else it is empty

    def subtracted(self, audio: Samples, which: Ints) -> Samples:
        """`audio` less the estimates of the events `which`."""
        lengths = self.spans.stop - self.spans.start
        stops, spans = np.cumsum(lengths)[which], self.spans[which]
        music, columns = audio.copy(), ranges(stops - lengths[which], stops)
        frames = ranges(spans.start, spans.stop)
        for samples, damage in zip(music, self.damage, strict=True):
            np.subtract.at(samples, frames, damage[columns].astype(audio.dtype))
        return music


def gather(hearing: Hearing, layers: list[Layer], form: AudioFormat, *, whole: bool = True) -> Events | None:
    """None if there is no event. `whole`: the audio around the events is known, as it is not on a stream."""
    if not any(layer.likely.any() for layer in layers):
        return None
    audio, settings = hearing.audio, hearing.settings
    events = _in_order(
        [
            _of_layer(layer, number, form.rate, audio.shape[1])
            for number, layer in enumerate(layers)
            if layer.likely.any()
        ]
    )
    spans, lengths = events.spans, events.spans.stop - events.spans.start
    columns = _across_layers(spans, events.layer) | {
        "length": np.log(lengths),
        "energy": np.log(spans.energy / hearing.power),
        "stereo": len(audio) - 1,
        "rate": np.log(form.rate / 44100),
        "whole": whole,
    }
    for name, values in columns.items():
        events.table[:, NAMES.index(name)] = values
    if not whole:
        return events
    _, _, closeups, levels, returns, rings = np.split(events.table, _BOUNDS, axis=1)
    music, power = events.subtracted(audio, np.arange(len(spans))), spans.energy * form.rate / lengths
    if settings.judge.second_look and settings.judge.high_order:
        viewed, closeups[:] = high_order.closeups(hearing, music, spans, events.damage)
        events.table[:, NAMES.index("high_order")] = viewed
    levels[:] = envelopes.envelopes(music, spans.start, spans.stop, power, form.rate)
    returns[:] = repeats.repeats(audio, spans, events.damage, form.rate)
    if not settings.thump.enabled:
        return events
    declicked = audio - layers[0].removed
    bursts, rings[:] = suspects.suspects(audio, declicked, spans, events.damage, form, settings.thump)
    return replace(events, bursts=bursts)


def _of_layer(layer: Layer, number: int, rate: float, frames: int) -> Events:
    """Its events, with the columns that it can fill alone."""
    rows = layer.spans[layer.likely]
    spans = rows.replace(channel=0, start=rows.start - layer.blur, stop=rows.stop + layer.blur)
    spans = spans.clipped(0, frames).merged()
    event, lengths = rows.replace(channel=0).overlapping(spans), spans.stop - spans.start
    damage, table = (
        rates.interpolated(layer.removed, layer.factor, spans.start, spans.stop),
        np.zeros((len(spans), len(NAMES)), np.float32),
    )
    energies = np.add.reduceat(damage**2, np.cumsum(lengths) - lengths, axis=1) + 1e-30
    spans = spans.replace(channel=energies.argmax(axis=0), energy=energies.sum(axis=0) / rate)
    by_confidence, leader, least = (
        np.argsort(rows.confidence),
        np.zeros(len(spans), int),
        np.zeros(len(spans), int),
    )
    leader[event[by_confidence]], least[event[by_confidence[::-1]]] = by_confidence, by_confidence[::-1]
    table[:, _BOUNDS[0] : _BOUNDS[1]] = layer.features[layer.likely][leader]
    columns = {
        "channels": (energies > 1e-30).sum(axis=0),
        "span_confidence": spans.confidence,
        "span_odds": spans.log_odds.clip(-8, 8),
        "least_odds": rows.log_odds.clip(-3, 8)[least],
    }
    for name, values in columns.items():
        table[:, NAMES.index(name)] = values
    return Events(
        spans, damage, np.full(len(spans), number), table, rows, event, spans.replace(stop=spans.start)
    )


def _in_order(parts: list[Events]) -> Events:
    spans, firsts = (
        Alarms.chain(part.spans for part in parts),
        np.cumsum([0, *(len(part.spans) for part in parts)]),
    )
    order, lengths = np.argsort(spans.start, kind="stable"), spans.stop - spans.start
    stops = np.cumsum(lengths)[order]
    return Events(
        spans[order],
        np.hstack([part.damage for part in parts])[:, ranges(stops - lengths[order], stops)],
        np.concatenate([part.layer for part in parts])[order],
        np.vstack([part.table for part in parts])[order],
        Alarms.chain(part.rows for part in parts),
        np.argsort(order)[
            np.concatenate([part.event + first for part, first in zip(parts, firsts, strict=False)])
        ],
        Alarms.chain(part.bursts for part in parts)[order],
    )


def _across_layers(events: Alarms, layer: Ints) -> dict[str, Floats]:
    """The best odds and the largest energy of what other layers found in each event's place."""
    events, columns = events.replace(channel=0), np.zeros((2, 2, len(events)))
    for number in np.unique(layer):
        theirs = events[layer == number]
        other = events.overlapping(theirs)
        odds = (theirs.log_odds.clip(-2, 8)[other] + 3) / 4
        energy = np.log1p(theirs.energy[other] / events.energy)
        for out, counts in zip(columns, (layer > number, layer < number), strict=True):
            np.maximum(out, np.array([odds, energy]) * (counts & (other >= 0)), out=out)
    return dict(zip(_OWN[-4:], columns.reshape(4, -1), strict=True))
