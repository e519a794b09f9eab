"""The music taken out of a channel, by AR models fitted block by block from both sides.

With a the prediction-error filter, the `residual` is e = a * x, and the `pull` g is e filtered by a
reversed. g[t] is proportional to the error of interpolating sample t from all its neighbours, and
everything that the samples say about added damage is in g.
"""

from typing import NamedTuple

import numpy as np

from declick.arrays import Floats
from declick.compiled import kernel
from declick.models.ar import autocorrelate, levinson
from declick.models.vectors import correlate

ORDER = 32
WINDOW_MS = 46
SHORTEST_WINDOW = 512  # frames; fewer leave an order-32 model noisy
RIDGE = 1e-10  # of the power: keeps a pure tone's equations solvable


class Whitened(NamedTuple):
    """Channels by frames. Block b's model, `filters[channel, b]`, serves frames `b * hop` on."""

    samples: Floats
    residual: Floats
    pull: Floats
    filters: Floats
    hop: int


def whiten(audio: Floats, rate: float, floor: float) -> Whitened:
    """`floor` is the power of a white noise that the models assume on top of the audio."""
    channels, frames = audio.shape
    window = np.hanning(min(max(round(WINDOW_MS * rate / 1000), SHORTEST_WINDOW), frames))
    hop = len(window) // 2
    filters = np.empty((channels, -(-frames // hop), ORDER + 1))
    for channel in range(channels):
        _fit_blocks(audio[channel], window / np.sqrt(np.sum(window**2)), hop, floor, filters[channel])
    residual, pull = np.zeros((2, channels, frames))
    for channel, samples in enumerate(audio):
        _filter_blocks(samples, filters[channel, :, ::-1].copy(), hop, ORDER, residual[channel])
        _filter_blocks(residual[channel], filters[channel], hop, 0, pull[channel])
    return Whitened(audio, residual, pull, filters, hop)


@kernel
def _fit_blocks(samples: Floats, window: Floats, hop: int, floor: float, filters: Floats) -> None:
    tapered, autocorrelation = np.empty(len(window)), np.empty(ORDER + 1)
    for block in range(len(filters)):
        first = min(max(block * hop - hop // 2, 0), len(samples) - len(window))
        part = samples[first:]
        for t in range(len(window)):
            tapered[t] = window[t] * part[t]
        autocorrelate(tapered, autocorrelation)
        autocorrelation[0] += RIDGE * autocorrelation[0] + floor
        levinson(autocorrelation, filters[block])


@kernel
def _filter_blocks(samples: Floats, taps: Floats, hop: int, delay: int, out: Floats) -> None:
    """`out[t]` becomes the sum of its block's `taps[k] * samples[t - delay + k]`, where that exists."""
    for block in range(len(taps)):
        first, last = max(block * hop, delay), min((block + 1) * hop, len(samples) - ORDER + delay)
        if first < last:
            correlate(samples[first - delay :], taps[block], out[first:last])
