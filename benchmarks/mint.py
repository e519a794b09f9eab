"""Well-kept records: clean music, faint hiss, and one real pop with no other near it.

    python -m benchmarks.mint [--audio DIR] [--seed N] [--preset NAME]

The pops are the loudest of DIR/grooves, each with its tail. Each is made just so loud that, in its best
octave of a 6 ms frame, it stands a set number of dB above the music of the 12 ms around it: 12 for `tick`,
20 for `pop` and 30 for `bang`. A pop that would have to pass ten times the music's RMS is held there, and
skipped if it then stands less than 12 dB above it. `outsize` is a bang on a disc that also crackles faintly.

It prints missed pops against wrong repairs as a curve, with a row for each sensitivity, over three seeds:

  left   % of the pops that lost less than 6 dB, by the slope of the error within 1 ms of their peak
  said   % of those that are left which the log names as `remains` or `too-long`
  worse  % of the clips in which the error's energy above 80 Hz grew by over 1 dB
  stray  % of the clips with a changed sample over 0.1 s from the pop
"""

import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from benchmarks import corpus
from benchmarks.corpus import MUSIC_RMS, Clip
from benchmarks.grooves import FORM, RATE, above_rumble, sounds
from benchmarks.quality import adeclick
from benchmarks.whole import restore_whole
from declick.alarms import Action, Alarms
from declick.runtime.cores import usable_cores
from declick.settings import Settings
from declick.settings.presets import load_preset

SETS = {"tick": 12, "pop": 20, "bang": 30, "outsize": 30}
_SENSITIVITIES = (0.5, 1, 2, 4)  # as multiples of the preset's
_SEEDS = 3
_POPS_PER_GROOVE, _POPS_PER_CLIP = 6, 3
_BEFORE, _AFTER = RATE // 500, RATE // 25  # frames of a pop
_CLEAR = 20  # times the groove's usual sharpness, which a pop must reach
_HISS, _CRACKLE = 10 ** (-50 / 20), 10 ** (-45 / 20)  # against the music
_EDGES_HZ = (300, 600, 1200, 2400, 4800, 9600, 15000)


