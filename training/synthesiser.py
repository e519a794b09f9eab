"""Random instruments, and a sequencer. Sharp pitch pulses and dry hits are the music most like clicks."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import signal

from benchmarks.debian import RATE
from training.chance import gain, log_uniform, pick

Sound = Callable[[], np.ndarray]  # one hit, as mono samples or frames by channels
Voice = Callable[[float, int], np.ndarray]  # a note of a pitch in hertz and a length in frames


def _filtered(samples: np.ndarray, order: int, hertz: float | list[float], kind: str = "low") -> np.ndarray:
    return signal.sosfilt(
        signal.butter(order, np.minimum(hertz, 0.49 * RATE), kind, fs=RATE, output="sos"), samples
    )


def _resonated(samples: np.ndarray, hertz: float, width: float) -> np.ndarray:
    radius = np.exp(-np.pi * width / RATE)
    poles = [1, -2 * radius * np.cos(2 * np.pi * hertz / RATE), radius**2]
    return signal.lfilter([1 - radius, 0, radius - 1], poles, samples)


def _pulses(phase: np.ndarray, heights: np.ndarray, reach: int) -> np.ndarray:
    """An impulse wherever `phase` passes a whole number. With a `reach` of 0 it aliases."""
    at = np.flatnonzero(np.diff(np.floor(phase)) > 0)
    late = (np.ceil(phase[at]) - phase[at]) / (phase[at + 1] - phase[at]) * (reach > 0)
    lags = np.arange(-reach, reach + 1) - late[:, None]
    train = np.zeros(len(phase) + 2 * reach)
    shapes = np.sinc(0.92 * lags) * np.cos(np.pi * lags / (2 * reach + 2)) ** 2
    np.add.at(train, at[:, None] + np.arange(2 * reach + 1), shapes * heights[: len(at), None])
    return train[reach : reach + len(phase)]


def _oscillator(rng: Generator) -> Voice:
    """Sawtooth and pulse waves through a filter, or a pulse train through formants: brass, reeds, voices."""
    shape = pick(rng, ("saw", "pulse", "blown", "buzz"), (4, 2, 5, 1))
    reach = pick(rng, (0, 8, 8, 16))
    vibrato, wander = (pick(rng, (0, log_uniform(rng, 0.001, 0.03))) for _ in range(2))
    speed = rng.uniform(3, 7)
    duty = rng.uniform(0.1, 0.5)
    shimmer = pick(rng, (0, 0, 0.05, 0.2))
    cutoff = log_uniform(rng, 1200, 30000)
    order = rng.integers(1, 5)
    sweep = pick(rng, (0, 0, 0.05, 0.3))
    formants = [
        (log_uniform(rng, 300, 5000), log_uniform(rng, 100, 2500), gain(rng, -12, 0)) for _ in range(4)
    ]
    formants = formants[: rng.integers(1, 5)]
    detuned = pick(rng, ([1], [1], [1], [1, 1.004], [1, 0.5], [1, 1.5]))

    def note(hertz: float, frames: int) -> np.ndarray:
        t = np.arange(frames) / RATE
        wave = np.zeros(frames)
        drift = np.interp(t, np.linspace(0, t[-1], 2 + frames // 1500), rng.normal(size=2 + frames // 1500))
        pitch = hertz * (1 + vibrato * np.sin(2 * np.pi * speed * t + rng.uniform(0, 7)) + wander * drift)
        for ratio in detuned:
            phase = np.cumsum(pitch * ratio) / RATE + rng.random()
            heights = 1 + shimmer * rng.normal(size=int(phase[-1]) + 2)
            wave += _pulses(phase, heights, reach)
            wave -= _pulses(phase + duty, heights, reach) if shape == "pulse" else pitch * ratio / RATE
        if shape in ("saw", "pulse"):
            wave = signal.lfilter([1], [1, -0.9985], wave)
        elif shape == "blown":
            wave = sum(level * _resonated(wave, centre, width) for centre, width, level in formants)
        wave = _filtered(wave, order, cutoff)
        if sweep:
            dull = _resonated(wave, cutoff / 8, cutoff / 12) + _filtered(wave, 2, cutoff / 8)
            wave = dull + (wave - dull) * np.exp(-t / sweep)
        return wave

    return note


def _plucked(rng: Generator) -> Voice:
    """A string, as in Karplus and Strong's method, struck by noise or at a point."""
    damping = rng.uniform(0.1, 0.5)
    bright = log_uniform(rng, 1500, 20000)
    struck = rng.random() < 0.5

    def note(hertz: float, frames: int) -> np.ndarray:
        period = round(RATE / hertz)
        first = np.linspace(1, -1, period) if struck else rng.normal(size=period)
        rounds = [first - first.mean()]
        while len(rounds) * period < frames:
            rounds.append(0.994 * ((1 - damping) * rounds[-1] + damping * np.roll(rounds[-1], 1)))
        return _filtered(np.concatenate(rounds)[:frames], 1, bright)

    return note


