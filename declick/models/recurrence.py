"""Does a pulse occur again? Pitch pulses and drum beats do, at even distances, and clicks do not."""

import numpy as np

from declick.models.vectors import correlate, dot
from declick.runtime.arrays import Singles, Singles1
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import SINGLE_LANES, largest, load

LOWEST_PITCH_HZ = 29
PULSE_FRAMES, PULSE_LEAD = 16, 5  # of a pitch pulse in a prediction error, and those before its peak
_WAVER = 0.03  # by which one period may differ from the next
_SLACK = 3  # frames more
_BATCH = 1024  # lags


def recurrence_scratch() -> Singles:
    return np.zeros(_BATCH + SINGLE_LANES, np.float32)


@lean_kernel
def recurrence(
    signal: Singles1, first: int, size: int, least: int, most: int, scratch: Singles1
) -> tuple[int, float, float]:
    """For the `size` frames from `first` on: their period, and their likeness one and two periods away.

    The period lies from `least` to `most`. A negative one looks back.
    """
    period = _best_lag(signal, first, size, min(least, most), max(least, most), scratch)
    return (
        period,
        likeness(signal, first, size, period),
        likeness_near(signal, first, size, 2 * period, scratch),
    )


@lean_kernel
def likeness_near(signal: Singles, first: int, size: int, lag: int, scratch: Singles) -> float:
    """The best `likeness` at about `lag`."""
    slack = _SLACK + int(_WAVER * abs(lag))
    best = _best_lag(signal, first, size, lag - slack, lag + slack, scratch) if lag else 0
    return likeness(signal, first, size, best)


@lean_kernel
def likeness(signal: Singles, first: int, size: int, lag: int) -> float:
    """1 if the frames `lag` later have the same shape and level. It is 0 if they do not exist."""
    if not lag or min(first, first + lag) < 0 or max(first, first + lag) + size > len(signal):
        return 0.0
    own, other = signal[first : first + size], signal[first + lag : first + lag + size]
    return 2 * dot(own, other) / (dot(own, own) + dot(other, other) + 1e-30)


@lean_kernel
def _best_lag(signal: Singles, first: int, size: int, least: int, most: int, scratch: Singles) -> int:
    """That of the largest correlation, or 0 if none is positive."""
    best = 0
    height = 0.0
    stop = min(most, len(signal) - size - first) + 1
    if first < 0 or first + size > len(signal):
        return best
    for batch in range(max(least, -first), stop, _BATCH):
        count = min(stop - batch, _BATCH)
        correlate(signal[first + batch :], signal[first : first + size], scratch[:count])
        for group in range(0, count, SINGLE_LANES):
            if largest(load(scratch, group)) > height:
                for t in range(group, min(group + SINGLE_LANES, count)):
                    if scratch[t] > height:
                        best = batch + t
                        height = scratch[t]
    return best
