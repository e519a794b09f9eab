"""The envelope of the treble, in which bursts, gouges and what is left of a click stand out."""

import numpy as np

from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats, Floats1, Reals
from declick.runtime.compiled import lean_kernel

CELL_MS = 1.0


def treble_envelope(audio: Floats, form: AudioFormat) -> Floats:
    """Return the `envelope` in cells of `CELL_MS`, with the rounding noise as its floor."""
    return envelope(audio, form.frames(CELL_MS)) + form.noise_floor


def envelope(audio: Reals, cell: int) -> Floats:
    """Return channels by whole cells: the power of the second difference, scaled to keep white noise's."""
    power = np.empty((len(audio), max(audio.shape[1] - 2, 0) // cell))
    for samples, out in zip(audio, power, strict=True):
        _mean_squares(np.ascontiguousarray(samples, float), cell, out)
    return power


@lean_kernel
def _mean_squares(samples: Floats1, cell: int, out: Floats1) -> None:
    for index in range(len(out)):
        first = samples[index * cell :]
        second = samples[index * cell + 1 :]
        third = samples[index * cell + 2 :]
        total = 0.0
        for t in range(cell):
            total += (first[t] - 2 * second[t] + third[t]) ** 2
        out[index] = total / (6 * cell)
