"""The music taken out of each channel, by AR models that are fitted block by block.

With a the prediction-error filter, the `forward` error is a * x, and the `backward` one predicts each sample
from those after it. The `matched` filter's output is the forward error filtered by a reversed, over a's norm.
It is proportional to the error of interpolating a sample from all its neighbours, and everything that the
samples say about added damage is in it.
"""

from typing import NamedTuple

import numpy as np

from declick.models.ar import hann, levinson
from declick.models.floor import Floor
from declick.models.vectors import copy, correlate, dot
from declick.runtime.arrays import Floats, Floats1, Floats2, Ints, Ints1, Reals, Singles2, Singles3
from declick.runtime.compiled import lean_kernel

ORDER = 32
# A window holds this many frames, within these times: the music at a low rate is bass, and changes slowly.
WINDOW_FRAMES, WINDOW_S = 1024, (0.046, 0.32)
RIDGE = 1e-10  # of the power: keeps a pure tone's equations solvable


class Noise(NamedTuple):
    """A sample's standard deviation, channels by blocks of `hop` frames."""

    predicted: Floats  # given the samples before it
    interpolated: Floats  # given all the others
    hop: int


class Whitened(NamedTuple):
    """Channels by frames, or by blocks. Block b's model serves the frames from `b * hop` on."""

    samples: Singles2
    forward: Singles2
    backward: Singles2
    matched: Singles2
    filters: Singles3
    powers: Floats2  # of the prediction error
    floors: Floats2
    hop: int

    def noise(self) -> Noise:
        return Noise(np.sqrt(self.powers), np.sqrt(self.powers / np.sum(self.filters**2, axis=2)), self.hop)


def whiten(audio: Reals, rate: float, floor: Floor) -> Whitened:
    """The errors have the audio's precision. The models are fitted in double, which their range needs."""
    channels, frames = audio.shape
    hop = min(round(rate * np.clip(WINDOW_FRAMES / rate, *WINDOW_S)), frames) // 2
    blocks = np.arange(-(-frames // hop))
    errors = np.zeros((3, channels, frames), audio.dtype)
    filters = np.empty((channels, len(blocks), ORDER + 1), audio.dtype)
    floors = floor.at(blocks * hop)
    return refitted(Whitened(audio, *errors, filters, floors.copy(), floors, hop), audio, blocks)  # type: ignore[call-arg, arg-type]


def refitted(music: Whitened, audio: Reals, blocks: Ints) -> Whitened:
    """`music` for other samples, in its own arrays. Only the models and errors of `blocks` are made anew."""
    music = music._replace(samples=audio)  # type: ignore[arg-type]
    size = 2 * music.hop + ORDER + 1
    _whiten(music, blocks, hann(2 * music.hop), np.zeros((3, size)), np.empty((2, size), audio.dtype))
    return music


@lean_kernel
def _whiten(music: Whitened, blocks: Ints1, window: Floats1, scratch: Floats2, filtering: Singles2) -> None:
    tapered = scratch[0, : len(window)]
    autocorrelation = scratch[1, : ORDER + 1]
    model = scratch[2, : ORDER + 1]
    for channel in range(len(music.samples)):
        for block in blocks:
            first = min(max(block * music.hop - music.hop // 2, 0), music.samples.shape[1] - len(window))
            part = music.samples[channel, first:]
            for t in range(len(window)):
                tapered[t] = window[t] * part[t]
            correlate(scratch[0, 1:], tapered, autocorrelation[1:])
            autocorrelation[0] = (1 + RIDGE) * dot(tapered, tapered) + music.floors[channel, block]
            music.powers[channel, block] = levinson(autocorrelation, model)
            copy(music.filters[channel, block], model)
            _filter_block(music, channel, block, filtering)


@lean_kernel
def _filter_block(music: Whitened, channel: int, block: int, scratch: Singles2) -> None:
    """The errors stay 0 within `ORDER` frames of the audio's ends."""
    samples = music.samples[channel]
    model = music.filters[channel, block]
    taps = scratch[0, : ORDER + 1]
    first, stop = max(block * music.hop, ORDER), min((block + 1) * music.hop, len(samples) - ORDER)
    if first >= stop:
        return
    for k in range(ORDER + 1):
        taps[k] = model[ORDER - k]
    forward = scratch[1, : stop - first + ORDER]
    scale = 1 / np.sqrt(dot(model, model))
    correlate(samples[first - ORDER :], taps, forward)
    copy(music.forward[channel, first:stop], forward)
    correlate(samples[first:], model, music.backward[channel, first:stop])
    for k in range(ORDER + 1):
        taps[k] = scale * model[k]
    correlate(forward, taps, music.matched[channel, first:stop])
