"""Does an event return? A drum does on the beat, with its sound; a click with other music, if at all."""

import numpy as np

from declick.alarms import Alarms
from declick.models.inputs import each
from declick.models.recurrence import likeness, likeness_near, recurrence, recurrence_scratch
from declick.models.turns import BEAT_S
from declick.runtime.arrays import Floats, Floats1, Floats2, Ints1, Singles, Singles1
from declick.runtime.compiled import lean_kernel

NAMES = ("compared", *each("beat", ("before", "after"), ("once", "twice", "mirrored", "body")))
_LEAD, _HEAD, _BODY = 4, 48, 192  # frames
_ALONE_S = 0.05  # to each side: only the strongest event within that is compared, as it takes long


def repeats(audio: Singles, events: Alarms, rate: float) -> Floats:
    """Return `NAMES` for `events`, in order of time, in channels by frames."""
    out = np.zeros((len(events), len(NAMES)))
    start = events.start
    first, stop = (np.searchsorted(start, start + way * _ALONE_S * rate) for way in (-1, 1))
    least, most = (round(seconds * rate) for seconds in BEAT_S)
    slopes = np.diff(audio.sum(axis=0))
    _compare(slopes, start - _LEAD, events.strength, first, stop, least, most, recurrence_scratch(), out)
    return out


@lean_kernel
def _compare(
    slopes: Singles1,
    at: Ints1,
    strength: Floats1,
    first: Ints1,
    stop: Ints1,
    least: int,
    most: int,
    scratch: Singles1,
    out: Floats2,
) -> None:
    for row in range(len(out)):
        strongest = True
        for other in range(first[row], stop[row]):
            strongest &= strength[other] <= strength[row]
        out[row, 0] = strongest
        for after in range(2 * strongest):
            way = 2 * after - 1
            own = out[row, 1 + 4 * after :]
            period, own[0], own[1] = recurrence(slopes, at[row], _HEAD, way * least, way * most, scratch)
            own[2] = likeness_near(slopes, at[row], _HEAD, -period, scratch)
            own[3] = likeness(slopes, at[row] + _HEAD, _BODY, period)
