"""Down to a fraction of the sample rate, and back. Audio is channels by frames, in single precision."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from declick.models.vectors import add_correlation, correlate
from declick.runtime.arrays import Floats, Reals, Singles, Singles1, Singles2
from declick.runtime.compiled import lean_kernel

STEP = 3  # from one rate of the pyramid to the next
REACH = 4  # frames at the lower rate, to each side
_BASS_RATE = 4900
_KAISER = 5.0
_BATCH = 1024  # frames at the lower rate that are handled at once


def bass_depth(rate: float) -> int:
    """The steps down to the rate at which the bass is modelled."""
    return max(round(np.log(rate / _BASS_RATE) / np.log(STEP)), 1)


def low_pass(times: Floats, reach: int = REACH) -> Floats:
    """The filter, at `times` in frames of the lower rate.

    A short one keeps a click short. The little aliasing that it lets through is only more noise.
    """
    window = np.i0(_KAISER * np.sqrt(np.maximum(1 - (times / reach) ** 2, 0))) / np.i0(_KAISER)
    return np.asarray(np.sinc(times) * window * (np.abs(times) < reach))


@cache
def _phases(factor: int, reach: int) -> Singles:
    """The taps, in a row for each phase, which sums to 1."""
    taps = low_pass(np.arange(factor)[:, None] / factor + np.arange(-reach, reach), reach)
    return np.asarray(taps / taps.sum(axis=1, keepdims=True), np.float32)


def decimate(audio: Reals, factor: int, reach: int = REACH) -> Singles:
    """Frame t of the result lies at frame `factor * t` of `audio`, whose ends are held."""
    out = np.zeros((len(audio), -(-audio.shape[1] // factor)), np.float32)
    scratch = np.empty(_BATCH + 2 * reach, np.float32)
    _decimate(
        np.ascontiguousarray(audio, np.float32), _phases(factor, reach) / np.float32(factor), scratch, out
    )
    return out


def interpolate(audio: Reals, factor: int, frames: int, reach: int = REACH) -> Singles:
    """`decimate` undone, for so many `frames`."""
    padded = np.pad(audio.astype(np.float32), ((0, 0), (reach - 1, reach)), "edge")
    out = np.empty((len(audio), factor * audio.shape[1]), np.float32)
    _interpolate(padded, _phases(factor, reach)[:, ::-1].copy(), np.empty(_BATCH, np.float32), out)
    return out[:, :frames]


def summed(parts: Sequence[Singles]) -> Singles:
    """One signal for each of some rates of the pyramid in a row, added up at the rate of the first."""
    total = parts[-1]
    for part in parts[-2::-1]:
        total = part + interpolate(total, STEP, part.shape[1]) if total.any() else part
    return total


@lean_kernel
def _decimate(audio: Singles2, phases: Singles2, scratch: Singles1, out: Singles2) -> None:
    factor = len(phases)
    reach = phases.shape[1] // 2
    last = audio.shape[1] - 1
    for channel in range(len(audio)):
        for first in range(0, out.shape[1], _BATCH):
            part = out[channel, first : first + _BATCH]
            for phase in range(factor):
                for t in range(len(part) + 2 * reach):
                    frame = min(max((first + t - reach) * factor + phase, 0), last)
                    scratch[t] = audio[channel, np.uint64(frame)]
                add_correlation(scratch, phases[phase], part)


@lean_kernel
def _interpolate(padded: Singles2, phases: Singles2, scratch: Singles1, out: Singles2) -> None:
    factor = len(phases)
    frames = out.shape[1] // len(phases)
    for channel in range(len(out)):
        for first in range(0, frames, _BATCH):
            part = scratch[: frames - first]
            for phase in range(factor):
                correlate(padded[channel, first:], phases[phase], part)
                for t in range(len(part)):
                    out[channel, np.uint64((first + t) * factor + phase)] = part[t]
