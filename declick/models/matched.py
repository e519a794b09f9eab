"""The matched filter of a high-order model of both channels, block by block.

Such a model knows the gaps between the partials, and where each partial stands between the speakers. A dull
pop that hides from a short model of one channel shows in its output g = Bx.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from declick.models.precision import precisions
from declick.models.vectors import add_scaled
from declick.runtime.arrays import Floats, Floats2, Floats3, Ints, Reals
from declick.runtime.compiled import kernel

ORDER = 256
HOP = 4096  # frames that share a model
REACH = 1792  # frames to each side of them for which its output is given too: the longest pitch period
_SIZE = HOP + 2 * (REACH + ORDER)


class Block(NamedTuple):
    first: int  # the frame at which the outputs begin
    precision: Floats3  # as `precisions` gives it
    matched: Floats2  # channels by `HOP + 2 * REACH`: the output for the audio as given
    left: Floats2  # and for the audio as repaired


def matched_blocks(audio: Reals, music: Reals, numbers: Ints, floor: float) -> Iterator[Block]:
    """The blocks `numbers` of one or two channels, under models of `music`, which is `audio` repaired.

    `floor` is the power of a white noise assumed on top.
    """
    models = precisions(music, numbers * HOP + HOP // 2, 2 * HOP, ORDER, floor)
    for first, precision in zip((numbers * HOP - REACH).tolist(), models, strict=True):
        spectra = np.fft.rfft([_excerpt(each, first - ORDER) for each in (audio, music)])
        filtered = np.einsum("ijf,njf->nif", np.fft.rfft(precision[..., ::-1], _SIZE), spectra)
        yield Block(first, precision, *np.fft.irfft(filtered)[..., 2 * ORDER :].copy())


def _excerpt(audio: Reals, first: int) -> Floats:
    """`_SIZE` frames, mirrored through the audio's ends."""
    part = audio[:, max(first, 0) : first + _SIZE].astype(float)
    missing = max(-first, 0), _SIZE - max(-first, 0) - part.shape[1]
    return np.pad(part, ((0, 0), missing), "reflect", reflect_type="odd") if any(missing) else part


@kernel
def along(direction: Floats, channels: Reals, first: int, stop: int) -> Floats:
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
