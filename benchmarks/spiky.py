"""Synthetic hard material: undamaged music that looks like clicks, and whole groove noise."""

import zlib

import numpy as np
from numpy.random import Generator
from scipy import signal

from benchmarks import synthetic

RATE = 44100


def _notes(seconds: float, rng: Generator, lowest: float) -> tuple[np.ndarray, np.ndarray]:
    """The pitch and the loudness at every frame, for two notes a second."""
    t = np.arange(round(seconds * RATE)) / RATE
    pitch = lowest * 2 ** (rng.integers(0, 8, int(2 * seconds) + 1)[(2 * t).astype(int)] / 12)
    return pitch, np.minimum(t % 0.5 / 0.01, 1) * np.minimum((0.5 - t % 0.5) / 0.03, 1)


def _saw_bass(seconds: float, rng: Generator) -> np.ndarray:
    pitch, loudness = _notes(seconds, rng, 31)
    return loudness * signal.lfilter([1, 2, 1], [1], np.cumsum(pitch) / RATE % 1 - 0.5)


def _low_brass(seconds: float, rng: Generator) -> np.ndarray:
    pitch, loudness = _notes(seconds, rng, 58)
    waver = 1 + 0.008 * np.sin(2 * np.pi * 5.3 * np.arange(len(pitch)) / RATE)
    pulses = np.diff(np.floor(np.cumsum(pitch * waver) / RATE), prepend=0)
    return loudness * signal.sosfilt(signal.butter(1, [300, 2500], "band", fs=RATE, output="sos"), pulses)


def _hits(seconds: float, gap: float, hit: np.ndarray, noise: np.ndarray, rng: Generator) -> np.ndarray:
    """`hit` every `gap` seconds, each with fresh noise under the envelope `noise`."""
    line = np.zeros(round(seconds * RATE) + len(hit))
    for start in np.arange(0.2, seconds, gap):
        line[round(start * RATE) :][: len(hit)] += rng.uniform(0.7, 1) * (
            hit + noise * rng.normal(size=len(hit))
        )
    return line[: -len(hit)]


def _kicks(seconds: float, rng: Generator) -> np.ndarray:
    t = np.arange(RATE // 3) / RATE
    body = np.sin(2 * np.pi * np.cumsum(48 + 90 * np.exp(-t / 0.025)) / RATE) * np.exp(-t / 0.06)
    return _hits(seconds, 0.45, body, 0.5 * np.exp(-t / 0.0015), rng)


def _castanets(seconds: float, rng: Generator) -> np.ndarray:
    t = np.arange(RATE // 20) / RATE
    shell = sum(
        np.sin(2 * np.pi * hertz * t) * np.exp(-t / decay) for hertz, decay in ((1900, 0.005), (3300, 0.003))
    )
    return _hits(seconds, 0.17, shell, np.exp(-t / 0.001), rng)


KINDS = {"saw-bass": _saw_bass, "low-brass": _low_brass, "kicks": _kicks, "castanets": _castanets}


def music(kind: str, seconds: float = 3.0, seed: int = 0) -> np.ndarray:
    """One of `KINDS` over a soft piano, frames by channels."""
    lead = KINDS[kind](seconds, np.random.default_rng([seed, zlib.crc32(kind.encode())]))
    return 0.4 * lead[:, None] / np.abs(lead).max() + 0.3 * synthetic.music("piano", seconds, RATE, seed)


def groove(kind: str, seconds: float = 3.0, seed: int = 0) -> np.ndarray:
    """Noise as an RIAA preamp plays it, frames by channels: "crackle", or "dust" with dull mono pops."""
    rng, frames = np.random.default_rng([seed, zlib.crc32(kind.encode())]), round(seconds * RATE)
    per_second, widths = (12, (8, 40)) if kind == "dust" else (80, (2, 8))
    velocity = 0.02 * rng.normal(size=(frames + widths[1] + 1, 2))
    for start in rng.integers(frames, size=round(per_second * seconds)):
        speck, angle = (
            np.diff(np.hanning(rng.integers(*widths) + 2)),
            np.pi / 4 if kind == "dust" else rng.uniform(0, np.pi),
        )
        height = (rng.random() + 0.02) ** -0.9 * rng.choice([-1, 1]) / np.abs(speck).max()
        velocity[start : start + len(speck)] += height * np.outer(speck, [np.cos(angle), np.sin(angle)])
    zero, *poles = np.exp(-1 / (np.array([318e-6, 3180e-6, 75e-6]) * RATE))
    noise = signal.lfilter([1, -zero], np.poly(poles), velocity[:frames], axis=0)
    return 0.5 * noise / np.abs(noise).max()
