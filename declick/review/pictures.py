"""The waveform and the spectrogram of any stretch of a recording, column by column."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from declick.errors import DeclickError
from declick.review.side import Side
from declick.runtime.arrays import Floats, Ints, Singles

VERSIONS = ("original", "restored", "removed")
BANDS = 200
LOWEST_HZ = 30.0
_HIGHEST_HZ = 48_000.0
FLOOR_DB, STEPS_PER_DB = -150, 1.7  # of a shade; its level is that of a band `_BAND_HZ` wide
_BAND_HZ = 100
# Long windows part the bass notes, and short ones keep a click thin: up to which hertz, and their seconds.
_TIERS = ((450, 0.085), (2500, 0.02), (np.inf, 0.0045))
_BLENDED_BANDS = 12  # in which a tier gives way to the next, or their border would show as a line
_REACH_S = 0.06
_DIRECT_CHUNKS = 3  # a wider view is drawn from the overview
_MOST_COLUMNS, _COLUMN_S = 60_000, 0.02  # of the overview


class Picture(NamedTuple):
    """Each holds the three `VERSIONS`."""

    waves: Singles  # by channels by lowest and highest by columns
    shades: NDArray[np.uint8]  # by columns by bands


def band_edges(rate: int) -> Floats:
    return np.geomspace(LOWEST_HZ, min(rate / 2, _HIGHEST_HZ), BANDS + 1)


def draw(audio: Singles, bounds: Ints, rate: int) -> Picture:
    """Of the original and the restored `audio`, with a column between each two `bounds`."""
    waves = [
        [
            extreme.reduceat(version[:, : bounds[-1]], bounds[:-1], axis=1)
            for extreme in (np.minimum, np.maximum)
        ]
        for version in (*audio, audio[0] - audio[1])
    ]
    edges = band_edges(rate)
    low = 0
    roots = np.zeros((len(VERSIONS), len(bounds) - 1, BANDS), np.float32)
    for hertz, seconds in _TIERS:
        high = min(int(np.searchsorted(edges, hertz)), BANDS)
        if high > low:
            first = max(low - _BLENDED_BANDS, 0)
            # In decibels a silent window would win the blend, and in powers a loud one.
            own = np.sqrt(np.sqrt(_powers(audio, bounds, rate, edges[first : high + 1], seconds)))
            share = np.minimum(np.arange(1, high - first + 1, dtype=np.float32) / (low - first + 1), 1)
            roots[..., first:high] += share * (own - roots[..., first:high])
        low = high
    levels = 40 * np.log10(roots + 1e-8)
    return Picture(
        np.swapaxes(waves, 1, 2), np.clip((levels - FLOOR_DB) * STEPS_PER_DB, 0, 255).astype(np.uint8)
    )


def _powers(audio: Singles, bounds: Ints, rate: int, edges: Floats, seconds: float) -> Singles:
    """Versions by columns by bands. A column has its loudest moment, where a mean would hide a click."""
    step = max(int(rate / (5 * edges[-1])), 1)
    if step > 1:  # a plain mean lets little through of the weaker treble
        audio = audio[..., : audio.shape[2] // step * step].reshape(2, audio.shape[1], -1, step) @ np.full(
            step, 1 / step, np.float32
        )
    size = fft.next_fast_len(max(round(seconds * rate / step), 16), real=True)
    each = int(np.ceil(2 * np.diff(bounds).max() / (step * size)))  # windows in a column
    centres = bounds[:-1, None] + np.diff(bounds)[:, None] * (np.arange(each) + 0.5) / each
    firsts = (np.round(centres.ravel() / step).astype(int) - size // 2).clip(0, audio.shape[2] - size)
    taper = np.hanning(size).astype(np.float32)
    places = edges * size * step / rate
    bins = np.arange(min(int(places[-1]) + 2, size // 2 + 1))[:, None]
    weights = np.maximum(
        1 - np.abs(bins - (places[:-1] + places[1:]) / 2) / np.maximum(np.diff(places), 1), 0
    )
    weights *= 2 * _BAND_HZ * step / (rate * np.sum(taper**2) * audio.shape[1] * weights.sum(axis=0))
    powers = np.zeros((3, len(firsts), len(bins)), np.float32)
    for both in audio.swapaxes(0, 1):
        spectra = fft.rfft(sliding_window_view(both, size, axis=1)[:, firsts] * taper)[..., : len(bins)]
        for power, spectrum in zip(powers, (*spectra, spectra[0] - spectra[1]), strict=True):
            power += np.abs(spectrum) ** 2
    return np.asarray((powers @ weights.astype(np.float32)).reshape(3, len(centres), each, -1).max(axis=2))


class Pictures:
    """Narrow views are drawn from the audio. For wide ones, a thread keeps an overview up to date."""

    def __init__(self, side: Side) -> None:
        self.side = side
        self.error = ""
        chunks = len(side.revisions)
        self._each = max(
            min(round(side.grid.size / (_COLUMN_S * side.form.rate)), _MOST_COLUMNS // chunks), 1
        )
        self._overview = Picture(
            np.zeros((3, side.form.channels, 2, chunks * self._each), np.float32),
            np.zeros((3, chunks * self._each, BANDS), np.uint8),
        )
        self._drawn = np.full(chunks, -1)
        self._wanted = 0
        self._wake = threading.Event()
        self._closed = False
        self._thread = threading.Thread(target=self._keep_up, daemon=True)
        self._thread.start()

    def view(self, start: int, stop: int, columns: int) -> tuple[Picture, bool]:
        """The frames from `start` to `stop`, and whether the picture is complete yet."""
        size = self.side.grid.size
        rate = self.side.form.rate
        bounds = np.linspace(start, stop, min(columns, stop - start) + 1)
        if stop - start <= _DIRECT_CHUNKS * size:
            reach = round(_REACH_S * rate)
            audio = self.side.audio(start - reach, stop + reach)
            return draw(audio, np.round(bounds).astype(int) - start + reach, rate), True
        self._wanted = start // size
        self._wake.set()
        chunks = slice(start // size, -(-stop // size))
        complete = np.array_equal(self._drawn[chunks], self.side.revisions[chunks])
        firsts = (bounds[:-1] * self._each / size).astype(int)
        last = int(np.ceil(stop * self._each / size))
        waves = self._overview.waves[..., :last]
        shades = self._overview.shades[:, :last]
        extremes = [
            each.reduceat(waves[:, :, n], firsts, axis=2) for n, each in enumerate((np.minimum, np.maximum))
        ]
        ends = np.maximum(np.append(firsts[1:], last), firsts + 1)
        loudest = [shades[:, first:end].max(axis=1) for first, end in zip(firsts, ends, strict=True)]
        return Picture(np.stack(extremes, 2), np.stack(loudest, 1)), complete

    def close(self) -> None:
        self._closed = True
        self._wake.set()
        self._thread.join()

    def _keep_up(self) -> None:
        side = self.side
        reach = round(_REACH_S * self.side.form.rate)
        bounds = np.linspace(0, side.grid.size, self._each + 1).astype(int) + reach
        while True:
            self._wake.clear()
            if self._closed:
                return
            stale = np.flatnonzero(self._drawn != side.revisions)
            if not len(stale):
                self._wake.wait()
                continue
            number = stale[np.searchsorted(stale, self._wanted) % len(stale)]
            revision = side.revisions[number]
            columns = slice(number * self._each, (number + 1) * self._each)
            try:
                # Mirrored, as a step at each chunk's end would look like a click.
                audio = np.pad(
                    side.chunk(number), ((0, 0), (0, 0), (reach, reach)), "reflect", reflect_type="odd"
                )
                audio = np.pad(audio, ((0, 0), (0, 0), (0, bounds[-1] + reach - audio.shape[2])))
                self._overview.waves[..., columns], self._overview.shades[:, columns] = draw(
                    audio, bounds, side.form.rate
                )
            except DeclickError as error:
                self.error = str(error)
            self._drawn[number] = revision
