"""The music's level around an event, band by band. A note or a drum goes on where a click is over."""

from collections.abc import Sequence

import numpy as np

from declick.alarms import Alarms
from declick.models import rates
from declick.models.inputs import each
from declick.models.rates import STEP
from declick.models.vectors import mean_square
from declick.runtime.arrays import Floats, Floats3, Ints, Ints3, Singles, Singles2
from declick.runtime.compiled import kernel

_BANDS = 6  # the pyramid's levels, and more below them
# Those before an event count from its start, and those after it from its stop.
_WINDOWS_MS = ((-45, -9), (-160, -45), (-9, -2), (-2, 0), (0, 1.5), (1.5, 4), (4, 15), (15, 50), (50, 160))
_OWN_MS = 1  # to each side of an event, within which all that was taken out counts as its own
NAMES = tuple(each("music", ("mid", "side"), range(_BANDS), (*range(len(_WINDOWS_MS)), "taken")))
_STRIDE = 23  # frames between the samples that give the music's overall level
_RANGE = 1e-7  # of an event's power: what is fainter counts as silence


def envelopes(given: Sequence[Singles], music: Sequence[Singles], events: Alarms, rate: float) -> Singles:
    """Return `NAMES` for `events`, which have been taken out of the `given` audio to leave the `music`.

    Both begin at the full rate, and go down the pyramid. The first window's level is against the event's own,
    and the others are against the first.
    """
    offsets = np.round(np.array(_WINDOWS_MS) * rate / 1000).astype(np.int64)
    frames = np.where(offsets[:, :1] < 0, events.start[:, None, None], events.stop[:, None, None]) + offsets
    inside = np.c_[events.start, events.stop][:, None] + round(_OWN_MS * rate / 1000) * np.array([-1, 1])
    around, taken = (np.zeros((_BANDS, 2, len(events), count)) for count in (len(offsets), 1))
    for band, (whole, left) in enumerate(zip(_all_bands(given), _all_bands(music), strict=True)):
        _measure(np.ascontiguousarray(left), frames // STEP**band, around[band])
        _measure(whole - left, inside // STEP**band, taken[band])
    powers = np.concatenate([around, taken], axis=3)
    own = (events.energy * rate / (events.stop - events.start))[:, None]
    logs = np.log(powers / own + _RANGE, dtype=np.float32)
    logs[..., 1:] -= logs[..., :1]
    logs[:, 1, :, 0] -= logs[:, 0, :, 0]
    return np.asarray(np.arcsinh(logs.transpose(2, 1, 0, 3).reshape(len(events), -1)))


def _all_bands(levels: Sequence[Singles]) -> list[Singles]:
    bands = list(levels)
    while len(bands) < _BANDS:
        bands.append(rates.decimate(bands[-1], STEP))
    return bands


def local_power(music: Singles, frames: Ints, rate: float, since_s: float, until_s: float) -> Floats:
    """Return the variance of channels by frames between two times, counted from each of `frames`."""
    samples = music[:, ::_STRIDE].astype(float)
    sums = np.cumsum(np.pad([samples.mean(axis=0), np.mean(samples**2, axis=0)], ((0, 0), (1, 0))), axis=1)
    first, stop = (
        ((frames + round(time * rate)) // _STRIDE).clip(0, samples.shape[1]) for time in (since_s, until_s)
    )
    mean, square = (sums[:, stop] - sums[:, first]) / np.maximum(stop - first, 1)
    return np.asarray(np.abs(square - mean**2) + 1e-14)


@kernel
def _measure(audio: Singles2, windows: Ints3, out: Floats3) -> None:
    """Write the power of mid and of side in `windows`. A second difference keeps the louder bands below out.

    A window past either end has the level there.
    """
    left = audio[0]
    right = audio[len(audio) - 1]
    bends = np.empty((2, audio.shape[1] - 2), np.float32)
    mid, side = bends[0], bends[1]
    for t in range(len(mid)):
        one = left[t] - np.float32(2) * left[np.uint64(t + 1)] + left[np.uint64(t + 2)]
        other = right[t] - np.float32(2) * right[np.uint64(t + 1)] + right[np.uint64(t + 2)]
        mid[t], side[t] = one + other, one - other
    for row in range(len(windows)):
        for n in range(windows.shape[1]):
            size = windows[row, n, 1] - windows[row, n, 0] + 1
            first = max(min(windows[row, n, 0] - 1, len(mid) - size), 0)
            out[0, row, n], out[1, row, n] = (
                mean_square(mid[first : first + size]),
                mean_square(side[first : first + size]),
            )
