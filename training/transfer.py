"""Music as an undamaged record plays it: equalised, perhaps mono and narrow, on hiss and rumble."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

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
    frames = audio.shape[1]
    hold = round(log_uniform(rng, 0.001, 0.03) * rate)
    # A level that changes once a block, quickly after each note's start.
    since = np.arange(frames) // hold * hold / rate % log_uniform(rng, 0.1, 0.8)
    return audio * (1 + rng.uniform(-0.9, 3) * np.exp(-since / log_uniform(rng, 0.015, 0.2)))


def _dulled(audio: np.ndarray, rate: int, rng: Generator) -> np.ndarray:
    """With no treble, as through a horn: all the time, or only until or since the music is bright."""
    edge = min(log_uniform(rng, 2200, 9000), 0.4 * rate)
    taps = signal.firwin(pick(rng, (41, 101, 301)), edge, window=("kaiser", rng.uniform(4, 10)), fs=rate)
    dull = signal.oaconvolve(audio, taps[None], "same", axes=1)
    return (
        dull if rng.random() < 0.6 else dull + _coming_and_going(audio.shape[1], rate, rng) * (audio - dull)
    )


def _coming_and_going(frames: int, rate: int, rng: Generator) -> np.ndarray:
    """A gain that passes between 0 and 1 once or a few times, within 20 ms to a second."""
    distance = np.abs(np.arange(frames) - rng.uniform(-0.5, 1.5) * frames) - rng.uniform(0.1, 1) * frames
    share = np.clip(0.5 + pick(rng, (-1, 1)) * distance / (log_uniform(rng, 0.02, 1) * rate), 0, 1)
    return share if share.mean() > 0.1 else 1 - share


def _gated(audio: np.ndarray, rate: int, rng: Generator) -> np.ndarray:
    """Through a noise gate."""
    level = ndimage.uniform_filter1d(np.abs(audio).max(axis=0), round(log_uniform(rng, 0.002, 0.03) * rate))
    opened = 1.0 * (level > np.quantile(level[::50], rng.uniform(0.1, 0.6)))
    return audio * ndimage.uniform_filter1d(opened, round(log_uniform(rng, 1e-4, 5e-3) * rate) + 1)


def played(music: np.ndarray, rate: int, rng: Generator, *, mono: bool, dull: bool) -> np.ndarray:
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
    if dull:
        audio = _dulled(audio, rate, rng)
    if rng.random() < 0.1:  # a lead-in, a pause or a soft passage
        rest = pick(rng, (1e-4, gain(rng, -40, -10)))
        audio = audio * (rest + _coming_and_going(audio.shape[1], rate, rng))
    if rng.random() < 0.02:
        audio = _gated(audio, rate, rng)
    if rng.random() < 0.02:  # an old sampler's few bits
        step = np.abs(audio).max() / 2 ** rng.integers(5, 9)
        audio = np.round(audio / step) * step
    if rng.random() < 0.06:  # clipping is no click
        top = np.quantile(np.abs(audio[:, ::7]), 1 - log_uniform(rng, 2e-4, 0.03)) + 1e-6
        audio = np.clip(audio, -top * pick(rng, (1, 1, 9)), top)
    return audio / (audio.std() + 1e-30)


def lopsided(parts: np.ndarray, step: float, rng: Generator) -> np.ndarray:
    """Music, clicks and thumps by two channels by frames, with one input turned down, reversed or dead.

    `step` is the converter's.
    """
    side = rng.integers(2)
    parts = parts.copy()
    if rng.random() < 0.55:
        parts[:, side] *= pick(rng, (1, 1, -1)) * gain(rng, -26, 0)
        return parts
    parts[:, side] = parts[:, 1 - side] * pick(rng, (0, 0, gain(rng, -70, -35)))  # crosstalk
    noise = signal.lfilter([1], [1, -pick(rng, (0, 0, 0.95))], rng.triangular(-1, 0, 1, parts.shape[2]))
    parts[0, side] += step * gain(rng, -3, pick(rng, (3, 20))) * noise
    return parts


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
