"""What the samples of a recording mean: rate, channels and resolution."""

from dataclasses import dataclass

import numpy as np

from declick.errors import DeclickError
from declick.runtime.arrays import Floats

MIN_RATE = 8_000
MAX_RATE = 384_000
MAX_CHANNELS = 8


@dataclass(frozen=True)
class AudioFormat:
    """`bits` counts the bits that carry signal: 8 to 32 for integers, 32 or 64 when `floating`."""

    rate: int
    channels: int
    bits: int
    floating: bool = False

    def check(self, name: str) -> None:
        """Refuse a format past the limits, naming the recording `name`."""
        if not MIN_RATE <= self.rate <= MAX_RATE:
            raise DeclickError(
                f"{name}: the sample rate is {self.rate} Hz; it must be {MIN_RATE} to {MAX_RATE}"
            )
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise DeclickError(
                f"{name}: there are {self.channels} channels; there must be 1 to {MAX_CHANNELS}"
            )

    @property
    def step(self) -> float:
        """The distance between neighbouring sample values; for floats, that of 24-bit audio."""
        return 2.0 ** (1 - (24 if self.floating else self.bits))

    @property
    def noise_floor(self) -> float:
        """The power of the rounding noise, below which no model may claim to predict."""
        return max(self.step, 2.0**-23) ** 2 / 12

    def as_floats(self) -> "AudioFormat":
        """The narrowest floats that hold every sample exactly."""
        return (
            self
            if self.floating
            else AudioFormat(self.rate, self.channels, 64 if self.bits > 24 else 32, True)
        )

    def frames(self, milliseconds: float) -> int:
        """A duration as a number of frames, at least one."""
        return max(1, round(milliseconds * self.rate / 1000))

    def quantise(self, samples: Floats) -> Floats:
        """The nearest values that the format holds. Integers clip; floats may pass full scale."""
        rounded = self.rounded(samples)
        return rounded if self.floating else np.clip(rounded, -1.0, 1.0 - self.step)

    def rounded(self, samples: Floats) -> Floats:
        """To the format's resolution, whatever its range.

        64-bit floats get 32-bit values too: a repair is no finer, and input minus repair stays exact.
        """
        if not self.floating:
            return np.round(samples / self.step) * self.step
        largest = float(np.finfo(np.float32).max)
        return np.clip(samples, -largest, largest).astype(np.float32).astype(np.float64)
