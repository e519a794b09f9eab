"""Score any declicker's output against a corpus from benchmarks.corpus.

    python -m benchmarks.score CORPUS RESTORED [--clips] [--json]

RESTORED mirrors CORPUS/input (SET/CLIP.flac or .wav). Only the audio is read, so every tool is
judged alike. Per set, the mean over its clips of:

  gain_db    SNR against the truth, output minus input (not for the clean set)
  audible    % of 23 ms frames in which the error stands above a simple masking threshold
  found      % of pulses in which the output changed a sample
  stray      changed samples per channel-minute that lie over 1 ms from every pulse
  error_db   the error's level against the music's (clean set only; floor -100)
  odg        PEAQ grade, 0 (imperceptible) to -4, if $PEAQ names a command that takes REF.wav
             TEST.wav and prints "Objective Difference Grade: X" (a clip graded nan is left out)
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy import ndimage, signal


def level_db(x: np.ndarray) -> float:
    return float(10 * np.log10(np.mean(x**2) + 1e-30))


def band_energy(x: np.ndarray, rate: int) -> np.ndarray:
    """Energy by channel, ERB band (50 Hz to 16 kHz) and frame."""
    freqs, _, spectra = signal.stft(x.T, rate, nperseg=round(1024 * rate / 44100))
    erb = (21.4 * np.log10(1 + 0.00437 * freqs)).astype(int)
    heard = (freqs > 50) & (freqs < 16000)
    bands = (erb == np.unique(erb[heard])[:, None]) & heard
    return bands.astype(float) @ np.abs(spectra) ** 2


def masking_threshold(truth: np.ndarray, rate: int) -> np.ndarray:
    """The `band_energy` that an error can have unheard."""
    music = band_energy(truth, rate)
    above = np.subtract.outer(*[np.arange(music.shape[1])] * 2)
    spread = 10 ** (np.where(above > 0, -1.0 * above, 2.2 * above))
    return 0.25 * spread @ music + 1e-10


def audible(truth: np.ndarray, output: np.ndarray, rate: int) -> float:
    return float(
        100 * np.mean((band_energy(output - truth, rate) > masking_threshold(truth, rate)).any(axis=1))
    )


def peaq(truth: np.ndarray, output: np.ndarray, rate: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{name}.wav" for name in ("ref", "test")]
        for path, audio in zip(paths, (truth, output), strict=True):
            sf.write(path, signal.resample_poly(audio, 48000, rate), 48000, subtype="FLOAT")
        command = [*shlex.split(os.environ["PEAQ"]), *paths]
        said = subprocess.run(command, capture_output=True, text=True, check=True)
    return float(re.findall(r"Grade: (\S+)", said.stdout)[0])


def score_audio(
    given: np.ndarray, truth: np.ndarray, output: np.ndarray, pulses: Sequence[Sequence[int]], rate: int
) -> dict[str, float]:
    """One clip's figures. The audio is frames by channels, and a pulse is (channel, start, stop)."""
    changed = output != given
    near = ndimage.maximum_filter1d(given != truth, 2 * (rate // 1000) + 1, axis=0)
    scores = {"audible": audible(truth, output, rate), "stray": float(np.mean(changed & ~near) * 60 * rate)}
    if pulses:
        scores["gain_db"] = level_db(given - truth) - level_db(output - truth)
        scores["found"] = float(100 * np.mean([changed[start:stop, ch].any() for ch, start, stop in pulses]))
    else:
        scores["error_db"] = max(level_db(output - truth) - level_db(truth), -100)
    if "PEAQ" in os.environ:
        scores["odg"] = peaq(truth, output, rate)
    return scores


def score_clip(source: Path, truth_path: Path, restored: Path) -> dict[str, float]:
    (given, rate), (truth, _), (output, _) = (
        sf.read(p, always_2d=True) for p in (source, truth_path, restored)
    )
    if output.shape != given.shape:
        raise SystemExit(f"{restored}: shape {output.shape}, the input's is {given.shape}")
    rows = truth_path.with_suffix(".csv").read_text().split()[1:]
    return score_audio(given, truth, output, [tuple(map(int, row.split(","))) for row in rows], rate)


def score_corpus(
    corpus: Path, restored: Path, score: Callable[[Path, Path, Path], dict[str, float]] = score_clip
) -> Iterator[tuple[str, dict[str, dict[str, float]]]]:
    """Each set that `restored` holds, with every clip's figures under its name."""
    for folder in sorted((corpus / "input").iterdir()):
        if (restored / folder.name).is_dir():
            clips = {}
            for source in sorted(folder.glob("*.flac")):
                output = restored / folder.name / source.name
                output = output if output.exists() else output.with_suffix(".wav")
                clips[source.stem] = score(source, corpus / "truth" / folder.name / source.name, output)
            yield folder.name, clips


def mean_scores(clips: Sequence[dict[str, float]]) -> dict[str, float]:
    return {key: float(np.nanmean([clip[key] for clip in clips])) for key in clips[0]}


def row(name: str, scores: dict[str, float]) -> str:
    return f"{name:22}" + "  ".join(f"{key} {value:8.2f}" for key, value in sorted(scores.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("restored", type=Path)
    parser.add_argument("--clips", action="store_true", help="print every clip too")
    parser.add_argument("--json", action="store_true", help="print the means as JSON")
    args = parser.parse_args()
    means = {}
    for name, clips in score_corpus(args.corpus, args.restored):
        means[name] = mean_scores(list(clips.values()))
        if args.clips:
            print(*(row(f"  {clip}", scores) for clip, scores in clips.items()), sep="\n")
        if not args.json:
            print(row(name, means[name]))
    if args.json:
        print(json.dumps(means, indent=1))


if __name__ == "__main__":
    main()
