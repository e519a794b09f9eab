"""Gathers the likely spans into events. A pop in both channels is one event."""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms, ranges
from declick.clicks.passes import Layer
from declick.models.rates import STEP, summed
from declick.runtime.arrays import Bools, Floats, Ints, Singles


@dataclass(frozen=True)
class Events:
    """In order of time. Frames count at the full rate."""

    spans: Alarms  # one row for each, in the channel that holds most of it
    depth: Ints  # of the layer in which each was found
    heights: Floats  # of each one's estimate
    leaders: Singles  # the features of each one's surest span
    channels: Bools  # events by channels: those that it may have damaged
    removed: list[Singles]  # each layer's estimates, channels by frames at its own rate

    @classmethod
    def of(cls, layers: list[Layer]) -> "Events":
        """Gather the likely spans of all `layers`."""
        removed = [layer.level.audio - layer.music for layer in layers]
        parts = [_of_layer(*each) for each in zip(layers, removed, strict=True) if each[0].likely.any()]
        if not parts:
            no_channels = np.zeros((0, len(removed[0])), np.bool_)
            return cls(
                Alarms(),
                np.zeros(0, np.int64),
                np.zeros(0),
                np.zeros((0, 0), np.float32),
                no_channels,
                removed,
            )
        spans, *columns = zip(*parts, strict=True)
        order = np.argsort(Alarms.chain(spans).start, kind="stable")
        depth, heights, leaders, channels = (np.concatenate(column)[order] for column in columns)
        return cls(Alarms.chain(spans)[order], depth, heights, leaders, channels, removed)

    def __len__(self) -> int:
        return len(self.spans)

    def estimates(self, which: Bools) -> Singles:
        """Return the first estimates of the events `which`, added up at the full rate."""
        parts = [np.zeros_like(damage) for damage in self.removed]
        for depth, (part, damage) in enumerate(zip(parts, self.removed, strict=True)):
            own = self.spans[which & (self.depth == depth)]
            frames = ranges(own.start // STEP**depth, own.stop // STEP**depth)
            part[:, frames] = damage[:, frames]
        return summed(parts)

    def by_channel(self, rows: Alarms, which: Bools) -> Alarms:
        """Return the `rows` of the events `which`, in each channel that they reach. Each event has a row."""
        event, channel = np.nonzero(self.channels & which[:, None])
        return rows[event].replace(channel=channel)


def _of_layer(layer: Layer, removed: Singles) -> tuple[Alarms, Ints, Floats, Singles, Bools]:
    anywhere = layer.spans.in_any_channel()
    factor = STEP**layer.level.depth
    spans = anywhere[layer.likely].merged()
    event = anywhere.overlapping(spans)
    lengths = spans.stop - spans.start
    damage = removed[:, ranges(spans.start, spans.stop)].astype(float)
    firsts = np.cumsum(lengths) - lengths
    energies = np.add.reduceat(damage**2, firsts, axis=1)
    # The last row takes what belongs to no event. A later, surer span replaces an earlier one.
    leader = np.zeros(len(spans) + 1, np.int64)
    channels = np.zeros((len(spans) + 1, len(removed)), np.bool_)
    by_confidence = np.argsort(anywhere.confidence)
    leader[event[by_confidence]] = by_confidence
    # A dull pop that is clear in one channel is often hidden in the other.
    counted = layer.likely | (layer.level.depth > 0)
    channels[event[counted], layer.spans.channel[counted]] = True
    spans = spans.replace(
        channel=energies.argmax(axis=0),
        start=factor * spans.start,
        stop=factor * spans.stop,
        energy=energies.sum(axis=0) / layer.level.rate + 1e-30,
    )
    heights = np.maximum.reduceat(np.abs(damage).max(axis=0), firsts)
    return spans, np.full(len(spans), layer.level.depth), heights, layer.features[leader[:-1]], channels[:-1]
