"""Real groove noise for the fits: whole, and cut into single pops. No benchmark uses these recordings."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import fft, ndimage, signal

from benchmarks.debian import RATE
from training import clicks
from training.chance import log_uniform, pick

_RUMBLE_HZ = 50
_CELL = RATE // 1000  # frames over which a power is taken
_CLEAR = 8  # times the groove's usual squared slope, which a pop must reach
_APART_S = 0.02
_MOST_POPS = 40  # of one recording, so that no disc rules the others
_SUNK = (2.0, 8.0)  # times the groove's usual power: somewhere between these a pop is faded out
_SPEED_STEPS = 24  # of a resampling ratio


@dataclass(frozen=True)
class _Recording:
    """Two channels by frames at `RATE`, without rumble, and the frames at which its loudest pops lie."""

    audio: np.ndarray
    pops: np.ndarray
    usual_power: float

    @classmethod
    def of(cls, path: Path) -> "_Recording":
        audio, rate = sf.read(path, always_2d=True)
        audio = signal.resample_poly(audio[:, [0, -1]].T, RATE, rate, axis=1)
        audio = signal.sosfilt(signal.butter(2, _RUMBLE_HZ, "high", fs=RATE, output="sos"), audio)
        sharpness = _power(np.diff(audio))
        peaks = signal.find_peaks(sharpness, _CLEAR * np.median(sharpness), distance=_APART_S * RATE)[0]
        room = round(clicks.LENGTH_MS * RATE / 1000)
        peaks = peaks[(peaks > room) & (peaks < audio.shape[1] - room)]
        if not len(peaks):
            raise SystemExit(f"{path}: holds no pop")
        return cls(audio, peaks[np.argsort(-sharpness[peaks])][:_MOST_POPS], np.median(_power(audio)))

    def cut(self, rng: Generator) -> np.ndarray:
        """Return one pop with its tail, faded out where it sinks into the groove's own noise."""
        at = pick(rng, self.pops)
        room = round(clicks.LENGTH_MS * RATE / 2000)
        sunk = _power(self.audio[:, at : at + room]) < log_uniform(rng, *_SUNK) * self.usual_power
        before, after = rng.integers(_CELL, 2 * _CELL), np.argmax(np.append(sunk, True)) + _CELL // 2
        fade_in = np.hanning(_CELL)[: _CELL // 2]
        fade_out = np.hanning(after)[after // 2 :]
        window = np.r_[fade_in, np.ones(before + after - len(fade_in)), fade_out]
        return self.audio[:, at - before :][:, : len(window)] * window


def _power(audio: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(np.sum(audio**2, axis=0), _CELL)


@cache
def _recordings(folder: Path) -> list[_Recording]:
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".flac", ".wav"))
    if not paths:
        raise SystemExit(f"{folder}: holds no FLAC or WAV file")
    return [_Recording.of(path) for path in paths]


@dataclass(frozen=True)
class Groove:
    """One of the recordings, as another disc, turntable and transfer might have played it."""

    recording: _Recording
    rate: int
    stretch: float
    colour: np.ndarray | None  # the response of a further filter, over the bins of one of `clicks`' shapes

    @classmethod
    def drawn(cls, folder: Path, rate: int, rng: Generator) -> "Groove":
        """Choose a recording of `folder`, a speed and a filter."""
        stretch = pick(rng, (1, log_uniform(rng, 0.6, 1.6), log_uniform(rng, 1.5, 5)), (1, 4, 2))
        hertz = fft.rfftfreq(clicks.shape_frames(rate), 1 / rate)
        colour = clicks.chain(rng, rate, hertz, dull=rng.random() < 0.4) if rng.random() < 0.55 else None
        return cls(pick(rng, _recordings(folder)), rate, stretch, colour)

    def pop(self, rng: Generator) -> np.ndarray:
        """Return a pop in both walls with a peak of 1, laid out as the shapes of `clicks.family` are."""
        size = clicks.shape_frames(self.rate)
        lead = round(clicks.LEAD_MS * self.rate / 1000)
        pop = self._resampled(self.recording.cut(rng), log_uniform(rng, 0.8, 1.25))
        onset = np.argmax(np.abs(pop).max(axis=0) > 0.2 * np.abs(pop).max())
        pop = np.pad(pop, ((0, 0), (lead, size)))[:, onset : onset + size]
        if self.colour is not None:
            pop = fft.irfft(fft.rfft(pop) * self.colour, size)
            pop -= pop[:, :1]
        pop *= clicks.shape_window(self.rate)
        return pop / np.abs(pop).max()

    def family(self, count: int, rng: Generator) -> np.ndarray:
        """Return `count` pops as `clicks.family` does, each in the wall that holds most of it."""
        pops = [self.pop(rng) for _ in range(count)]
        shapes = np.array([pop[np.abs(pop).max(axis=1).argmax()] for pop in pops])
        return shapes[np.argsort(np.abs(shapes).sum(axis=1))]

    def whole(self, frames: int, rng: Generator) -> np.ndarray:
        """Return `frames` of both walls with their hiss, from any place on. The RMS is 1."""
        audio = self._resampled(self.recording.audio, 1)
        audio = audio * signal.windows.tukey(audio.shape[1], 0.005)
        audio = np.take(audio, rng.integers(audio.shape[1]) + np.arange(frames), axis=1, mode="wrap")
        if self.colour is not None:
            response = np.roll(fft.irfft(self.colour), round(clicks.LEAD_MS * self.rate / 1000))
            audio = signal.oaconvolve(audio, response[None], axes=1)[:, :frames]
        return audio / (audio.std() + 1e-30)

    def _resampled(self, audio: np.ndarray, stretch: float) -> np.ndarray:
        steps = max(round(_SPEED_STEPS * stretch * self.stretch * self.rate / RATE), 1)
        return signal.resample_poly(audio, steps, _SPEED_STEPS, axis=1)


def turned(walls: np.ndarray, rng: Generator) -> np.ndarray:
    """Return both `walls` as they are, swapped, turned by any angle, or with one of them in both."""
    angle = pick(rng, (0, np.pi / 2, rng.uniform(0, np.pi)))
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    louder = np.eye(2)[np.abs(walls).max(axis=1).argmax()]
    mix = pick(rng, (rotation * [1, pick(rng, (1, -1))], np.array([louder, louder])), (3, 1))
    return pick(rng, (1, -1)) * mix @ walls
