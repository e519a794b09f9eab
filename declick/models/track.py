"""The record of an adaptive model along the audio, from which alarms are interpolated afterwards."""

from dataclasses import dataclass

import numpy as np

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
