"""Turns a master's samples into a copy's: to mono, to another rate, to a level, and with dither to fewer
bits.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats


def mixed(blocks: Iterable[Floats], mono: str | None) -> Iterator[Floats]:
    """Yield the `blocks` as `mono` asks. The sum is halved, so that a mono record keeps its level."""
    for block in blocks:
        if mono == "sum":
            yield block.mean(axis=1, keepdims=True)
        elif mono:
            yield block[:, [min(int(mono == "right"), block.shape[1] - 1)]]
        else:
            yield block


def resampled(blocks: Iterable[Floats], rate: int, form: AudioFormat) -> Iterator[Floats]:
    """Yield the `blocks` of `rate` at that of `form`, through the very high quality filter of sox."""
    if rate == form.rate:
        yield from blocks
        return
    stream = soxr.ResampleStream(rate, form.rate, form.channels, "float64", "VHQ")
    for block in blocks:
        yield stream.resample_chunk(np.ascontiguousarray(block))
    yield stream.resample_chunk(np.zeros((0, form.channels)), last=True)


def dithered(blocks: Iterable[Floats], form: AudioFormat) -> Iterator[Floats]:
    """Yield the `blocks` rounded to `form` with triangular dither.

    It is seeded, so two runs give one file.
    """
    random = np.random.default_rng(0)
    for block in blocks:
        noise = random.random((*block.shape, 2), np.float32)
        yield form.quantise(block + form.step * (noise[..., 0] - noise[..., 1]))


def peak_of(blocks: Iterable[Floats]) -> float:
    return float(max((np.abs(block).max(initial=0) for block in blocks), default=0))