def sharpness(audio: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(np.sum(np.diff(audio, axis=0, prepend=0) ** 2, axis=1), RATE // 500)


def pops_of(groove: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a groove's loudest pops. Each fades out where it has sunk into the groove's own noise."""
    level, power = sharpness(groove), ndimage.uniform_filter1d(np.sum(groove**2, axis=1), _BEFORE)
    peaks = signal.find_peaks(level, _CLEAR * np.median(level), distance=2 * _AFTER)[0]
    for peak in peaks[np.argsort(-level[peaks])][:_POPS_PER_GROOVE]:
        if _BEFORE < peak < len(groove) - 2 * _AFTER:
            lasts = (
                np.argmax(np.append(power[peak : peak + _AFTER] < 4 * np.median(power), True)) + _BEFORE // 2
            )
            ends = np.hanning(_BEFORE)[: _BEFORE // 2], np.hanning(lasts)[lasts // 2 :]
            window = np.r_[ends[0], np.ones(_BEFORE // 2 + lasts), ends[1]]
            yield groove[peak - _BEFORE :][: len(window)] * window[:, None]


def standing_db(pop: np.ndarray, music: np.ndarray) -> float:
    """Return how far a pop rises above the music in its best band. Both are as long as the recording."""
    best, at, reach = 0.0, int(sharpness(pop).argmax()), RATE // 20
    for band in pairwise(_EDGES_HZ):
        sos = signal.butter(4, band, "bandpass", fs=RATE, output="sos")
        parts = (signal.sosfiltfilt(sos, each[at - reach : at + reach], axis=0) for each in (pop, music))
        own, other = (ndimage.uniform_filter1d(np.sum(part**2, axis=1), 256) for part in parts)
        best = max(best, own.max() / other[reach - 256 : reach + 256].max())
    return float(10 * np.log10(best))


def well_kept(music: np.ndarray, rng: Generator) -> np.ndarray:
    """Return `music` at the benchmarks' level, with a good pressing's hiss."""
    music = music * min(MUSIC_RMS / music.std(), 0.4 / np.abs(music).max())
    hiss = signal.lfilter([1], [1, -0.8], rng.standard_normal(music.shape), axis=0)
    return music + hiss * _HISS * music.std() / hiss.std()


def laid(shape: np.ndarray, truth: np.ndarray, above_db: float, rng: Generator) -> np.ndarray:
    """Return silence as long as `truth`, with the pop `shape` somewhere, standing `above_db` there."""
    pop, at = np.zeros_like(truth), rng.integers(RATE // 2, len(truth) - RATE // 2)
    pop[at : at + len(shape)] = shape
    return pop * min(10 ** ((above_db - standing_db(pop, truth)) / 20), 10 * truth.std() / np.abs(pop).max())


def clips(audio: Path, seed: int) -> Iterator[Clip]:
    """Yield the clips of all sets, each under its set's name."""
    rng, surfaces = (
        np.random.default_rng(seed),
        [above_rumble(each) for each in sounds(audio, "grooves").values()],
    )
    bank = [pop for surface in surfaces for pop in pops_of(surface)]
    for music in (*sounds(audio, "music").values(), *sounds(audio, "solo").values()):
        quiet = well_kept(music, rng)
        for (name, above_db), _ in product(SETS.items(), range(_POPS_PER_CLIP)):
            surface = np.resize(surfaces[rng.integers(len(surfaces))], quiet.shape)
            truth = quiet + surface * (name == "outsize") * _CRACKLE * quiet.std() / surface.std()
            pop = laid(bank[rng.integers(len(bank))], truth, above_db, rng)
            if standing_db(pop, truth) > SETS["tick"] - 0.1:
                yield Clip(name, FORM, FORM.quantise(truth + pop), FORM.quantise(truth), [])


def score_clip(given: np.ndarray, truth: np.ndarray, output: np.ndarray, rows: Alarms) -> dict[str, bool]:
    was, left = above_rumble(given - truth), above_rumble(output - truth)
    at = int(sharpness(was).argmax())
    named = rows[np.isin(rows.action, (Action.REMAINS, Action.TOO_LONG))]
    return {
        "left": sharpness(left)[at] > sharpness(was)[at] / 4,
        "said": bool(len(named.clipped(at - _BEFORE, at + _BEFORE))),
        "worse": np.sum(left**2) > 10**0.1 * np.sum(was**2),
        "stray": np.any(np.abs(np.flatnonzero((output != given).any(axis=1)) - at) > RATE // 10),
    }


def _row(restore: Callable[[Clip], tuple[np.ndarray, Alarms]], every: list[Clip]) -> str:
    with ThreadPoolExecutor(usable_cores()) as pool:
        scores = list(pool.map(lambda clip: score_clip(clip.damaged, clip.truth, *restore(clip)), every))
    names = np.array([clip.name for clip in every])
    left, said, worse, stray = (np.array([each[key] for each in scores]) for key in scores[0])
    cells = [
        *(left[names == name] for name in SETS),
        said[left],
        *np.array([worse, stray])[:, names != "outsize"],
    ]
    return " | ".join(f"{100 * cell.sum() / max(len(cell), 1):.1f}" for cell in cells)


def _declicked(settings: Settings, clip: Clip) -> tuple[np.ndarray, Alarms]:
    return restore_whole(clip.damaged, clip.form, settings)


def main() -> None:
    parser = corpus.arguments(__doc__)
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    preset = load_preset(args.preset)
    with corpus.audio_folder(args.audio) as audio:
        every = [clip for seed in range(args.seed, args.seed + _SEEDS) for clip in clips(audio, seed)]
    print(f"| sensitivity | left: {' | '.join(SETS)} | said | worse | stray |\n{'|---' * (len(SETS) + 4)}|")
    for factor in _SENSITIVITIES:
        settings = preset.updated({"sensitivity": min(max(factor * preset.sensitivity, 0.1), 10)})
        print(f"| {settings.sensitivity:g} | {_row(partial(_declicked, settings), every)} |", flush=True)
    if shutil.which("ffmpeg"):
        print(f"| ffmpeg's adeclick | {_row(lambda clip: (adeclick(clip), Alarms()), every)} |")


if __name__ == "__main__":
    main()