def _modulated(rng: Generator) -> Voice:
    """Bells, electric pianos and basses, by frequency modulation."""
    ratio = pick(rng, (1, 1, 2, 3, 1.41, 3.5, 7))
    depth = log_uniform(rng, 0.3, 20)
    decay = log_uniform(rng, 0.01, 1)

    def note(hertz: float, frames: int) -> np.ndarray:
        t = np.arange(frames) / RATE
        return np.sin(
            2 * np.pi * hertz * t + depth * np.exp(-t / decay) * np.sin(2 * np.pi * hertz * ratio * t)
        )

    return note


def _chip(rng: Generator) -> Voice:
    """A sound chip's pulse, stepped triangle or sine, with no filter. Some notes are mere pips."""
    shape = pick(rng, ("pulse", "triangle", "sine"))
    duty = pick(rng, (0.125, 0.25, 0.5))
    octaves = rng.integers(5)
    pip = pick(rng, (np.inf, log_uniform(rng, 0.004, 0.1)))

    def note(hertz: float, frames: int) -> np.ndarray:
        t = np.arange(frames) / RATE
        phase = max(hertz * 2**octaves, 4 / pip) * t % 1
        waves = {
            "pulse": (phase < duty) - duty,
            "triangle": np.round(30 * np.abs(phase - 0.5)) / 15 - 0.5,
            "sine": np.sin(2 * np.pi * phase),
        }
        return waves[shape] * (t < pip)

    return note


def melody(frames: int, rng: Generator, *, blown: bool = False) -> np.ndarray:
    """Return a line of notes, frames by channels. A `blown` one has the pulses and the range of brass."""
    voice = (_oscillator if blown else pick(rng, (_oscillator, _plucked, _modulated, _chip), (6, 1, 1, 1.5)))(
        rng
    )
    centre = log_uniform(rng, 120, 700) if blown else log_uniform(rng, 33, pick(rng, (110, 110, 700)))
    pace = log_uniform(rng, 0.1, 1.5)
    attack = log_uniform(rng, 0.0002, 0.05)
    release = log_uniform(rng, 0.001, 0.08)
    decay = pick(rng, (np.inf, log_uniform(rng, 0.08, 1)))
    held = pick(rng, (1, rng.uniform(0.4, 1)))
    line = np.zeros(frames)
    at = 0
    while at < frames:
        step = round(pace * pick(rng, (1, 1, 2, 0.5)) * RATE)
        t = np.arange(round(held * step)) / RATE
        envelope = np.minimum(t / attack, 1) * np.minimum(t[::-1] / release, 1) * np.exp(-t / decay)
        note = voice(max(centre * 2 ** (rng.integers(-5, 6) / 12), 28), len(t)) * envelope * gain(rng, -4, 0)
        line[at : at + len(t)] += note[: frames - at]
        at += step
    return placed(line, rng)


