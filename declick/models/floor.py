"""The level below which a model must not trust the audio to be silent.

It is the rounding noise, unless a band is empty, as after upsampling or lossy coding. No repair of finite
length keeps such a band empty, so a model that believed in it would allow none. The floor then lies a little
under the band's edge. Music may end as steeply, so a band is empty only as far as nothing in it, no click and
no loud note, rises above the rounding noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from declick.models.fourier import spectra_of
from declick.runtime.arrays import Floats, Ints, Reals

BANDS = 32
_SIZE, _HOP = 1024, 768  # frames in one spectrum, and to the next
_SPECTRA = 10  # in one cell
# Flat in the middle, so that no click is lost between two spectra.
_TAPER = np.sin(np.pi / 2 * np.minimum(2 - np.abs(np.linspace(-2, 2, _SIZE)), 1), dtype=np.float32) ** 2
_EDGE_BANDS = 3  # in which a filter falls
_LOWEST_EDGE = 3  # bands; no conversion ends lower, but a bass note does
_BELOW_EDGE = 10 ** (-15 / 10)
# The most that an empty band holds: times the rounding noise, as dither does, or as a share of the music.
_DITHER, _LEAK = 10.0, 1e-7
_FADE = 4  # decibels that the floor sinks for each by which a band passes that


class Floor(NamedTuple):
    """Channels by cells, which are `cell` frames long and begin at frame `first`."""

    power: Floats  # of a white noise that the models assume on top of the audio
    occupied: Ints  # how many of the `BANDS` there are below the empty ones
    first: float = 0.0
    cell: float = _HOP * _SPECTRA

    @classmethod
    def flat(cls, power: ArrayLike) -> "Floor":
        """One power for each channel, throughout."""
        column = np.reshape(power, (-1, 1)).astype(float)
        return cls(column, np.full(column.shape, BANDS))

    @classmethod
    def of(cls, audio: Reals, rounding: ArrayLike) -> "Floor":
        """For channels by frames, whose rounding noise has the power `rounding`."""
        least = cls.flat(np.resize(rounding, len(audio)))
        if audio.shape[1] < _SIZE:
            return least
        powers = _band_powers(audio)
        cells = np.arange(0, powers.shape[1], _SPECTRA)
        quiet = np.minimum.reduceat(powers, cells, axis=1)
        loud = np.pad(np.maximum.reduceat(powers, cells, axis=1), ((0, 0), (1, 1), (0, 0)))
        loud = np.maximum(np.maximum(loud[:, :-2], loud[:, 2:]), loud[:, 1:-1])
        empty = np.maximum(_DITHER * least.power, _LEAK * loud.mean(axis=2))
        beyond = np.maximum.accumulate(loud[..., ::-1], axis=2)[..., ::-1] / empty[..., None]
        above = np.maximum(beyond[..., _LOWEST_EDGE + _EDGE_BANDS :], 1)
        edges = quiet[..., _LOWEST_EDGE:-_EDGE_BANDS] / above**_FADE
        return cls(np.maximum(_BELOW_EDGE * edges.max(axis=2), least.power), np.sum(beyond > 1, axis=2))

    def cells(self, frames: Ints) -> Ints:
        return np.asarray(np.clip((frames - self.first) // self.cell, 0, self.power.shape[1] - 1), np.int64)

    def at(self, frames: Ints) -> Floats:
        """The power, channels by `frames`."""
        return self.power.take(self.cells(frames), axis=1)

    def decimated(self, factor: int) -> "Floor":
        return Floor(self.power / factor, self.occupied, self.first / factor, self.cell / factor)

    def only(self, channels: slice) -> "Floor":
        return self._replace(power=self.power[channels], occupied=self.occupied[channels])


def _band_powers(audio: Reals) -> Floats:
    """Channels by spectra by `BANDS`: the power of a white noise at each one's level."""
    blocks = np.lib.stride_tricks.sliding_window_view(audio, _SIZE, axis=1)[:, ::_HOP]
    parts = spectra_of(np.multiply(blocks, _TAPER, dtype=np.float32))[..., 1:].view(np.float32)
    parts = parts.reshape(*blocks.shape[:2], BANDS, -1)
    sums = np.einsum("csbk,csbk->csb", parts, parts).astype(float)
    return np.asarray(sums * 2 * BANDS / np.sum(_TAPER**2))
