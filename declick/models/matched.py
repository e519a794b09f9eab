"""The matched filter of a high-order model of both channels, block by block.

Such a model knows the gaps between the partials, and where each partial stands between the speakers. A dull
pop that hides from a short model of one channel shows in its output g = Bx.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from declick.models.precision import precisions
from declick.models.vectors import add_scaled
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel, lean_kernel

ORDER = 256
HOP = 4096  # frames that share a model
REACH = 1792  # frames to each side of them for which its output is given too: the longest pitch period
_SIZE = HOP + 2 * (REACH + ORDER)
_BATCH = 8  # blocks transformed at once


class Block(NamedTuple):
    first: int  # the frame at which `matched` begins
    precision: Floats  # as `precisions` gives it
    matched: Floats  # channels by `HOP + 2 * REACH`


def matched_blocks(audio: Floats, numbers: Ints, floor: float) -> Iterator[Block]:
    """The blocks `numbers` of one or two channels. `floor` is the power of a white noise assumed on top."""
    firsts = numbers * HOP
    padded = np.pad(audio, ((0, 0), (REACH + ORDER, _SIZE)), "reflect", reflect_type="odd")
    windows = np.lib.stride_tricks.sliding_window_view(padded, _SIZE, axis=1).swapaxes(0, 1)
    for batch in np.split(firsts, range(_BATCH, len(firsts), _BATCH)):
        models = precisions(audio, batch + HOP // 2, 2 * HOP, ORDER, floor)
        spectra = fft.rfft(models[..., ::-1], _SIZE)
        spectra *= fft.rfft(windows[batch])[:, None]
        matched = fft.irfft(spectra.sum(axis=2))[..., 2 * ORDER :]
        for first, precision, output in zip(batch.tolist(), models, matched, strict=True):
            yield Block(first - REACH, precision, output.copy())


@lean_kernel
def add_sparse(block: Block, audio: Floats) -> None:
    """Change the output as if `audio`, which is zero nearly everywhere, were added to the input."""
    size, shift = block.matched.shape[1], -block.first - ORDER
    for source in range(len(audio)):
        for t in range(max(-shift - 2 * ORDER, 0), min(size - shift, audio.shape[1])):
            if audio[source, t] != 0.0:
                low, high = max(t + shift, 0), min(t + shift + 2 * ORDER + 1, size)
                for channel in range(len(audio)):
                    taps = block.precision[source, channel, low - t - shift :]
                    add_scaled(block.matched[channel, low:high], audio[source, t], taps)


@kernel
def along(direction: Floats, channels: Floats, first: int, stop: int) -> Floats:
    """The mix of `channels` that `direction` makes, from frame `first` to `stop`."""
    out = np.zeros(stop - first)
    for channel in range(len(channels)):
        add_scaled(out, direction[channel], channels[channel, first:])
    return out


@kernel
def precision_along(direction: Floats, precision: Floats) -> Floats:
    """The lags 0 to `ORDER` of the precision for damage that lies in `direction`."""
    band = np.zeros(ORDER + 1)
    for i in range(len(precision)):
        for j in range(len(precision)):
            add_scaled(band, direction[i] * direction[j], precision[i, j, ORDER:])
    return band
