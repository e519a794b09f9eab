"""The record of an adaptive model along the audio, from which alarms are interpolated afterwards."""

from dataclasses import dataclass

import numpy as np

from declick.models.pitch import sparse_taps
from declick.runtime.arrays import Floats


@dataclass(frozen=True)
class Track:
    """Row h holds the model as it stood at frame `h * hop`, knowing nothing later."""

    hop: int
    taps: Floats  # hops by channels by reach, each laid out as in `models.gaps`
    levels: Floats  # hops by channels: the variance of the prediction error
    pitches: Floats  # hops by 2: the period T and gain β of a sparse model, else zeros

    @classmethod
    def blank(cls, frames: int, channels: int, order: int, hop: int) -> "Track":
        hops = -(-frames // hop)
        taps = np.zeros((hops, channels, (order + 1) * channels))
        return cls(hop, taps, np.zeros((hops, channels)), np.zeros((hops, 2)))

    @property
    def channels(self) -> int:
        return int(self.taps.shape[1])

    @property
    def order(self) -> int:
        """That of the short-term filter."""
        return int(self.taps.shape[2]) // self.channels - 1

    def model_at(self, frame: int) -> tuple[Floats, Floats]:
        """The whole model's taps, and its error variances, from the audio before `frame`."""
        row = frame // self.hop
        period, gain = self.pitches[row]
        return sparse_taps(self.taps[row], int(period), gain) if period else self.taps[row], self.levels[row]
