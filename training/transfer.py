"""Music as an undamaged record plays it: equalised, perhaps mono and narrow, on hiss and rumble."""

import numpy as np
from numpy.random import Generator
from scipy import signal

from benchmarks.debian import RATE
from training.chance import gain, log_uniform, pick

SLOWEST = 0.8  # the music is played at between this speed and its inverse


def _filtered(audio: np.ndarray, order: int, hertz: float | list[float], kind: str, rate: int) -> np.ndarray:
    return signal.sosfilt(
        signal.butter(order, np.minimum(hertz, 0.47 * rate), kind, fs=rate, output="sos"), audio
    )


def _roughened(audio: np.ndarray, rate: int, rng: Generator) -> np.ndarray:
    """What synthesisers, samplers and amplifiers do to a waveform. It has corners, and is music."""
    if rng.random() < 0.3:
        return np.tanh(gain(rng, -6, 12) * audio + rng.normal(0, 0.5))
    frames, hold = audio.shape[1], round(log_uniform(rng, 0.001, 0.03) * rate)
    # A level that changes once a block, quickly after each note's start.
    since = np.arange(frames) // hold * hold / rate % log_uniform(rng, 0.1, 0.8)
    return audio * (1 + rng.uniform(-0.9, 3) * np.exp(-since / log_uniform(rng, 0.015, 0.2)))


def played(music: np.ndarray, rate: int, rng: Generator, *, mono: bool) -> np.ndarray:
    """`music` at `rate` and some speed, with an RMS of 1."""
    up = round(20 * rate / RATE * pick(rng, (1, rng.uniform(SLOWEST, 1 / SLOWEST))))
    audio = signal.resample_poly(music, up, 20, axis=1)
    mid, side = audio.mean(axis=0), (audio[0] - audio[1]) / 2 * (0 if mono else pick(rng, (1, 1, 1, 0.2)))
    audio = np.array([mid + side, mid - side])
    if rng.random() < (0.6 if mono else 0.1):
        audio = _filtered(
            audio, rng.integers(2, 9), [rng.uniform(50, 250), log_uniform(rng, 2800, 12000)], "band", rate
        )
    elif rng.random() < 0.4:
        audio = signal.lfilter([1, -rng.uniform(0, 0.8)], [1, -rng.uniform(0, 0.8)], audio)
    if rng.random() < 0.08:
        audio = _roughened(audio / audio.std(), rate, rng)
    if rng.random() < 0.06:  # clipping is no click
        top = np.quantile(np.abs(audio[:, ::7]), 1 - log_uniform(rng, 2e-4, 0.03)) + 1e-6
        audio = np.clip(audio, -top * pick(rng, (1, 1, 9)), top)
    return audio / audio.std()


def between_walls(noise: np.ndarray, rng: Generator, *, mono: bool) -> np.ndarray:
    """Two unrelated noises as a groove's two channels, with an RMS of 1: lateral, vertical or neither."""
    lateral, vertical = pick(
        rng, ((1, 1), (1, gain(rng, -35, 0)), (gain(rng, -15, 0), 1)), (2, 1 + 4 * mono, 1)
    )
    both = lateral * noise[:1] + vertical * noise[1:] * [[1], [-1]]
    return both / both.std()


def swell(frames: int, turn: int, rng: Generator) -> np.ndarray:
    """A gain that rises and falls with each `turn` of the disc, or stays at 1."""
    points = rng.normal(0, pick(rng, (0, 0.2, 0.6)), rng.integers(3, 24))
    one_turn = np.exp(
        np.interp(np.linspace(0, len(points), turn), np.arange(len(points) + 1), [*points, points[0]])
    )
    return np.resize(one_turn / np.sqrt(np.mean(one_turn**2)), frames)


def surface(frames: int, rate: int, turn: int, rng: Generator, *, mono: bool) -> np.ndarray:
    """Hiss and rumble, for music with an RMS of 1."""
    hiss = signal.lfilter([1], [1, -rng.uniform(0, 0.97)], rng.standard_normal((2, frames)))
    if rng.random() < (0.7 if rate > 50_000 else 0.3):
        hiss = _filtered(hiss, rng.integers(1, 4), log_uniform(rng, 5e3, 24e3), "low", rate)
    level = gain(rng, -50, -12) if mono else gain(rng, -75, -25)
    noise = level * between_walls(hiss, rng, mono=mono) * swell(frames, turn, rng)
    if rng.random() < 0.6:
        rumble = _filtered(
            rng.standard_normal((2, frames)),
            rng.integers(1, 4),
            [12, log_uniform(rng, 25, 300)],
            "band",
            rate,
        )
        noise += gain(rng, -45, -5) * between_walls(rumble, rng, mono=mono) * swell(frames, turn, rng)
    return noise
