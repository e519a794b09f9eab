"""The music taken out of a channel, by AR models fitted block by block from both sides.

With a the prediction-error filter, the `residual` is e = a * x, and the `matched` filter's output g is e
filtered by a reversed. g[t] is proportional to the error of interpolating sample t from all its neighbours,
and everything that the samples say about added damage is in g.
"""

from typing import NamedTuple

import numpy as np

from declick.models.ar import levinson
from declick.models.vectors import correlate, dot
from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel, lean_kernel

ORDER = 32
# A window holds this many frames, within these times: the music at a low rate is bass, and changes slowly.
WINDOW_FRAMES, WINDOW_S = 1024, (0.046, 0.32)
RIDGE = 1e-10  # of the power: keeps a pure tone's equations solvable


class Whitened(NamedTuple):
    """Channels by frames. Block b's model, `filters[channel, b]`, serves frames `b * hop` on."""

    samples: Floats
    residual: Floats
    matched: Floats
    filters: Floats
    hop: int


def whiten(audio: Floats, rate: float, floor: float, *, with_matched: bool = True) -> Whitened:
    """`floor` is the power of a white noise that the models assume on top of the audio."""
    channels, frames = audio.shape
    window = np.hanning(min(round(rate * np.clip(WINDOW_FRAMES / rate, *WINDOW_S)), frames))
    hop = len(window) // 2
    filters = np.empty((channels, -(-frames // hop), ORDER + 1))
    for channel in range(channels):
        _fit_blocks(audio[channel], window / np.sqrt(np.sum(window**2)), hop, floor, filters[channel])
    residual, matched = np.empty((channels, frames)), np.empty((channels, frames if with_matched else 0))
    residual[:, :ORDER] = matched[:, -ORDER:] = 0.0
    for channel, samples in enumerate(audio):
        _filter_blocks(samples, filters[channel, :, ::-1].copy(), hop, ORDER, residual[channel])
        if with_matched:
            _filter_blocks(residual[channel], filters[channel], hop, 0, matched[channel])
    return Whitened(audio, residual, matched, filters, hop)


@kernel
def _fit_blocks(samples: Floats, window: Floats, hop: int, floor: float, filters: Floats) -> None:
    padded, autocorrelation = np.zeros(len(window) + ORDER), np.empty(ORDER + 1)
    tapered = padded[: len(window)]
    for block in range(len(filters)):
        first = min(max(block * hop - hop // 2, 0), len(samples) - len(window))
        part = samples[first:]
        for t in range(len(window)):
            tapered[t] = window[t] * part[t]
        correlate(padded[1:], tapered, autocorrelation[1:])
        autocorrelation[0] = (1 + RIDGE) * dot(tapered, tapered) + floor
        levinson(autocorrelation, filters[block])


@lean_kernel
def _filter_blocks(samples: Floats, taps: Floats, hop: int, delay: int, out: Floats) -> None:
    """`out[t]` becomes the sum of its block's `taps[k] * samples[t - delay + k]`, where that exists."""
    for block in range(len(taps)):
        first, last = max(block * hop, delay), min((block + 1) * hop, len(samples) - ORDER + delay)
        if first < last:
            correlate(samples[first - delay :], taps[block], out[first:last])