def _kick(rng: Generator) -> Sound:
    t = np.arange(RATE // 2) / RATE
    pitch = rng.uniform(35, 75) + log_uniform(rng, 30, 600) * np.exp(-t / log_uniform(rng, 0.004, 0.05))
    body = np.sin(2 * np.pi * np.cumsum(pitch) / RATE + pick(rng, (0, 0, 0, rng.uniform(0, 1.6))))
    body = np.tanh(pick(rng, (0.3, 1, 3)) * body * np.exp(-t / log_uniform(rng, 0.035, 0.25))) * (1 - 2 * t)
    beater = gain(rng, -30, 3) * body.max() * np.exp(-t / log_uniform(rng, 0.0003, 0.008))
    bright = log_uniform(rng, 1500, 30000)
    return lambda: body + beater * _filtered(rng.normal(size=len(t)), 1, bright)


def _struck(rng: Generator) -> Sound:
    """Wood, rims and skins: a knock, and a few resonances that it sets off. Low ones last longer."""
    pitch = log_uniform(rng, pick(rng, (500, 90)), 3500)
    decay = log_uniform(rng, 0.0018, 0.025) * max(500 / pitch, 1)
    t = np.arange(round(max(5 * decay, 0.05) * RATE)) / RATE
    modes = pitch * np.append(1, rng.uniform(1.2, 4.5, rng.integers(1, 6)))
    decays = decay * rng.uniform(0.4, 1.2, len(modes))
    levels = np.append(1, rng.uniform(0.1, 1, len(modes) - 1))
    knock = gain(rng, -25, 5)
    contact = log_uniform(rng, 0.0002, 0.003)
    vary = pick(rng, (0, 0.01, 0.05))
    driven = rng.random() < 0.4

    def hit() -> np.ndarray:
        noise = rng.normal(size=len(t)) * np.exp(-t / contact)
        tuned = modes * (1 + vary * rng.normal())
        ring = levels @ (np.sin(2 * np.pi * tuned[:, None] * t) * np.exp(-t / decays[:, None]))
        if driven:
            ring = signal.fftconvolve(ring, noise)[: len(t)] / np.linalg.norm(noise)
        return ring + knock * noise

    return hit


def _rattle(rng: Generator) -> Sound:
    """Hats, shakers, snares and claps: bursts of noise, some with a tone."""
    t = np.arange(RATE // 3) / RATE
    low = log_uniform(rng, 300, 9000)
    envelope = np.minimum(t / log_uniform(rng, 2e-5, 0.005), 1) * np.exp(-t / log_uniform(rng, 0.003, 0.07))
    if rng.random() < 0.2:
        gap = rng.uniform(0.005, 0.012)
        envelope = np.where(t < 3 * gap, np.exp(-(t % gap) / 0.002), np.roll(envelope, round(3 * gap * RATE)))
    tone = pick(rng, (0, 0, 1)) * np.sin(2 * np.pi * rng.uniform(120, 400) * t) * np.exp(-t / 0.03)
    band = [low, low * rng.uniform(2, 10)]
    return lambda: _filtered(rng.normal(size=len(t)), 2, band, "band") * envelope + tone


def drum(rng: Generator) -> Sound:
    """A drum machine plays one sample again and again; a player never repeats a hit."""
    sound = pick(rng, (_kick, _struck, _rattle), (3, 4, 3))(rng)
    sample = sound()
    return (lambda: sample) if rng.random() < 0.4 else sound


def rhythm(sounds: list[Sound], frames: int, rng: Generator) -> np.ndarray:
    """Each of `sounds` in a pattern of its own, strictly in time or freely."""
    step = 15 / rng.uniform(55, 180)
    slack = pick(rng, (0, 0, 0.003, 0.012, 0.1))
    mix = np.zeros((frames, 2))
    for sound in sounds:
        bar = pick(rng, (4, 8, 12, 16, 16, 32))
        pattern = rng.random(bar) < log_uniform(rng, 0.05, 0.9)
        accents = pick(rng, (0, 6, 15))
        pattern[rng.integers(bar)] = True
        beats = np.flatnonzero(np.resize(pattern, int(frames / RATE / step))) * step
        if rng.random() < 0.15:  # flams and rolls
            beats = np.append(beats, beats[rng.random(len(beats)) < 0.5] + rng.uniform(0.012, 0.05))
        line = np.zeros((frames, 2))
        for at in np.clip((beats + rng.normal(0.02, slack, len(beats))) * RATE, 0, frames - 1).astype(int):
            hit = sound()[: frames - at] * gain(rng, -accents, 0)
            line[at : at + len(hit)] += hit.reshape(len(hit), -1)
        mix += placed(line / (np.abs(line).max() + 1e-12), rng) * gain(rng, -12, 0)
    return mix


def part(frames: int, rng: Generator, *, low: bool) -> np.ndarray:
    """A new instrument, channels by `frames`, with an RMS of 1. A `low` one may pass for a thump."""
    if rng.random() < 0.25:
        line = _filtered(melody(frames, rng).T, 2, log_uniform(rng, 80, 600) if low else RATE)
    else:
        line = rhythm([_kick(rng) if low else drum(rng)], frames, rng).T
    return line / (line.std() + 1e-9)


def placed(sound: np.ndarray, rng: Generator) -> np.ndarray:
    """`sound` somewhere between the speakers, dry or in a room."""
    pan = pick(rng, (0, 0, 0.3, 1)) * rng.uniform(-1, 1)
    dry = sound.reshape(len(sound), -1) * [1 - pan, 1 + pan]
    if rng.random() < 0.55:
        return dry
    t = np.arange(RATE // 2)[:, None] / RATE
    room = signal.lfilter([1], [1, -rng.uniform(0, 0.8)], rng.normal(size=(len(t), 2)), axis=0)
    room *= np.exp(-t / log_uniform(rng, 0.015, 0.15)) * (t > rng.uniform(0.001, 0.02))
    wet = signal.oaconvolve(dry.mean(axis=1, keepdims=True), room / np.linalg.norm(room), axes=0)
    return dry + gain(rng, -24, 0) * wet[: len(dry)]
