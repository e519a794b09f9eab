"""Down to a third of the sample rate, and back."""

import numpy as np

from declick.models.vectors import add_scaled, correlate
from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel

FACTOR = 3
REACH = 12  # frames at the higher rate, to each side

# A short filter keeps a click short. The little aliasing that it lets through is only more noise.
_LOW_PASS = np.sinc(np.arange(-REACH, REACH + 1) / FACTOR) * np.kaiser(2 * REACH + 1, 5)
_LOW_PASS /= _LOW_PASS.sum()


def decimate(audio: Floats) -> Floats:
    """Channels by frames. Frame t of the result lies at frame `FACTOR * t` of `audio`."""
    frames = audio.shape[1] // FACTOR
    padded = np.pad(audio, ((0, 0), (REACH, REACH)), mode="edge")
    out, part = np.zeros((len(audio), frames)), np.empty(frames)
    for samples, total in zip(padded, out, strict=True):
        for phase in range(FACTOR):
            correlate(samples[phase::FACTOR].copy(), _LOW_PASS[phase::FACTOR].copy(), part)
            total += part
    return out


def interpolate(sparse: Floats, frames: int) -> Floats:
    """`decimate` undone, to `frames` frames, for audio that is zero nearly everywhere."""
    out = np.zeros((len(sparse), frames + 2 * REACH))
    for samples, total in zip(sparse, out, strict=True):
        _spread(samples, FACTOR * _LOW_PASS, total)
    return out[:, REACH:-REACH]


@kernel
def _spread(samples: Floats, taps: Floats, out: Floats) -> None:
    for t in range(len(samples)):
        if samples[t] != 0.0:
            add_scaled(out[FACTOR * t : FACTOR * t + len(taps)], samples[t], taps)
