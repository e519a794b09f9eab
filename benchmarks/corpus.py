"""Build a test corpus by transplanting real record clicks into clean music.

    python -m benchmarks.corpus OUT [--audio DIR] [--seed N]

Reads DIR/music/* and DIR/noise/{vinyl,shellac}*, and writes for every set and clip
OUT/input/SET/CLIP.flac, OUT/truth/SET/CLIP.flac and OUT/truth/SET/CLIP.csv (the pulses).
Without --audio, the music and the clicks are synthetic.
"""

import argparse
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy import linalg, signal

from benchmarks.synthetic import write_sources
from declick.audio_format import AudioFormat

MUSIC_RMS = 10 ** (-26 / 20)


@dataclass(frozen=True)
class Damage:
    """One kind of damage. Levels are in dB against the music's RMS."""

    bank: str
    per_second: float
    peak_db: tuple[float, float]
    hiss_db: float
    rate: int = 44100
    bits: int = 16
    mono_groove: bool = False
    scratch: bool = False
    stretches: tuple[int, ...] = (1,)  # the click shapes are made this many times as wide


@dataclass(frozen=True)
class Clip:
    """A damaged clip and its truth, frames by channels, with the pulses as (channel, start, stop)."""

    name: str
    form: AudioFormat
    damaged: np.ndarray
    truth: np.ndarray
    pulses: list[tuple[int, int, int]]


SETS = {
    "vinyl": Damage("vinyl", 20, (-18, 15), -45),
    "crackle": Damage("vinyl", 84, (-20, 6), -70),
    "pops": Damage("vinyl", 10, (-6, 18), -45, stretches=(2, 3, 5, 8)),
    "shellac": Damage("shellac", 100, (-6, 18), -25, rate=96000, bits=24, mono_groove=True),
    "scratch": Damage("vinyl", 1.3, (14, 22), -45, scratch=True),
    "clean": Damage("vinyl", 0, (0, 0), -45),
}


def load(path: Path, rate: int) -> np.ndarray:
    audio, own_rate = sf.read(path, always_2d=True)
    return audio if own_rate == rate else signal.resample_poly(audio, rate, own_rate)


def whitener(x: np.ndarray, order: int = 32) -> np.ndarray:
    r = np.array([x[k:] @ x[: len(x) - k] for k in range(order + 1)])
    r[0] *= 1 + 1e-9
    return np.r_[1, -linalg.solve_toeplitz(r[:-1], r[1:])]


