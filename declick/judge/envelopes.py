"""The music's level around an event, octave by octave. A note or a drum goes on where a click is over."""

import numpy as np

from declick.models.inputs import each
from declick.models.octaves import halved, slope
from declick.runtime.arrays import Floats, Floats3, Ints, Ints3, Singles, Singles1
from declick.runtime.compiled import kernel, lean_kernel

_OCTAVES = 9
_WINDOWS_MS = ((-45, -9), (-9, -1), (0, 4), (4, 15), (15, 50), (50, 160))  # from its start, or after its stop
NAMES = tuple(each("music", range(_OCTAVES), range(len(_WINDOWS_MS))))


def envelopes(music: Singles, start: Ints, stop: Ints, power: Floats, rate: float) -> Floats:
    """`NAMES` for events of `power` in channels by frames, from which they have been taken out.

    The first window's level is against the event's own, and the others are against the first.
    """
    offsets = np.round(np.array(_WINDOWS_MS) * rate / 1000).astype(np.int64)
    frames = np.where(offsets < 0, start[:, None, None], stop[:, None, None]) + offsets
    levels, powers = list(music), np.zeros((len(start), _OCTAVES, len(offsets)))
    for _ in range(round(np.log2(max(rate / 44100, 1)))):
        levels, frames = [halved(level) for level in levels], frames >> 1
    _add_powers(levels[0], levels[-1], frames, powers)
    powers += 1e-6 * power[:, None, None]
    logs = np.log(np.abs(powers) + 1e-30)
    logs[..., 1:] -= logs[..., :1]
    logs[..., 0] -= np.log(power + 1e-30)[:, None]
    return np.asarray(np.arcsinh(logs.reshape(len(start), -1)))


@kernel
def _add_powers(left: Singles1, right: Singles1, windows: Ints3, out: Floats3) -> None:
    """Of each octave's second difference, which keeps the louder octaves below out."""
    sums = np.empty(len(left) + 2)
    for octave in range(_OCTAVES):
        one, other, last = slope(left), slope(right), len(left) + 1
        total = sums[0] = sums[1] = sums[2] = 0.0
        for t in range(2, last):
            if t < last - 3:
                total += _curvature(one, t) ** 2 + _curvature(other, t) ** 2
            sums[t + 1] = total
        for row in range(len(out)):
            for n in range(out.shape[2]):
                first = min(max(windows[row, n, 0] >> octave, 0), last - 1)
                stop = min(max((windows[row, n, 1] >> octave) + 1, first + 1), last)
                out[row, octave, n] = (sums[stop] - sums[first]) / (stop - first)
        left, right = halved(left), halved(right)


@lean_kernel
def _curvature(samples: Singles, t: int) -> float:
    return float(
        samples[np.uint64(t - 1)] - np.float32(2) * samples[np.uint64(t)] + samples[np.uint64(t + 1)]
    )
