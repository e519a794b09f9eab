"""Random discs for the fit: music through a random transfer, with clicks from a wide synthetic family.

No click here comes from a recording, so the benchmarks' real clicks are all new to the networks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from training.music import RATE


@dataclass(frozen=True)
class Disc:
    """Audio is channels by frames."""

    form: AudioFormat
    truth: np.ndarray
    damaged: np.ndarray
    pulses: Alarms
    grain: np.ndarray | float = 0.0  # the part of the truth that is tiny clicks


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _impact(rng: Generator) -> np.ndarray:
    """What the stylus meets: one or a few knocks, or a rough stretch."""
    roughness = rng.random()
    if roughness < 0.15:
        length = round(_log_uniform(rng, 3, 60 if roughness > 0.04 else 400))
        return rng.standard_normal(length) * np.exp(-rng.uniform(0, 4) * np.arange(length) / length)
    knocks = rng.choice([1, 2, 2, 3, 4])
    times = 3 + rng.random() + np.append(0, np.cumsum(rng.exponential(_log_uniform(rng, 1, 5), knocks - 1)))
    heights = np.append(1, rng.normal(0, 0.8, knocks - 1))
    lags = np.arange(int(times[-1]) + 5) - times[:, None]
    pulse = np.sinc(lags * rng.uniform(0.6, 1)) * np.exp(-0.5 * (lags / rng.uniform(0.6, 1.8)) ** 2)
    return heights @ pulse


def _played(rng: Generator, chain: np.ndarray) -> np.ndarray:
    """An impact through the disc's `chain`: de-emphasis, a stylus resonance and a high-pass, or none."""
    decay, turn, radius, drain = chain * rng.uniform(0.88, 1.04, 4)
    impact = _impact(rng)
    click = signal.lfilter([1], [1, -min(decay, 0.97)], np.pad(impact, (0, 200)))
    if radius:
        radius = min(radius, 0.96)
        click = signal.lfilter([1], [1, -2 * radius * np.cos(turn), radius**2], click)
    if drain:
        click = signal.lfilter([1, -1], [1, -min(drain, 0.98)], click)
    return click / np.abs(click).max()


def _cut_out(click: np.ndarray, rng: Generator) -> np.ndarray:
    """As a click taken from a recording is: cut where its treble ends, with a little of the surface noise."""
    sharp = np.abs(np.diff(click, 2, prepend=[0, 0]))
    loud = np.flatnonzero(sharp > sharp.max() / rng.uniform(5, 25))
    first, last = max(loud[0] - rng.integers(1, 4), 0), min(loud[-1] + rng.integers(1, 5), len(click) - 1)
    part = click[first:last] - np.linspace(0, click[last], last - first + 2)[1:-1] * rng.uniform(0.5, 1)
    return part + rng.normal(0, _log_uniform(rng, 0.005, 0.1), len(part)) * np.abs(part).max()


def _plain(rng: Generator) -> np.ndarray:
    """The textbook shapes: a spike, a step, a bump, a damped sine, a noise burst."""
    length = round(_log_uniform(rng, 1, 50 if rng.random() < 0.7 else 440))
    t = (np.arange(length) + 0.5) / length
    fade = np.exp(-rng.uniform(2, 6) * t)
    shapes = [
        np.ones(min(length, 30)),
        np.sin(np.pi * t) ** rng.integers(1, 3),
        fade * np.cos(_log_uniform(rng, 0.15, 2) * length * t + rng.uniform(0, 6)),
        fade,
        rng.standard_normal(length) * [fade, 1, np.sin(np.pi * t)][rng.integers(3)],
    ]
    return shapes[rng.integers(len(shapes))]


