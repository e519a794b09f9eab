"""A disc as the engine's stages see it, with its damage in the same frames and at the same levels."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from declick.alarms import Alarms, Kind, ranges
from declick.clicks.events import Events
from declick.models.rates import STEP, decimate
from declick.signal.chunk import Chunk
from declick.signal.transfer import Transfer
from training.damage import Disc

_GOUGE_MS = 8


@dataclass(frozen=True)
class Truth:
    transfer: Transfer
    chunk: Chunk
    clicks: np.ndarray
    thumps: np.ndarray
    rows: Alarms

    @classmethod
    def of(cls, made: Disc, seconds: float, rng: Generator, *, at_own_rate: bool = False) -> "Truth":
        """At most `seconds` of a disc, cut anywhere."""
        frames = min(round(seconds * made.form.rate), made.audio.shape[1])
        first = rng.integers(made.audio.shape[1] - frames + 1)
        audio, *damage = (each[:, first : first + frames] for each in (made.audio, made.clicks, made.thumps))
        transfer = Transfer.of(audio, made.form)
        transfer = replace(transfer, factor=1) if at_own_rate else transfer
        chunk = transfer.chunk(audio)
        rows = made.rows.shifted(-first).clipped(0, frames)
        clicks, thumps = (np.pad(transfer.plain(each), ((0, 0), (chunk.first,) * 2)) for each in damage)
        return cls(transfer, chunk, clicks, thumps, chunk.from_recording(transfer.to_plain(rows)))

    def of_events(self, events: Events) -> tuple[np.ndarray, np.ndarray]:
        """Whether each is damage, and by how much its estimate changes the squared error."""
        damage = np.zeros(len(events.spans), bool)
        change = np.zeros(len(events.spans))
        whole = left = self.clicks
        for depth, removed in enumerate(events.removed):
            own = events.depth == depth
            factor = STEP**depth
            start, stop = events.spans.start[own] // factor, events.spans.stop[own] // factor
            at = ranges(start, stop)
            row = np.repeat(np.arange(len(start)), stop - start)
            estimate = removed[:, at]
            true = left[:, at]
            damage[own] = helps(estimate.ravel(), true.ravel(), np.tile(row, len(true)))
            change[own] = factor * np.abs(np.bincount(row, np.sum(estimate * (2 * true - estimate), axis=0)))
            # Each layer was found in what the earlier ones had left. Undoing their mistakes is no merit.
            damage[own] &= helps(estimate.ravel(), whole[:, at].ravel(), np.tile(row, len(true)))
            left = left.copy()
            left[:, at] -= estimate * damage[own][row]
            whole = decimate(whole, STEP)
            left = decimate(left, STEP)
        gouges = self.rows[self.rows.stop - self.rows.start > self.chunk.form.frames(_GOUGE_MS)]
        return damage | self.reached(events.spans, gouges) | self.joins(events), change

    def joins(self, events: Events) -> np.ndarray:
        return self.reached(events.spans, self.rows.of_kind(Kind.STEP)) & (events.depth == 0)

    def reached(self, spans: Alarms, rows: Alarms) -> np.ndarray:
        return spans.in_any_channel().overlapping(rows.in_any_channel()) >= 0


def helps(estimate: np.ndarray, true: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Whether subtracting the samples of `estimate` in each `row` would bring the audio nearer the truth."""
    nearer = np.zeros(row.max(initial=-1) + 1, bool)
    # A rough estimate may be wrong in the bass where the repair that follows is not. Its slope tells more.
    for order in range(2):
        inside = np.diff(row, prepend=-1) * order == 0
        nearer |= np.bincount(row, estimate * (2 * true - estimate) * inside) > 0
        estimate = np.diff(estimate, prepend=0)
        true = np.diff(true, prepend=0)
    return nearer
