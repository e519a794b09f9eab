"""The music taken out of a channel, by AR models fitted block by block from both sides.

With a the prediction-error filter, the `residual` is e = a * x, and the `matched` filter's output g is e
filtered by a reversed. g[t] is proportional to the error of interpolating sample t from all its neighbours,
and everything that the samples say about added damage is in g.
"""

from typing import NamedTuple

import numpy as np

from declick.models.ar import hann, levinson
from declick.models.vectors import correlate, dot
from declick.runtime.arrays import Floats1, Reals, Singles1, Singles2, Singles3
from declick.runtime.compiled import lean_kernel

ORDER = 32
# A window holds this many frames, within these times: the music at a low rate is bass, and changes slowly.
WINDOW_FRAMES, WINDOW_S = 1024, (0.046, 0.32)
RIDGE = 1e-10  # of the power: keeps a pure tone's equations solvable


class Whitened(NamedTuple):
    """Channels by frames. Block b's model, `filters[channel, b]`, serves frames `b * hop` on."""

    samples: Singles2
    residual: Singles2
    matched: Singles2
    filters: Singles3
    hop: int


def whiten(audio: Reals, rate: float, floor: float, *, with_matched: bool = True) -> Whitened:
    """`floor` is the power of a white noise that the models assume on top of the audio.

    The results have the audio's precision. The models are fitted in double, which their range needs.
    """
    (channels, frames), kind = audio.shape, audio.dtype
    window = hann(min(round(rate * min(max(WINDOW_FRAMES / rate, WINDOW_S[0]), WINDOW_S[1])), frames))
    hop = len(window) // 2
    filters, room = (
        np.empty((channels, -(-frames // hop), ORDER + 1), kind),
        np.zeros(len(window) + 3 * ORDER + 2),
    )
    residual, matched = np.empty_like(audio), np.empty((channels, frames if with_matched else 0), kind)
    residual[:, :ORDER] = matched[:, -ORDER:] = 0.0
    for channel, samples in enumerate(audio):
        _fit_blocks(samples, window, hop, float(floor), room, filters[channel])
        _filter_blocks(samples, filters[channel, :, ::-1].copy(), hop, ORDER, residual[channel])
        if with_matched:
            _filter_blocks(residual[channel], filters[channel], hop, 0, matched[channel])
    return Whitened(audio, residual, matched, filters, hop)  # type: ignore[arg-type]


@lean_kernel
def _fit_blocks(
    samples: Singles1, window: Floats1, hop: int, floor: float, room: Floats1, filters: Singles2
) -> None:
    """`room` begins with the tapered samples and `ORDER` zeros."""
    tapered, autocorrelation, model = (
        room[: len(window)],
        room[-2 * ORDER - 2 : -ORDER - 1],
        room[-ORDER - 1 :],
    )
    for block in range(len(filters)):
        first = min(max(block * hop - hop // 2, 0), len(samples) - len(window))
        part = samples[first:]
        for t in range(len(window)):
            tapered[t] = window[t] * part[t]
        correlate(room[1:], tapered, autocorrelation[1:])
        autocorrelation[0] = (1 + RIDGE) * dot(tapered, tapered) + floor
        levinson(autocorrelation, model)
        for k in range(ORDER + 1):
            filters[block, k] = model[k]


@lean_kernel
def _filter_blocks(samples: Singles1, taps: Singles2, hop: int, delay: int, out: Singles1) -> None:
    """`out[t]` becomes the sum of its block's `taps[k] * samples[t - delay + k]`, where that exists."""
    for block in range(len(taps)):
        first, last = max(block * hop, delay), min((block + 1) * hop, len(samples) - ORDER + delay)
        if first < last:
            correlate(samples[first - delay :], taps[block], out[first:last])
