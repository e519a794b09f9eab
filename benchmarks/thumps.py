"""Score the removal of thumps on kinds that the corpus lacks, and count those found where there are none.

gain_db    SNR against the truth, output minus input: the mean over the clips, and the worst clip
off        the mean gain with thump.enabled = false
found      % of the scratches that got a thump row
false      thump rows that begin over 3 ms from every scratch's burst
"""

import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import signal

from benchmarks import corpus
from benchmarks.corpus import Clip
from benchmarks.score import level_db
from declick.alarms import RINGS
from declick.engine.pipeline import restore_chunk
from declick.runtime.arrays import Floats
from declick.settings import Settings

TAIL_SECONDS = 0.19
PER_SECOND = 1.3
NEAR_MS = 3


def slow(t: Floats, rng: Generator) -> Floats:
    """A heavy arm: 12 to 28 Hz in the end, and a long decay."""
    pitch = rng.uniform(12, 28) + rng.uniform(20, 60) * np.exp(-t / rng.uniform(0.008, 0.04))
    phase = 2 * np.pi * np.cumsum(pitch) * t[1] + rng.uniform(-1, 1)
    return np.sin(phase) * np.exp(-t / rng.uniform(0.025, 0.06))


def two_modes(t: Floats, rng: Generator) -> Floats:
    """Two resonances of fixed pitch and any phase."""
    modes = ((1, rng.uniform(15, 70)), (rng.uniform(0.3, 1), rng.uniform(70, 220)))
    return sum(
        level
        * np.sin(2 * np.pi * (hertz * t + rng.random()))
        * np.exp(-t / min(0.04, rng.uniform(0.5, 1.6) / hertz))
        for level, hertz in modes
    )


def step(t: Floats, rng: Generator) -> Floats:
    """A step that does not ring, through a rumble filter."""
    rumble = signal.butter(2, rng.uniform(8, 30), "highpass", fs=1 / t[1], output="sos")
    return signal.sosfilt(rumble, np.exp(-t / rng.uniform(0.005, 0.04)))


def rattle(t: Floats, rng: Generator) -> Floats:
    """Low noise that dies away."""
    low = signal.butter(4, rng.uniform(80, 200), fs=1 / t[1], output="sos")
    return signal.sosfilt(low, rng.standard_normal(len(t))) * np.exp(-t / rng.uniform(0.012, 0.03))


TAILS: dict[str, Callable[[Floats, Generator], Floats]] = {
    tail.__name__.replace("_", "-"): tail for tail in (slow, two_modes, step, rattle)
}
WALLS = ((1, 1), (1, -1), (1, 0), (0, 1), (1, 0.4))  # how a scratch reaches the two channels


def burst(bank: list[Floats], rate: int, rng: Generator) -> Floats:
    """5 to 14 clicks in 1 to 6 ms, with peak 1."""
    shape = np.zeros(int(rng.uniform(1e-3, 6e-3) * rate))
    for at in np.r_[0, rng.integers(0, len(shape), rng.integers(4, 14))]:
        click = bank[rng.integers(len(bank))][: len(shape) - at]
        shape[at : at + len(click)] += rng.choice([-1, 1]) * click * np.exp(-1.5 * at / len(shape))
    return shape / np.abs(shape).max()


def scratch(kind: str, bank: list[Floats], rate: int, rng: Generator) -> tuple[Floats, int]:
    """A burst and a tail of one of `TAILS`, 0.15 to 0.5 times as high. Returns it and the burst's length."""
    t = np.arange(int(TAIL_SECONDS * rate)) / rate
    tail, clicks = TAILS[kind](t, rng), burst(bank, rate, rng)
    shape = tail / np.abs(tail).max() * rng.uniform(0.15, 0.5) * np.minimum(1, (TAIL_SECONDS - t) / 0.05)
    shape[: len(clicks)] += clicks
    return shape / np.abs(shape).max() * rng.choice([-1, 1]), len(clicks)


def scratched_clips(kind: str, audio: Path, seed: int) -> Iterator[Clip]:
    damage = corpus.SETS["scratch"]
    bank = corpus.click_bank(audio, damage)
    for clean in corpus.clips("clean", audio, seed):
        rng, (frames, channels) = (
            np.random.default_rng([seed, zlib.crc32(f"{kind}/{clean.name}".encode())]),
            clean.truth.shape,
        )
        damaged, rows = clean.truth.copy(), []
        for start in rng.integers(0, frames - damage.rate // 5, round(PER_SECOND * frames / damage.rate)):
            shape, width = scratch(kind, bank, damage.rate, rng)
            gains = np.array(WALLS[rng.integers(len(WALLS))] if channels == 2 else [1])
            peak = clean.truth.std() * 10 ** (rng.uniform(*damage.peak_db) / 20)
            damaged[start : start + len(shape)] += peak * np.outer(shape, gains)
            rows += [(channel, start, start + width) for channel in np.flatnonzero(gains)]
        yield Clip(clean.name, clean.form, clean.form.quantise(damaged), clean.truth, rows)


def measure(clip: Clip, scratched: bool) -> tuple[float, float, int, int]:
    """The gain with thump removal and without, scratches found, and false thumps."""
    audio, form = np.ascontiguousarray(clip.damaged.T), clip.form
    restored, rows = restore_chunk(audio, form, Settings())
    declicked, _ = restore_chunk(audio, form, Settings().updated({"thump.enabled": False}))
    _, starts, stops = np.reshape(clip.pulses if scratched else [], (-1, 3)).T
    begins, slack = rows.of_kind(*RINGS).start[:, None], form.frames(NEAR_MS)
    near = (begins >= starts - slack) & (begins <= stops + slack)
    before = level_db(clip.damaged - clip.truth)
    on, off = (before - level_db(output.T - clip.truth) for output in (restored, declicked))
    return on, off, near.any(axis=0).sum(), (~near.any(axis=1)).sum()


def main() -> None:
    args = corpus.arguments(__doc__).parse_args()
    print(f"{'':10}{'gain_db':>9}{'worst':>7}{'off':>7}{'found':>7}{'false':>7}")
    with corpus.audio_folder(args.audio) as audio:
        for name in ("scratch", *TAILS, *(name for name in corpus.SETS if name != "scratch")):
            clips = list((scratched_clips if name in TAILS else corpus.clips)(name, audio, args.seed))
            scratched = name == "scratch" or name in TAILS
            on, off, found, false = np.array([measure(clip, scratched) for clip in clips]).T
            share = 100 * found.sum() / max(1, sum(len(clip.pulses) for clip in clips))
            gains = f"{on.mean():9.1f}{on.min():7.1f}{off.mean():7.1f}{share:7.0f}" if scratched else ""
            print(f"{name:10}{gains:30}{false.sum():7.0f}", flush=True)


if __name__ == "__main__":
    main()
