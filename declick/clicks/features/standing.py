"""How far an event stands above the audio beside it, octave by octave, as a line does in a spectrogram.

The ear sums over about as long a frame and as wide a band, so the highest of these ratios tells how audible
the event is. The fit prices its mistakes by that.
"""

from functools import cache

import numpy as np

from declick.alarms import Alarms
from declick.models.fourier import spectra_of
from declick.models.inputs import each
from declick.runtime.arrays import Floats, Ints, Ints1, Singles, Singles2
from declick.runtime.compiled import lean_kernel

_EDGES_HZ = np.array([100, 300, 600, 1200, 2400, 4800, 9600, 15_000])
_OCTAVES = range(len(_EDGES_HZ) - 1)
NAMES = ("standing", *each("octave", ("over_before", "over_after", "level"), _OCTAVES))
HOP_S = 0.0029  # half a frame
_AT_ONCE = 128  # frames, whose spectra then stay in the processor's cache
_SIDE_FRAMES = 3  # before an event's own frame and after it
_UNHEARD = 10 ** (-60 / 10)  # of the programme's power, in one octave


def standing(audio: Singles, events: Alarms, programme: Floats, rate: float) -> Floats:
    """Return `NAMES` for `events` in channels by frames, where the music has the power `programme`.

    All are in bels. The frames beside an event lie on a grid, so that dense clicks can share them.
    """
    hop = 8 * round(HOP_S * rate / 8)
    peaks = np.empty(len(events), np.int64)
    _steepest(audio, events.start, events.stop, peaks)
    nearest = (peaks + hop // 2) // hop
    outward = np.arange(2, 2 + _SIDE_FRAMES)
    grid, which = np.unique(nearest[:, None] + np.append(-outward, outward), return_inverse=True)
    beside = _octave_powers(audio, grid * hop, hop, rate)[which.reshape(len(events), 2, _SIDE_FRAMES)].mean(
        axis=2
    )
    own = _octave_powers(audio, peaks, hop, rate)
    unheard = _UNHEARD * programme[:, None]
    over = np.log10((own + unheard)[:, None] / (beside + unheard[:, None]))
    level = np.log10((own + unheard) / programme[:, None])
    return np.column_stack([over.min(axis=1)[:, 1:].max(axis=1), over.reshape(len(events), -1), level])


def _octave_powers(audio: Singles, centres: Ints, hop: int, rate: float) -> Floats:
    """Return frames by octaves. The slope is transformed, or the bass would leak into the treble."""
    taper, weights = _analysis(hop, rate)
    frames = np.lib.stride_tricks.sliding_window_view(audio, 2 * hop + 1, axis=1)
    firsts = (centres - hop).clip(0, frames.shape[1] - 1)
    powers = np.empty((len(firsts), len(_OCTAVES)))
    for at in range(0, len(firsts), _AT_ONCE):
        spectra = spectra_of(np.diff(frames[:, firsts[at : at + _AT_ONCE]]) * taper).view(np.float32)
        powers[at : at + _AT_ONCE] = np.einsum("cfk,cfk->fk", spectra, spectra) @ weights / len(audio)
    return powers


@cache
def _analysis(hop: int, rate: float) -> tuple[Singles, Singles]:
    """Return a frame's taper, and the weights that sum its squared real and imaginary parts into octaves."""
    taper = np.hanning(2 * hop)
    hertz = np.fft.rfftfreq(2 * hop, 1 / rate)[:, None]
    inside = (hertz >= _EDGES_HZ[:-1]) & (hertz < _EDGES_HZ[1:])
    of_slope = np.maximum(2 - 2 * np.cos(2 * np.pi * hertz / rate), 1e-9)
    weights = 2 * inside / (of_slope * np.sum(taper**2))
    return taper.astype(np.float32), np.repeat(weights, 2, axis=0).astype(np.float32)


@lean_kernel
def _steepest(audio: Singles2, start: Ints1, stop: Ints1, out: Ints1) -> None:
    for row in range(len(out)):
        best = 0.0
        out[row] = start[row]
        for t in range(max(start[row], 1), min(stop[row] + 1, audio.shape[1])):
            total = 0.0
            for channel in range(len(audio)):
                total += (audio[channel, t] - audio[channel, t - 1]) ** 2
            if total > best:
                best = total
                out[row] = t
