"""Down to a fraction of the sample rate, and back."""

from functools import cache

import numpy as np

from declick.models.vectors import add_correlation, add_scaled
from declick.runtime.arrays import Floats, Floats1, Ints, Ints1, Singles, Singles1, Singles2
from declick.runtime.compiled import lean_kernel

REACH = 4  # frames at the lower rate, to each side
_BATCH = 1024  # frames of the result that are made at once


@cache
def _low_pass(factor: int) -> Floats:
    """A short filter keeps a click short. The little aliasing that it lets through is only more noise."""
    lags = np.arange(-factor * REACH, factor * REACH + 1)
    taps = np.sinc(lags / factor) * np.kaiser(len(lags), 5)
    return np.asarray(taps / taps.sum())


def decimate(audio: Singles, factor: int) -> Singles:
    """Channels by frames. Frame t of the result lies at frame `factor * t` of `audio`."""
    if factor == 1:
        return audio
    phases = (
        np.append(_low_pass(factor), np.zeros(factor - 1)).reshape(-1, factor).T.astype(np.float32, order="C")
    )
    out = np.zeros((len(audio), audio.shape[1] // factor), np.float32)
    _decimate(audio, phases, np.empty(_BATCH + 2 * REACH, np.float32), out)
    return out


@lean_kernel
def _decimate(audio: Singles2, phases: Singles2, room: Singles1, out: Singles2) -> None:
    """The first and the last sample are held beyond the ends."""
    factor, last = len(phases), audio.shape[1] - 1
    for channel in range(len(audio)):
        for first in range(0, out.shape[1], _BATCH):
            part = out[channel, first : first + _BATCH]
            for phase in range(factor):
                for t in range(len(part) + 2 * REACH):
                    room[t] = audio[
                        channel, np.uint64(min(max((first + t - REACH) * factor + phase, 0), last))
                    ]
                add_correlation(room, phases[phase], part)


def interpolated(sparse: Singles, factor: int, start: Ints, stop: Ints) -> Floats:
    """`decimate` undone from each `start` to its `stop`, for audio that is zero nearly everywhere.

    The result is channels by these ranges, one after another.
    """
    out = np.zeros((len(sparse), np.sum(stop - start)))
    taps = factor * _low_pass(factor) if factor > 1 else np.ones(1)
    for samples, total in zip(sparse, out, strict=True):
        _spread(samples, taps, factor, start, stop, total)
    return out


@lean_kernel
def _spread(samples: Singles1, taps: Floats1, factor: int, start: Ints1, stop: Ints1, out: Floats1) -> None:
    reach, at = len(taps) // 2, 0
    for row in range(len(start)):
        own = out[at : at + stop[row] - start[row]]
        for t in range(
            max(-((reach - start[row]) // factor), 0),
            min((stop[row] + reach - 1) // factor + 1, len(samples)),
        ):
            first = factor * t - reach - start[row]
            if samples[t] != 0.0:
                add_scaled(own[max(first, 0) : first + len(taps)], samples[t], taps[max(-first, 0) :])
        at += len(own)
