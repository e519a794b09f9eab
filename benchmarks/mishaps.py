"""Damage that is no plain click, all synthetic, over the corpus's clean music.

    python -m benchmarks.mishaps [--audio DIR] [--seed N] [SET...]

Each set is restored as its user would, and scored by gain_db: the mean over the clips, and the worst clip.
"""

import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import signal

from benchmarks import corpus
from benchmarks.corpus import Clip
from benchmarks.quality import converted, declicked
from benchmarks.score import level_db
from declick.runtime.cores import usable_cores
from declick.settings.presets import load_preset

RIAA = (3180e-6, 318e-6, 75e-6)  # the time constants of the shelf, the turnover and the treble cut
SHELLAC = (3180e-6, 637e-6, 1e-6)
FLAT = (1e-3, 1e-3, 1e-6)
# Changes `part`, which is frames by channels, given its rate and the music's RMS.
Mishap = Callable[[np.ndarray, int, float, Generator], None]


def _frames(rate: int, widths_ms: tuple[float, float], rng: Generator) -> int:
    return max(round(np.exp(rng.uniform(*np.log(widths_ms))) * rate / 1000), 2)


def tail(part, rate, level, rng, *, curve=RIAA, high_pass=(1, 20), widths_ms=(0.1, 0.5)) -> None:
    """A knock through a preamp with `curve` and a high-pass of some order and corner."""
    knock, width = np.zeros(len(part)), _frames(rate, widths_ms, rng)
    knock[:width] = np.hanning(width + 2)[1:-1] * np.cos(rng.uniform(0, np.pi) * np.arange(width) / width)
    shelf, zero, cut = np.exp(-1 / (np.array(curve) * rate))
    played = signal.lfilter([1, -zero], np.poly([shelf, cut]), knock)
    played = signal.sosfilt(signal.butter(*high_pass, "high", fs=rate, output="sos"), played)
    height = level * rng.uniform(3, 9) * rng.choice([-1, 1]) / np.abs(played).max()
    part += height * np.outer(played, [1, rng.uniform(-1, 1)][: part.shape[1]])


def crack(part, rate, level, rng, *, hertz=(35, 90), walls=(1, -0.7), widths_ms=(0.2, 0.6)) -> None:
    """A very short burst, then a ring that falls to `hertz[0]` from `hertz[1]` above it."""
    width, t = _frames(rate, widths_ms, rng), np.arange(len(part)) / rate
    ring = np.sin(2 * np.pi * np.cumsum(hertz[0] + hertz[1] * np.exp(-t / 0.02)) / rate) * np.exp(-t / 0.04)
    part += 3 * level * rng.uniform(0.9, 1.1) * np.outer(ring, walls[: part.shape[1]])
    part[:width] += 3.5 * level * signal.lfilter([1], [1, -0.5], rng.normal(size=part[:width].shape), axis=0)


def gouge(part, rate, level, rng, *, widths_ms=(15, 50)) -> None:
    width = _frames(rate, widths_ms, rng)
    noise = signal.lfilter([1], [1, -0.7], rng.laplace(size=part[:width].shape), axis=0)
    part[:width] += 3 * level * noise / noise.std() * signal.windows.tukey(width, 0.1)[:, None]


def dropout(part, rate, level, rng, *, widths_ms=(0.4, 10)) -> None:
    part[: _frames(rate, widths_ms, rng)] = part[0] * (rng.random() < 0.3)


