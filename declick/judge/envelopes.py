"""The music's level around an event, octave by octave. A note or a drum goes on where a click is over."""

import numpy as np

from declick.models.inputs import each
from declick.models.octaves import halved, slope
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel

_OCTAVES = 9
_WINDOWS_MS = ((-45, -9), (-9, -1), (0, 4), (4, 15), (15, 50), (50, 160))  # from its start, or after its stop
NAMES = tuple(each("music", range(_OCTAVES), range(len(_WINDOWS_MS))))


def envelopes(music: Floats, start: Ints, stop: Ints, power: Floats, rate: float) -> Floats:
    """`NAMES` for events of `power` in channels by frames, from which they have been taken out.

    The first window's level is against the event's own, and the others are against the first.
    """
    offsets = np.round(np.array(_WINDOWS_MS) * rate / 1000).astype(np.int64)
    frames = np.where(offsets < 0, start[:, None, None], stop[:, None, None]) + offsets
    levels, powers = list(music), np.empty((len(start), _OCTAVES, len(offsets)))
    for _ in range(round(np.log2(max(rate / 44100, 1)))):
        levels, frames = [halved(level) for level in levels], frames >> 1
    for octave in range(_OCTAVES):
        sums = np.zeros(len(levels[0]) + 2)
        for level in levels:
            _add_energy(slope(level), sums)
        first = (frames[..., 0] >> octave).clip(0, len(sums) - 2)
        last = ((frames[..., 1] >> octave) + 1).clip(first + 1, len(sums) - 1)
        powers[:, octave] = (sums[last] - sums[first]) / (last - first) + 1e-6 * power[:, None]
        levels = [halved(level) for level in levels]
    logs = np.log(np.abs(powers) + 1e-30)
    logs[..., 1:] -= logs[..., :1]
    logs[..., 0] -= np.log(power + 1e-30)[:, None]
    return np.asarray(np.arcsinh(logs.reshape(len(start), -1)))


@kernel
def _add_energy(octave: Floats, sums: Floats) -> None:
    """The running sum of the squared second difference, which keeps the louder octaves below out."""
    total = 0.0
    for t in range(2, len(octave) - 2):
        total += (octave[t - 1] - 2 * octave[t] + octave[t + 1]) ** 2
        sums[t + 1] += total
    sums[max(len(octave) - 1, 0) :] += total
