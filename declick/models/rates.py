"""Down to a fraction of the sample rate."""

import numpy as np

from declick.models.vectors import correlate
from declick.runtime.arrays import Floats

_REACH = 6  # frames at the lower rate, to each side. A short filter keeps a click short


def decimate(audio: Floats, factor: int) -> Floats:
    """Channels by frames. Frame t of the result lies at frame `factor * t` of `audio`."""
    if factor == 1:
        return audio
    reach, frames = factor * _REACH, audio.shape[1] // factor
    low_pass = np.sinc(np.arange(-reach, reach + 1) / factor) * np.kaiser(2 * reach + 1, 5)
    low_pass /= low_pass.sum()
    padded = np.pad(audio, ((0, 0), (reach, reach)), mode="edge")
    out, part = np.zeros((len(audio), frames)), np.empty(frames)
    for samples, total in zip(padded, out, strict=True):
        for phase in range(factor):
            correlate(samples[phase::factor].copy(), low_pass[phase::factor].copy(), part)
            total += part
    return out
