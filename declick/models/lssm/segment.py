"""Cost segments: a stretch around the current sample, and the window that weighs it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Segment:
    """The samples from `first` to `last` (a and b), counted from the current one. One may be infinite.

    The window is 1 at `anchor` (δ) and decays exponentially towards the side that `fades` names.
    `length` (g) is its effective number of samples; the default is a rectangular window. An `adaptive`
    window decays by each sample's weight, so that it stretches over unreliable samples (table IV).

    In a composite cost the segment counts `scale` (v) times, and `output` (c) replaces the model's own:
    zeros in it switch off parts of a stacked model.
    """

    first: float
    last: float
    length: float = math.inf
    fades: Literal["left", "right"] = "left"
    anchor: int = 0
    adaptive: bool = False
    scale: float = 1.0
    output: Sequence[float] | None = None

    def __post_init__(self) -> None:
        ends = [end for end in (self.first, self.last) if not math.isinf(end)]
        if not ends or not self.first <= self.last or any(end % 1 for end in (*ends, self.anchor)):
            raise ValueError("a segment needs whole ends with first <= last, and at most one may be infinite")
        if not self.length > 1:
            raise ValueError(f"a window's length must be more than 1, not {self.length}")
        if self.fades not in ("left", "right"):
            raise ValueError(f"a window fades 'left' or 'right', not {self.fades!r}")
        if math.isinf(self.last if self.fades == "left" else self.first):
            raise ValueError("a window must fade towards its segment's infinite end")

    @classmethod
    def left(cls, last: int, length: float, *, adaptive: bool = False) -> "Segment":
        """Everything up to `last`, fading into the past."""
        return cls(-math.inf, last, length, "left", last, adaptive)

    @classmethod
    def right(cls, first: int, length: float, *, adaptive: bool = False) -> "Segment":
        """Everything from `first` on, fading into the future."""
        return cls(first, math.inf, length, "right", first, adaptive)

    def pulse(self, rise: float) -> list["Segment"]:
        """Two segments whose joint window rises from 0 at the anchor to 1, then decays (table VII).

        `rise` is the length (g₂) of the window that is taken from this one.
        """
        slow, fast = self._rates(rise)
        peak = math.log(fast / slow) / (fast - slow)
        height = math.exp(-slow * peak) - math.exp(-fast * peak)
        return self._minus(rise, 1 / height, 1 / height)

    def delayed(self, delay: float) -> list["Segment"]:
        """Two segments whose joint window stays flat for about `delay` samples, then decays (table VII)."""
        slow, fast = self._rates(delay)
        return self._minus(delay, fast / (fast - slow), slow / (fast - slow))

    def _rates(self, shorter: float) -> tuple[float, float]:
        if not 1 < shorter < self.length < math.inf:
            raise ValueError("the second length must lie between 1 and the window's own, finite length")
        return -math.log1p(-1 / self.length), -math.log1p(-1 / shorter)

    def _minus(self, shorter: float, own: float, other: float) -> list["Segment"]:
        return [
            replace(self, scale=self.scale * own),
            replace(self, length=shorter, scale=-self.scale * other),
        ]
