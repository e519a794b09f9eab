"""A recording's condition: how many clicks it has, and where they crowd."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from declick.analysis.summary import Summary, clicks_of, tally
from declick.audio_format import AudioFormat
from declick.piece import Piece
from declick.runtime.arrays import Ints
from declick.text import clock

SLOTS_PER_SECOND = 10
PASSAGE_SECONDS = 5
WORST_PASSAGES = 3


class Passage(NamedTuple):
    """From `start` to `stop`, in seconds of the recording."""

    start: float
    stop: float
    clicks: int

    @property
    def label(self) -> str:
        return f"{clock(self.start)}-{clock(self.stop)}"


@dataclass(frozen=True)
class Condition:
    """A recording's figures, and its passages with the most clicks, the worst first."""

    summary: Summary
    passages: tuple[Passage, ...]


class Survey:
    """Counts the clicks of consecutive pieces, in all and in slots of time."""

    def __init__(self, form: AudioFormat) -> None:
        self._summary = Summary(rate=form.rate, channels=form.channels)
        self._first = 0
        self._slots: Counter[int] = Counter()

    def add(self, piece: Piece) -> None:
        if not self._summary.frames:
            self._first = piece.start
        tally(self._summary, piece)
        frames = clicks_of(piece.alarms).start - self._first
        self._slots.update((frames * SLOTS_PER_SECOND // self._summary.rate).tolist())

    @property
    def start(self) -> float:
        """Where the first piece began, in seconds."""
        return self._first / self._summary.rate

    def counts(self) -> Ints:
        """The clicks in each slot of time from `start` on."""
        counts = np.zeros(math.ceil(self._summary.frames * SLOTS_PER_SECOND / self._summary.rate), np.int64)
        counts[list(self._slots)] = list(self._slots.values())
        return counts

    def condition(self) -> Condition:
        return Condition(self._summary, self._worst_passages(self._summary.seconds))

    def _worst_passages(self, seconds: float) -> tuple[Passage, ...]:
        """The fullest windows that begin on a whole second and do not overlap."""
        counts = pooled(self.counts(), SLOTS_PER_SECOND)
        if not counts.any():
            return ()
        width = min(PASSAGE_SECONDS, len(counts))
        totals = np.convolve(counts, np.ones(width, np.int64), "valid")
        passages: list[Passage] = []
        while len(passages) < WORST_PASSAGES and totals.any():
            # Of equal windows, the middle one has the damage at its centre rather than at its very end.
            first = int(totals.argmax())
            equals = int(np.append(totals[first : first + width] == totals[first], False).argmin())
            at = first + equals // 2
            passages.append(Passage(self.start + at, self.start + min(at + width, seconds), int(totals[at])))
            totals[max(0, at - width + 1) : at + width] = 0
        return tuple(passages)


def pooled(counts: Ints, size: int) -> Ints:
    """The sums of `size` neighbours; the last may be of fewer."""
    sums: Ints = np.pad(counts, (0, -len(counts) % size)).reshape(-1, size).sum(axis=1)
    return sums