def with_mishaps(
    truth: np.ndarray, rate: int, mishap: Mishap, rng: Generator, *, rpm: float = 78
) -> np.ndarray:
    """One in every turn. Only a crack keeps to its place."""
    audio, steady = truth.copy(), getattr(mishap, "func", mishap) is crack
    for second in np.arange(0.4, len(truth) / rate - 0.4, 60 / rpm):
        start = round((second + (not steady) * rng.uniform(-0.15, 0.15)) * rate)
        mishap(audio[start : start + rate // 4], rate, truth.std(), rng)
    return audio


def clipped(truth: np.ndarray, rate: int, rng: Generator, *, share=0.01, both=True, dither=0.0) -> np.ndarray:
    top = np.quantile(np.abs(truth), 1 - share)
    return np.clip(truth, -top if both else None, top) + dither * rng.triangular(-1, 0, 1, truth.shape)


def _each_turn(mishap: Mishap, rpm: float = 78, **how: object) -> Callable[..., np.ndarray]:
    return lambda truth, rate, rng: with_mishaps(truth, rate, partial(mishap, **how), rng, rpm=rpm)


# For each set, its variations: what damages a clip, and the rate.
SETS = {
    "tails": {
        "RIAA, high-pass at 20 Hz": (_each_turn(tail), 44100),
        "78 rpm curve, second order at 40 Hz, 48 kHz": (
            _each_turn(tail, curve=SHELLAC, high_pass=(2, 40)),
            48000,
        ),
        "flat, 100 Hz, knocks of 0.05 to 0.3 ms": (
            _each_turn(tail, curve=FLAT, high_pass=(1, 100), widths_ms=(0.05, 0.3)),
            44100,
        ),
        "RIAA, 10 Hz, 96 kHz": (_each_turn(tail, high_pass=(1, 10)), 96000),
    },
    "cracks": {
        "78 rpm": (_each_turn(crack), 44100),
        "45 rpm, one wall, 48 kHz": (_each_turn(crack, 45, walls=(1, 0)), 48000),
        "80 rpm, lateral, lower, bursts of 0.1 to 0.3 ms": (
            _each_turn(crack, 80, hertz=(22, 60), walls=(1, 0.8), widths_ms=(0.1, 0.3)),
            44100,
        ),
    },
    "dropouts": {
        "0.4 to 10 ms": (_each_turn(dropout), 44100),
        "0.3 to 6 ms, 96 kHz": (_each_turn(dropout, widths_ms=(0.3, 6)), 96000),
    },
    "gouges": {
        "15 to 50 ms": (_each_turn(gouge), 44100),
        "50 to 190 ms, 48 kHz": (_each_turn(gouge, widths_ms=(50, 190)), 48000),
    },
    "clipped": {
        "1 % of the samples": (clipped, 44100),
        "one polarity, dithered, 48 kHz": (partial(clipped, both=False, dither=2.0**-15), 48000),
    },
}
SETTINGS = {
    name: load_preset("rescue" if name == "gouges" else "default").updated(
        {"mend.clipping": name == "clipped"}
    )
    for name in SETS
}


def gain(name: str, damage: Callable[..., np.ndarray], seed: int, clean: Clip) -> float:
    rng = np.random.default_rng([seed, zlib.crc32(f"{name}/{clean.name}".encode())])
    audio = damage(clean.truth, clean.form.rate, rng)
    scale = min(1, 0.98 / np.abs(audio).max())
    clip = replace(
        clean, damaged=clean.form.quantise(scale * audio), truth=clean.form.quantise(scale * clean.truth)
    )
    return level_db(clip.damaged - clip.truth) - level_db(declicked(SETTINGS[name], clip) - clip.truth)


def main() -> None:
    parser = corpus.arguments(__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"of {', '.join(SETS)}; by default, all")
    args = parser.parse_args()
    print("| set | variation | gain, dB | worst clip |\n|---|---|---|---|")
    with corpus.audio_folder(args.audio) as audio, ThreadPoolExecutor(usable_cores()) as pool:
        clean = list(corpus.clips("clean", audio, args.seed))
        for name in args.sets or SETS:
            for variation, (damage, rate) in SETS[name].items():
                clips = (converted(clip, rate=rate) for clip in clean)
                gains = list(pool.map(partial(gain, name, damage, args.seed), clips))
                print(f"| {name} | {variation} | {np.mean(gains):.1f} | {min(gains):.1f} |", flush=True)


if __name__ == "__main__":
    main()
