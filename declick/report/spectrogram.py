"""Spectrograms of audio of any length, in a fixed number of columns."""

import math
import struct
import zlib

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from declick.audio_format import AudioFormat
from declick.runtime.arrays import Singles

WINDOW_MS = 12  # short enough that a click stands out as a line
HIGHEST_HZ = 24_000
MOST_COLUMNS = 2048
WINDOWS_AT_ONCE = 512  # bounds the memory
NARROWEST_DB = 40
WIDEST_DB = 80
SCALE_PERCENTILES = (1, 99.8)
SHADES = 64  # more would double the picture's size for steps that nobody sees
# Lightness rises all along it, so it reads in grey and to colour-blind eyes.
COLOURS = ((9, 11, 26), (38, 26, 84), (108, 38, 116), (190, 64, 96), (242, 140, 62), (255, 240, 190))


class Spectrogram:
    """Each column keeps the highest power of its windows and channels, where a mean would hide a click."""

    def __init__(self, form: AudioFormat) -> None:
        size = 2 ** round(math.log2(form.frames(WINDOW_MS)))
        self._window = np.hanning(size).astype(np.float32)
        self._hop = size // 2
        self._bins = min(size // 2, math.ceil(HIGHEST_HZ * size / form.rate))
        self.highest_hz = self._bins * form.rate / size
        self._columns = np.zeros((MOST_COLUMNS, self._bins), np.float32)
        self._windows = 0
        self._windows_per_column = 1
        self._rest = np.zeros((form.channels, self._hop // 2), np.float32)

    def add(self, audio: Singles) -> None:
        """Take the next audio, channels by frames."""
        audio = np.concatenate([self._rest, audio], axis=1)
        count = max(0, audio.shape[1] // self._hop - 1)
        for first in range(0, count, WINDOWS_AT_ONCE):
            part = audio[:, first * self._hop : (min(first + WINDOWS_AT_ONCE, count) + 1) * self._hop]
            windows = sliding_window_view(part, len(self._window), axis=1)[:, :: self._hop]
            # In single precision, several times as fast as numpy.fft.
            spectra = scipy.fft.rfft(windows * self._window)[..., : self._bins]
            self._keep((spectra.real**2 + spectra.imag**2).max(axis=0))
        self._rest = audio[:, count * self._hop :].copy()

    def _keep(self, powers: Singles) -> None:
        while self._windows + len(powers) > MOST_COLUMNS * self._windows_per_column:
            halved = np.maximum(self._columns[0::2], self._columns[1::2])
            self._columns = np.concatenate([halved, np.zeros_like(halved)])
            self._windows_per_column *= 2
        column = (self._windows + np.arange(len(powers))) // self._windows_per_column
        columns, firsts = np.unique(column, return_index=True)
        self._columns[columns] = np.maximum(self._columns[columns], np.maximum.reduceat(powers, firsts))
        self._windows += len(powers)

    def decibels(self) -> Singles:
        """Columns by frequencies. There is one column even if the audio was shorter than a window."""
        used = max(1, math.ceil(self._windows / self._windows_per_column))
        levels: Singles = 10 * np.log10(self._columns[:used] + np.finfo(np.float32).tiny)
        return levels

    def scale(self) -> tuple[float, float]:
        """The decibels of the darkest and the lightest shade. A disc's hiss comes out dark, however loud."""
        quiet, loud = np.percentile(self.decibels(), SCALE_PERCENTILES).tolist()
        darkest = max(quiet, loud - WIDEST_DB)
        return darkest, max(loud, darkest + NARROWEST_DB)

    def png(self, darkest: float, lightest: float) -> bytes:
        """The picture, low frequencies at the bottom."""
        shades = np.clip((self.decibels().T[::-1] - darkest) / (lightest - darkest), 0, 1) * (SHADES - 1)
        height, width = shades.shape
        # Each line begins with its filter's number, 0 for none.
        lines = np.pad(shades.round().astype(np.uint8), ((0, 0), (1, 0)))
        anchors = np.linspace(0, SHADES - 1, len(COLOURS))
        palette = np.transpose([np.interp(range(SHADES), anchors, part) for part in np.transpose(COLOURS)])
        eight_bits_with_palette = bytes((8, 3, 0, 0, 0))
        chunks = {
            b"IHDR": struct.pack(">II", width, height) + eight_bits_with_palette,
            b"PLTE": palette.round().astype(np.uint8).tobytes(),
            b"IDAT": zlib.compress(lines.tobytes()),
            b"IEND": b"",
        }
        return b"\x89PNG\r\n\x1a\n" + b"".join(
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
            for kind, body in chunks.items()
        )