def _bank(rng: Generator, rate: int, dull: bool) -> list[np.ndarray]:
    """One disc's clicks: they share a playback chain, and so look alike."""
    ringing = rng.random() < (0.7 if rate > 50_000 else 0.3)
    chain = np.array(
        [
            rng.uniform(0, 0.6) if ringing else rng.choice([0, rng.uniform(0.6, 0.95)], p=[0.15, 0.85]),
            _log_uniform(rng, 0.35, 1.8),
            rng.uniform(0.65, 0.95) if ringing else rng.choice([0, rng.uniform(0.2, 0.6)]),
            rng.choice([0, rng.uniform(0.5, 0.9) if ringing else rng.uniform(0.85, 0.99)]),
        ]
    )
    plain, cut, bank = rng.choice([0, 0.1, 1], p=[0.5, 0.35, 0.15]), rng.random() < 0.55, []
    for _ in range(30):
        click = _plain(rng) if rng.random() < plain else _played(rng, chain)
        if cut and len(click) > 200 and abs(click[-1]) < 0.01:
            click = _cut_out(click, rng)
        heard = np.flatnonzero(np.abs(click) > 0.004 * np.abs(click).max())
        click = click[heard[0] : heard[-1] + 1]
        times = min(round(_log_uniform(rng, 1.5, 10) * rate / RATE), rate // 100 // len(click)) if dull else 1
        if times > 1:
            click = signal.resample_poly(np.pad(click, 2), times, 1)
        bank.append(click / np.abs(click).max())
    return bank


def _transfer(music: np.ndarray, rate: int, rng: Generator) -> tuple[np.ndarray, bool]:
    """The music as an undamaged disc plays it, and whether that disc is mono."""
    speed = rng.choice([20, 20, 17, 18, 19, 21, 23])
    audio = signal.resample_poly(music.T.astype(float), speed * round(rate / 2205), 400, axis=1)
    mono = rng.random() < (0.6 if rate > 50_000 else 0.12)
    mid, side = audio.mean(axis=0), (audio[0] - audio[1]) / 2 * (0 if mono else rng.choice([1, 1, 1, 0.2]))
    audio = np.array([mid + side, mid - side])
    if rng.random() < (0.7 if mono else 0.2):
        band = [rng.uniform(60, 200), min(_log_uniform(rng, 3500, 12000), 0.45 * rate)]
        audio = signal.sosfilt(
            signal.butter(rng.integers(2, 7), band, "bandpass", fs=rate, output="sos"), audio
        )
    elif rng.random() < 0.4:
        audio = signal.lfilter([1, -rng.uniform(0, 0.8)], [1, -rng.uniform(0, 0.8)], audio)
    audio *= min(10 ** (rng.uniform(-36, -18) / 20) / audio.std(), 0.6 / np.abs(audio).max())
    hiss = signal.lfilter([1], [1, -rng.uniform(0, 0.92)], rng.standard_normal(audio.shape))
    if rate > 50_000 and rng.random() < 0.7:
        hiss = signal.sosfilt(
            signal.butter(rng.integers(1, 4), rng.uniform(9e3, 24e3), fs=rate, output="sos"), hiss
        )
    if mono:
        hiss = hiss[:1] + _log_uniform(rng, 0.02, 1) * hiss[1:] * [[1], [-1]]
    level = rng.uniform(-45, -10) if mono else rng.uniform(-75, -28)
    audio += hiss / hiss.std() * audio.std() * 10 ** (level / 20)
    return (audio[:1] if rng.random() < 0.15 else audio), mono


def _thump(rng: Generator, rate: int) -> np.ndarray:
    t = np.arange(rate // 8) / rate
    return (
        rng.uniform(0.1, 0.5)
        * np.sin(2 * np.pi * rng.uniform(25, 130) * t)
        * np.exp(-t / rng.uniform(0.006, 0.025))
    )


def _burst(bank: list[np.ndarray], rate: int, rng: Generator) -> np.ndarray:
    """Overlapping clicks, 1 to 8 ms in all."""
    burst = np.zeros(round(_log_uniform(rng, 0.001, 0.008) * rate))
    for at in np.append(0, rng.integers(0, len(burst), rng.integers(3, 16))):
        part = bank[rng.integers(len(bank))][: len(burst) - at]
        burst[at : at + len(part)] += part * rng.normal() * np.exp(-rng.uniform(0, 2) * at / len(burst))
    return burst / np.abs(burst).max()


def _grain(shape: tuple[int, int], bank: list[np.ndarray], rate: int, rng: Generator) -> np.ndarray:
    """Worn shellac's hiss, with an RMS of 1: thousands of clicks a second."""
    grain = np.zeros(shape[1])
    for click in bank[:6]:
        knocks = rng.laplace(size=shape[1]) * (rng.random(shape[1]) < _log_uniform(rng, 200, 2000) / rate)
        grain += signal.oaconvolve(knocks, click)[: shape[1]]
    return np.tile(grain / grain.std(), (shape[0], 1))


def disc(music: np.ndarray, rng: Generator) -> Disc:
    rate = int(rng.choice([44100, 48000, 96000, 22050, 11025], p=[0.6, 0.1, 0.18, 0.1, 0.02]))
    length = len(music) // 3 * (1 if rate > 50_000 else 2)
    truth, mono = _transfer(music[rng.integers(len(music) - length) :][:length], rate, rng)
    (channels, frames), level = truth.shape, truth.std()
    kind = rng.choice(["clean", "clicks", "pops", "mixed", "scratches"], p=[0.25, 0.44, 0.15, 0.11, 0.05])
    per_second = {"clean": 0, "pops": _log_uniform(rng, 3, 30), "scratches": rng.uniform(1, 4)}.get(
        kind,
        _log_uniform(rng, 30, 400) if mono else _log_uniform(rng, 0.5 if rng.random() < 0.35 else 8, 150),
    )
    bank = _bank(rng, rate, dull=kind == "pops") if per_second else []
    if kind == "mixed":
        bursts = [_burst(bank, rate, rng) for _ in range(rng.choice([2, 8]))]
        bank += _bank(rng, rate, dull=True)[:8] if rng.random() < 0.5 else bursts
    low = (
        rng.uniform(-12, 0)
        if kind == "pops"
        else rng.uniform(-15, 5)
        if per_second < 3
        else rng.uniform(-28, -4)
    )
    high, skew = min(low + rng.uniform(15, 38), 22), rng.choice([1, 1, 2.5])
    grain = np.zeros_like(truth)
    if mono and per_second > 60 and rng.random() < 0.5:
        grain = _grain(truth.shape, bank, rate, rng) * level * 10 ** ((low - rng.uniform(3, 15)) / 20)
        truth += grain
    both, alike = rng.uniform(0.2, 0.9), rng.choice([0, 0.3, 0.9])
    if mono and rng.random() < 0.75:
        both, alike = 1, rng.choice([0.8, 1])
    spread, noise, rows = rng.choice([0.02, 0.3, 0.3, 0.9]), np.zeros_like(truth), []
    starts = rng.integers(0, frames, rng.poisson(per_second * frames / rate))
    if len(starts) > 3 and rng.random() < 0.3:
        starts[:2] = rng.integers(0, 40), frames - rng.integers(1, 60)
    for start in starts:
        peak = level * 10 ** ((low + (high - low) * rng.random() ** skew) / 20) * rng.choice([-1, 1])
        click, same = bank[rng.integers(len(bank))], rng.random() < alike
        if kind == "scratches":
            peak, click, same = np.sign(peak) * level * rng.uniform(3, 13), _burst(bank, rate, rng), True
            thump = _thump(rng, rate)[: frames - start] * (rng.random() < 0.6)
            truth[:, start : start + len(thump)] += peak * thump  # another stage's job
        for channel in range(channels) if rng.random() < both else [rng.integers(channels)]:
            shape = (click if same else bank[rng.integers(len(bank))])[: frames - start]
            sign = -1 if not mono and rng.random() < 0.3 else 1
            noise[channel, start : start + len(shape)] += sign * peak * (1 - spread * rng.random()) * shape
            rows.append((channel, start, start + len(shape)))
    if rng.random() < 0.08:  # a band-limited transfer: the clicks went through its filter too
        edge = rng.uniform(0.3, 0.5) if rate > 50_000 else rng.uniform(0.45, 0.9)
        taps = signal.firwin(127, edge, window=("kaiser", 9))
        truth, noise = (signal.oaconvolve(part, taps[None], "same", axes=1) for part in (truth, noise))
        rows = []
    form = AudioFormat(rate, channels, 24 if rate > 50_000 or rng.random() < 0.2 else 16)
    pulses = Alarms.of(*np.array(rows, int).reshape(-1, 3).T)
    return Disc(form, form.quantise(truth), form.quantise(truth + noise), pulses, grain)
