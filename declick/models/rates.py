"""Down to a fraction of the sample rate, and back."""

import numpy as np

from declick.models.vectors import add_scaled, correlate
from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel

REACH = 4  # frames at the lower rate, to each side


def _low_pass(factor: int) -> Floats:
    """A short filter keeps a click short. The little aliasing that it lets through is only more noise."""
    lags = np.arange(-factor * REACH, factor * REACH + 1)
    taps = np.sinc(lags / factor) * np.kaiser(len(lags), 5)
    return np.asarray(taps / taps.sum())


def decimate(audio: Floats, factor: int) -> Floats:
    """Channels by frames. Frame t of the result lies at frame `factor * t` of `audio`."""
    if factor == 1:
        return audio
    frames, taps = audio.shape[1] // factor, _low_pass(factor)
    padded = np.pad(audio, ((0, 0), (factor * REACH,) * 2), mode="edge")
    out, part = np.zeros((len(audio), frames)), np.empty(frames)
    for samples, total in zip(padded, out, strict=True):
        for phase in range(factor):
            correlate(samples[phase::factor].copy(), taps[phase::factor].copy(), part)
            total += part
    return out


def interpolate(sparse: Floats, factor: int, frames: int) -> Floats:
    """`decimate` undone, to `frames` frames, for audio that is zero nearly everywhere."""
    if factor == 1:
        return sparse
    reach = factor * REACH
    out = np.zeros((len(sparse), frames + 2 * reach))
    for samples, total in zip(sparse, out, strict=True):
        _spread(samples, factor * _low_pass(factor), factor, total)
    return out[:, reach:-reach]


@kernel
def _spread(samples: Floats, taps: Floats, factor: int, out: Floats) -> None:
    for t in range(len(samples)):
        if samples[t] != 0.0:
            add_scaled(out[factor * t : factor * t + len(taps)], samples[t], taps)
