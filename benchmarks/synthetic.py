"""Seeded synthetic music and clicks, for tests and for benchmarks without recordings.

The instruments have what makes real music hard to declick: plucks, hammers and drum hits that start
abruptly, the pitch pulses of brass and voice, and kicks and bass notes that resemble a thump.
"""

import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import fft

from declick.runtime.arrays import Floats

KINDS = ("guitar", "piano", "brass", "voice", "drums", "band")

MUSIC_RMS = 0.05
LOUDEST = 0.6
ROOM_NOISE = 0.002  # against the music's RMS
HIGHEST_HZ = 16_000
SCALE = (0, 2, 4, 5, 7, 9, 11)
PROGRESSIONS = ((0, 5, 3, 4), (0, 4, 5, 3), (5, 3, 0, 4), (0, 3, 1, 4))
RHYTHMS = ((1, 1, 2), (1.5, 0.5, 1, 1), (0.5, 0.5, 1, 2), (1, 0.5, 0.5, 1, 1))
VOWELS = ((730, 1090, 2440, 3400), (530, 1840, 2480, 3500), (300, 2290, 3010, 3700), (570, 840, 2410, 3300))

Note = tuple[float, Floats, float]  # the beat it starts on, its sound, its place from left (0) to right (1)


class _Song:
    """A key, a tempo and four chords, and the instruments that play one bar of them."""

    def __init__(self, rate: int, rng: Generator) -> None:
        self.rate, self.rng = rate, rng
        self.beat = 60 / rng.uniform(100, 132)
        self.key = rng.integers(45, 53)
        self.chords = PROGRESSIONS[rng.integers(len(PROGRESSIONS))]
        self.top = min(HIGHEST_HZ, 0.45 * rate)

    def hertz(self, degree: int, octave: int = 0) -> float:
        midi = self.key + SCALE[degree % 7] + 12 * (degree // 7 + octave)
        return float(440 * 2 ** ((midi - 69) / 12))

    def time(self, seconds: float) -> Floats:
        return np.arange(round(seconds * self.rate)) / self.rate

    def modes(self, hertz: Floats, levels: Floats, decays: Floats, seconds: float) -> Floats:
        """A sum of decaying sines. exp(s(a + b)) = exp(sa) exp(sb) turns it into one matrix product."""
        t, heard, block = self.time(seconds), hertz < self.top, 256
        poles = (2j * np.pi * hertz - 1 / decays)[heard]
        coarse = levels[heard] * np.exp(np.outer(t[::block], poles))
        sound = (coarse @ np.exp(np.outer(poles, t[:block]))).imag.ravel()[: len(t)]
        return sound * np.minimum(1, (seconds - t) / 0.05)

    def noise(self, centre: float, decay: float) -> Floats:
        t = self.time(6 * decay)
        band = _band_noise(len(t), self.rate, min(centre, self.top / 2), self.rng)
        return band * np.exp(-t / decay) * -np.expm1(-t / 0.0005)

    def pluck(self, hertz: float, seconds: float, partials: int = 50) -> Floats:
        n = np.arange(1.0, partials)
        levels = np.sin(np.pi * n * self.rng.uniform(0.12, 0.2)) / n**1.3
        return self.modes(hertz * n * np.sqrt(1 + 3e-5 * n**2), levels, 0.9 / n**0.7, seconds)

    def hammer(self, hertz: float, seconds: float) -> Floats:
        n = np.repeat(np.arange(1.0, 22), 2)
        strings = hertz * n * np.sqrt(1 + 4e-4 * n**2) * np.resize([1, 1.0012], len(n))
        sound = self.modes(strings, 0.4 * np.exp(-strings / 2500) / n**0.7, 1.2 / n**0.6, seconds)
        knock = 0.03 * self.noise(700, 0.008)
        sound[: len(knock)] += knock
        return sound * -np.expm1(-self.time(seconds) / 0.002)

    def pulses(self, hertz: float, seconds: float, tract: Callable[[Floats], np.ndarray]) -> Floats:
        """A train of pitch pulses with vibrato, through the frequency response `tract`."""
        t, harmonics = self.time(seconds), hertz * np.arange(1, int(self.top / hertz / 1.02))
        period = fft.irfft(np.r_[0, tract(harmonics)], 8192)
        bend = 0.008 * np.sin(2 * np.pi * 5.5 * t) * np.minimum(1, t / 0.3) - 0.03 * np.exp(-t / 0.03)
        phase = np.cumsum(hertz * (1 + bend)) / self.rate
        wave = np.interp(phase % 1 * len(period), np.arange(len(period) + 1), np.r_[period, period[0]])
        breath = 0.01 * _band_noise(len(t), self.rate, self.top / 4, self.rng)
        swell = np.minimum(1, np.minimum(t / 0.03, (seconds - t) / 0.06))
        return 0.4 * (wave / period.std() + breath) * swell

    def melody(self, chord: int) -> Iterator[tuple[float, float, int]]:
        """The beat, length in seconds and scale degree of each note: chord tones, joined by steps."""
        beat, degree = 0.0, chord
        for length in RHYTHMS[self.rng.integers(len(RHYTHMS))]:
            on_beat = beat % 1 == 0
            degree = chord + self.rng.choice([0, 2, 4]) if on_beat else degree + self.rng.choice([-1, 1])
            yield beat, 0.97 * length * self.beat, degree
            beat += length

    def guitar(self, chord: int) -> Iterator[Note]:
        for eighth, step in enumerate((0, 4, 7, 9, 11, 9, 7, 4)):
            yield eighth / 2, self.pluck(self.hertz(chord + step), 2.5 * self.beat), 0.3 + step / 28

    def comping(self, chord: int) -> Iterator[Note]:
        for beat in (0, 2):
            for step in (0, 4, 9):
                yield beat, 0.4 * self.hammer(self.hertz(chord + step), 2 * self.beat), 0.25 + step / 40

    def piano(self, chord: int) -> Iterator[Note]:
        yield from self.comping(chord)
        for beat, seconds, degree in self.melody(chord):
            yield beat, self.hammer(self.hertz(degree, 2), seconds + 0.2), 0.65

    def brass(self, chord: int) -> Iterator[Note]:
        def bell(hertz: Floats) -> np.ndarray:
            return 1j * hertz / (1 + 1j * hertz / 1400) ** 4

        for beat, seconds, degree in self.melody(chord):
            yield beat, self.pulses(self.hertz(degree, 1), seconds, bell), 0.55

    def voice(self, chord: int) -> Iterator[Note]:
        def mouth(hertz: Floats) -> np.ndarray:
            ratio = hertz[:, None] / VOWELS[self.rng.integers(len(VOWELS))]
            return (1 + 1j * hertz / 3000) ** 4 / hertz / np.prod(1 - ratio**2 + 1j * ratio / 7, axis=1)

        for beat, seconds, degree in self.melody(chord):
            yield beat, self.pulses(self.hertz(degree), seconds, mouth), 0.48
            if beat % 2 == 0:
                yield beat, 0.08 * self.noise(5000, 0.015), 0.48

    def kick(self) -> Floats:
        t = self.time(0.35)
        sweep = np.cumsum(52 + 90 * np.exp(-t / 0.025)) / self.rate
        sound = 1.6 * np.sin(2 * np.pi * sweep) * np.exp(-t / 0.07) * (1 - t / 0.35)
        beater = 0.25 * self.noise(2500, 0.005)
        sound[: len(beater)] += beater
        return sound

    def snare(self) -> Floats:
        wires = 0.45 * self.noise(3000, 0.04)
        skin = self.modes(np.array([185.0, 330]), np.array([0.6, 0.3]), np.array([0.05, 0.03]), 0.24)
        return wires + skin

    def drums(self, chord: int) -> Iterator[Note]:
        for beat, step in ((0, 0), (1.5, 0), (2, 4), (3, 2)):
            yield beat, 0.9 * self.pluck(self.hertz(chord + step, -1), 0.9 * self.beat, partials=12), 0.5
        yield from ((beat, self.kick(), 0.5) for beat in (0, 2, 2.5))
        yield from ((beat, self.snare(), 0.42) for beat in (1, 3))
        yield from ((eighth / 2, 0.12 * self.noise(8000, 0.015), 0.75) for eighth in range(8))

    def band(self, chord: int) -> Iterator[Note]:
        yield from self.drums(chord)
        yield from self.comping(chord)
        yield from self.brass(chord)


def _band_noise(frames: int, rate: int, centre: float, rng: Generator) -> Floats:
    """Noise of unit power, about two octaves wide."""
    size = fft.next_fast_len(frames, real=True)
    ratio = fft.rfftfreq(size, 1 / rate) / centre
    noise = fft.irfft(fft.rfft(rng.standard_normal(size)) * ratio / (1 + ratio**2) ** 1.5, size)[:frames]
    return noise / noise.std()


def _in_room(dry: Floats, rate: int, rng: Generator) -> Floats:
    t = np.arange(rate // 2) / rate
    echoes = _band_noise(len(t), rate, 1500, rng) * np.exp(-t / 0.09) * (t > 0.012)
    size = fft.next_fast_len(len(dry) + len(t), real=True)
    wet = fft.irfft(fft.rfft(dry, size) * fft.rfft(echoes / np.sqrt(np.sum(echoes**2)), size), size)
    return dry + 0.15 * wet[: len(dry)]


def music(kind: str, seconds: float = 2.0, rate: int = 44100, seed: int = 0) -> Floats:
    """A stereo clip, frames by channels, of one of `KINDS`, at about -26 dB and with no silent sample."""
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode())])
    song, frames = _Song(rate, rng), round(seconds * rate)
    dry = np.zeros((2, max(frames, rate // 4)))
    for bar in range(int(seconds / song.beat / 4) + 1):
        for beat, sound, place in getattr(song, kind)(song.chords[bar % 4]):
            start = round(((4 * bar + beat) * song.beat + rng.uniform(0.01, 0.02)) * rate)
            part = dry[:, start : start + len(sound)]
            gains = rng.uniform(0.75, 1) * np.sqrt([1 - place, place])
            part += np.outer(gains, sound[: part.shape[1]])
    audio = np.stack([_in_room(channel, rate, rng) for channel in dry], axis=1)
    audio += ROOM_NOISE * audio.std() * rng.standard_normal(audio.shape)
    return (audio * min(MUSIC_RMS / audio.std(), LOUDEST / np.abs(audio).max()))[:frames]


def clicks(count: int, rate: int = 44100, seed: int = 0) -> list[Floats]:
    """Click shapes with peak 1, 0.1 to 0.8 ms wide: up to three impulses, each ringing the stylus briefly."""
    rng = np.random.default_rng(seed)
    shapes = []
    for _ in range(count):
        width = max(3, round(rate * 1e-4 * 8 ** rng.random()))
        turn = 2 * np.pi * min(rng.uniform(3000, 14000) / rate, rng.uniform(0.25, 0.4))
        n = np.arange(width)
        ring = np.sin(turn * (n + rng.uniform(0.5, 1))) * np.exp(-n * rng.uniform(3, 6) / width)
        impulses = np.zeros(width)
        impulses[rng.integers(0, width // 2 + 1, 2)] = rng.normal(0, 0.5, 2)
        impulses[0] = rng.choice([-1, 1])
        shape = np.convolve(impulses, ring)[:width] * (1 - (n / width) ** 2)
        shapes.append(shape / np.abs(shape).max())
    return shapes


def write_sources(folder: Path, seed: int = 0, seconds: float = 6.0) -> Path:
    """Fill `folder` with music/ and noise/ (empty grooves to harvest clicks from), and return it."""
    for name in ("music", "noise"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for kind in KINDS:
        sf.write(folder / "music" / f"{kind}.flac", music(kind, seconds, 44100, seed), 44100, "PCM_16")
    for name, rate in (("vinyl", 44100), ("shellac", 96000)):
        rng = np.random.default_rng([seed, rate])
        spacing, shapes = rate // 50, clicks(150, rate, seed + rate)
        groove = 0.001 * rng.standard_normal(((len(shapes) + 2) * spacing, 2))
        for number, shape in enumerate(shapes, 1):
            start = number * spacing + rng.integers(spacing // 2)
            groove[start : start + len(shape)] += np.outer(shape, rng.uniform(0.1, 0.5, 2))
        sf.write(folder / "noise" / f"{name}-synthetic.flac", groove, rate, "PCM_24")
    return folder
