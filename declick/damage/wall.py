"""Fills one wall of the groove from the other, where both hold the same music."""

import numpy as np

from declick.alarms import Alarms
from declick.runtime.arrays import Bools, Floats
from declick.signal.fades import ramps

_SIDE_S = 0.06  # before and after a span, in which the walls are compared
_UNSHARED = 0.05  # of the music's power
_FADE_S = 0.0005


def shared_gains(pair: Floats, spans: Alarms, rate: float) -> Floats:
    """Return for each span the gain that turns the other channel into its own, or 0 if they differ."""
    gains = np.zeros(len(spans))
    side = round(_SIDE_S * rate)
    for number, span in enumerate(spans if len(pair) == 2 else ()):
        beside = np.c_[pair[:, max(span.start - side, 0) : span.start], pair[:, span.stop : span.stop + side]]
        if beside.shape[1] < side:
            continue
        moments = np.cov(beside)
        own = moments[span.channel, span.channel]
        other = moments[1 - span.channel, 1 - span.channel]
        shared = moments[0, 1]
        gains[number] = shared / other if shared**2 > (1 - _UNSHARED) * own * other else 0.0
    return gains


def from_other_wall(pair: Floats, spans: Alarms, rate: float) -> tuple[Floats, Bools]:
    """Return `pair` with those `spans` filled whose other channel is sound there, and which they are."""
    gains = shared_gains(pair, spans, rate) * (
        spans.replace(channel=1 - spans.channel).overlapping(spans) < 0
    )
    filled = pair.copy()
    for span, gain in zip(spans[gains != 0], gains[gains != 0], strict=True):
        own = filled[span.channel, span.start : span.stop]
        share = ramps(len(own) + 2, _FADE_S * rate)[1:-1]
        own += share * (gain * pair[1 - span.channel, span.start : span.stop] - own)
    return filled, gains != 0
