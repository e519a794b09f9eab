"""How many clicks lie around a span: the prior for its being one too."""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms
from declick.runtime.arrays import Bools, Floats, Ints

SURE = 0.95  # confidence
PASSAGE_S = 2.5  # to each side of a span
_OWN_S = 0.02  # a row this near belongs to the span's own event, and is no witness for it
_WIDE_S = 0.0008  # a span this long is a pop
_LEAST_S = 0.25  # of audio to count over
_ALIKE = 8  # a click with this many times less energy still shows that the span's size is no surprise


@dataclass(frozen=True)
class Extent:
    """The audio in which verdicts are known: frames `first` to `last` at `rate`."""

    rate: float
    channels: int
    first: int
    last: int


def is_wide(spans: Alarms, extent: Extent) -> Bools:
    return spans.stop - spans.start > _WIDE_S * extent.rate


def density(spans: Alarms, known: Alarms, extent: Extent, seconds: float = PASSAGE_S) -> Floats:
    """Rows of `known` per channel and second within `seconds` of each span."""
    at, times, reach = spans.start, np.sort(known.start), seconds * extent.rate
    heard = np.minimum(at + reach, extent.last) - np.maximum(at - reach, extent.first)
    count = _within(times, at, reach) - _within(times, at, _OWN_S * extent.rate)
    per_second: Floats = count / (extent.channels * np.maximum(heard / extent.rate, _LEAST_S))
    return per_second


def like_density(spans: Alarms, known: Alarms, extent: Extent) -> Floats:
    """The same over the whole extent, counting only rows about as large as each span, or larger."""
    least, energies = spans.energy / _ALIKE, np.append(known.energy, -1.0)
    count = len(known) - np.searchsorted(np.sort(known.energy), least)
    for channel in range(extent.channels):
        count -= energies[spans.replace(channel=channel).overlapping(known)] >= least
    seconds = max((extent.last - extent.first) / extent.rate, _LEAST_S)
    per_second: Floats = count / (extent.channels * seconds)
    return per_second


def _within(times: Ints, at: Ints, reach: float) -> Floats:
    return (np.searchsorted(times, at + reach) - np.searchsorted(times, at - reach)).astype(np.float64)