def harvest(path: Path, rate: int, most: int = 250) -> list[np.ndarray]:
    """Cut the strongest clicks out of a recording: each is the span minus its AR interpolation."""
    audio, own_rate = sf.read(path, always_2d=True)
    x = audio[:, 0]
    a = whitener(x)
    order, pad = len(a) - 1, round(2 * own_rate / 44100)
    residual = np.abs(signal.lfilter(a, 1, x))
    sigma = 1.48 * np.median(residual)
    peaks, _ = signal.find_peaks(residual, height=10 * sigma, distance=own_rate // 150)
    peaks = peaks[(peaks > 500) & (peaks < len(x) - 500)]
    clicks = []
    for peak in peaks[np.argsort(-residual[peaks])][:most]:
        loud = residual[peak - 100 : peak + 200] > max(4 * sigma, residual[peak] / 12)
        runs = np.flatnonzero(loud)
        run = next(r for r in np.split(runs, np.flatnonzero(np.diff(runs) > 3 * pad) + 1) if 100 in r)
        start, stop = peak - 100 + run[0] - pad, peak - 100 + run[-1] + 1 + pad
        error = signal.lfilter(a, 1, x[start - order : stop + order])[order:]
        click = linalg.lstsq(linalg.convolution_matrix(a, stop - start), error)[0]
        if own_rate != rate:
            click = signal.resample_poly(click, rate, own_rate)
        clicks.append(click / np.abs(click).max())
    return clicks


def stretch(click: np.ndarray, times: int) -> np.ndarray:
    """A duller, wider click, as a blunt stylus or a band-limited transfer gives."""
    if times == 1:
        return click
    wide = signal.resample_poly(np.pad(click, 2), times, 1)
    return wide / np.abs(wide).max()


def scratch(bank: list[np.ndarray], rate: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """A 1-3 ms burst of real clicks, then the tone arm's low ring. Returns it and the burst's length."""
    burst = int(rng.uniform(1e-3, 3e-3) * rate)
    t = np.arange(int(0.12 * rate)) / rate
    pitch = rng.uniform(25, 45) + rng.uniform(40, 110) * np.exp(-t / 0.015)
    ring = np.sin(2 * np.pi * np.cumsum(pitch) / rate) * np.exp(-t / rng.uniform(0.008, 0.02))
    pulse = 0.35 * ring * np.linspace(1, 0, len(t))
    for at in np.r_[0, rng.integers(0, burst, 7)]:
        click = bank[rng.integers(len(bank))][: burst - at]
        pulse[at : at + len(click)] += rng.choice([-1, 1]) * click * np.exp(-1.5 * at / burst)
    return pulse / np.abs(pulse).max(), burst


def reference(music: np.ndarray, damage: Damage, rng: np.random.Generator) -> np.ndarray:
    """The music as an undamaged disc would play it: levelled, with surface hiss."""
    if damage.mono_groove:
        band = signal.butter(6, [120, 6000], "bandpass", fs=damage.rate, output="sos")
        music = np.repeat(signal.sosfilt(band, music.mean(axis=1))[:, None], 2, axis=1)
    music = music * min(MUSIC_RMS / music.std(), 0.6 / np.abs(music).max())
    hiss = signal.lfilter([1], [1, -0.7], rng.standard_normal(music.shape), axis=0)
    if damage.mono_groove:
        hiss = signal.sosfilt(signal.butter(2, 20000, fs=damage.rate, output="sos"), hiss, axis=0)
        hiss = hiss[:, :1] + 0.2 * hiss[:, 1:] * [1, -1]
    return music + hiss / hiss.std() * music.std() * 10 ** (damage.hiss_db / 20)


def pulses(
    truth: np.ndarray, damage: Damage, bank: list[np.ndarray], rng: np.random.Generator
) -> tuple[np.ndarray, list[tuple[int, int, int]]]:
    """The disturbance and its (channel, start, stop) rows. In stereo, half the pulses hit both channels."""
    frames, channels = truth.shape
    noise, rows, level = np.zeros_like(truth), [], truth.std()
    count = round(damage.per_second * frames / damage.rate)
    for start in np.sort(rng.integers(0, frames - damage.rate // 8, count)):
        both = damage.mono_groove or damage.scratch or rng.random() < 0.5
        peak = level * 10 ** (rng.uniform(*damage.peak_db) / 20) * rng.choice([-1, 1])
        for channel in range(channels) if both else [rng.integers(channels)]:
            if channel == 0 or not (damage.mono_groove or damage.scratch):
                click = bank[rng.integers(len(bank))]
                shape, width = scratch(bank, damage.rate, rng) if damage.scratch else (click, len(click))
            noise[start : start + len(shape), channel] += peak * rng.uniform(0.7, 1) * shape
            rows.append((channel, start, start + width))
    return noise, rows


def click_bank(audio: Path, damage: Damage) -> list[np.ndarray]:
    recordings = sorted((audio / "noise").glob(f"{damage.bank}*"))
    bank = [click for path in recordings for click in harvest(path, damage.rate)]
    if not bank:
        raise SystemExit(f"{audio}: found no clicks in noise/{damage.bank}*")
    return [stretch(click, times) for click in bank for times in damage.stretches]


def clips(name: str, audio: Path, seed: int = 0, per_second: float | None = None) -> Iterator[Clip]:
    """The clips of one of `SETS` as the corpus's files hold them, or with other pulses `per_second`."""
    damage = SETS[name] if per_second is None else replace(SETS[name], per_second=per_second)
    bank, paths = click_bank(audio, damage), sorted((audio / "music").iterdir())
    for path in paths[::2] if damage.mono_groove else paths:
        rng = np.random.default_rng([seed, zlib.crc32(f"{name}/{path.stem}".encode())])
        truth = reference(load(path, damage.rate), damage, rng)
        noise, rows = pulses(truth, damage, bank, rng)
        form = AudioFormat(damage.rate, truth.shape[1], damage.bits)
        yield Clip(path.stem, form, form.quantise(truth + noise), form.quantise(truth), rows)


def write(path: Path, audio: np.ndarray, form: AudioFormat) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    sf.write(path, (audio * 2**31).astype(np.int32), form.rate, subtype=f"PCM_{form.bits}")


def write_corpus(out: Path, audio: Path, seed: int = 0, sets: Iterable[str] = SETS) -> None:
    for name in sets:
        for clip in clips(name, audio, seed):
            write(out / "input" / name / f"{clip.name}.flac", clip.damaged, clip.form)
            write(out / "truth" / name / f"{clip.name}.flac", clip.truth, clip.form)
            lines = ["channel,start,stop", *(",".join(map(str, row)) for row in clip.pulses)]
            (out / "truth" / name / f"{clip.name}.csv").write_text("\n".join(lines) + "\n")


def arguments(description: str | None) -> argparse.ArgumentParser:
    """A benchmark's parser, with --audio and --seed."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--audio", type=Path, metavar="DIR", help="holds music/ and noise/; else synthetic")
    parser.add_argument("--seed", type=int, default=0)
    return parser


@contextmanager
def audio_folder(given: Path | None) -> Iterator[Path]:
    """The folder given with --audio, or else a temporary one of synthetic audio."""
    if given is None:
        with tempfile.TemporaryDirectory() as folder:
            yield write_sources(Path(folder))
    elif (given / "music").is_dir() and (given / "noise").is_dir():
        yield given
    else:
        raise SystemExit(f"{given}: must hold the folders music/ and noise/")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    with audio_folder(args.audio) as audio:
        write_corpus(args.out, audio, args.seed)


if __name__ == "__main__":
    main()
