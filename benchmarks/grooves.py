"""Score any declicker on whole, uncut groove noise from real discs, laid under clean music.

    python -m benchmarks.grooves build CORPUS [--audio DIR]
    python -m benchmarks.grooves score CORPUS RESTORED [--clips]

The silent grooves of DIR/grooves keep their tails, clusters, hiss and rumble. The truth is the music alone,
and the scores count only the error above the groove's steady noise, band by band and above 80 Hz.

  worn, light     DIR/music with a groove 15 and 30 dB under it
  old             as light, but like an early disc: mono, no music above 4 kHz, and synthetic hiss
  spiky           DIR/spiky, music that looks like clicks, with a groove 30 dB under it
  spiky-clean     the same with no groove: every changed sample is harm
  acoustic        DIR/music cut off steeply at 4 kHz, with a groove 40 dB under it: nothing hides a tick
  changing        DIR/solo, one voice or instrument, dull at first and then bright; a groove 35 dB under it
  lopsided        as worn, but the right channel is 12 dB down, or inverted, or holds only dither

Per set, the mean over its clips of:

  gain_db    the energy of that error, the input's against the output's
  audible    % of 23 ms frames in which it also passes the music's masking threshold
  harmed     % of frames with such an error that is also 3 dB larger than the input's
  pops_left  % of the clip's twelve loudest pops that lost less than 6 dB
  worst_db   the lowest gain_db of the set, or for spiky-clean the highest error against the music
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy import ndimage, signal

from benchmarks import corpus, spiky, synthetic
from benchmarks.corpus import MUSIC_RMS, Clip
from benchmarks.score import band_energy, level_db, masking_threshold, mean_scores, row, score_corpus
from declick.audio_format import AudioFormat

RATE, SECONDS = 44100, 6
FORM = AudioFormat(RATE, 2, 16)
SETS = {
    "worn": ("music", -15),
    "light": ("music", -30),
    "spiky": ("spiky", -30),
    "spiky-clean": ("spiky", None),
    "old": ("music", -30),
    "acoustic": ("music", -40),
    "changing": ("solo", -35),
    "lopsided": ("music", -15),
}
_DULL = signal.firwin(255, 4000, fs=RATE, window=("kaiser", 9))[:, None]
_OLD_BAND = signal.butter(8, [150, 4000], "bandpass", fs=RATE, output="sos")
_OLD_HISS_DB = -35
_LOUDEST = 12  # pops of each clip
_STEADY = 8  # times a band's median noise energy, which steady noise alone seldom passes


def above_rumble(audio: np.ndarray) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(4, 80, "high", fs=RATE, output="sos"), audio, axis=0)


def sounds(audio: Path, folder: str) -> dict[str, np.ndarray]:
    """The recordings of a folder, or synthetic ones if there is none."""
    if (audio / folder).is_dir():
        paths = sorted((audio / folder).iterdir())
        return {path.stem: corpus.load(path, RATE)[: SECONDS * RATE] * [1, 1] for path in paths}
    if folder == "solo":
        return {kind: synthetic.music(kind, SECONDS) for kind in ("voice", "brass", "piano")}
    make, kinds = (spiky.music, spiky.KINDS) if folder == "spiky" else (spiky.groove, ("crackle", "dust"))
    return {kind: make(kind, SECONDS) for kind in kinds}


def mixed(name: str, music: np.ndarray, noise: np.ndarray | float = 0.0) -> Clip:
    scale = min(1, 0.98 / np.abs(music + noise).max())
    return Clip(name, FORM, FORM.quantise(scale * (music + noise)), FORM.quantise(scale * music), [])


def under(music: np.ndarray, groove: np.ndarray, level_db: float) -> np.ndarray:
    return groove * music.std() * 10 ** (level_db / 20) / above_rumble(groove).std()


def dulled(music: np.ndarray, *, at_first: bool) -> np.ndarray:
    bright = np.clip(np.linspace(-8, 12, len(music)), 0, 1)[:, None] * at_first
    return bright * music + (1 - bright) * signal.oaconvolve(music, _DULL, "same", axes=0)


def clips(name: str, audio: Path) -> Iterator[Clip]:
    """The clips of one of `SETS`. Each piece of music gets every other groove."""
    (folder, under_db), grooves = SETS[name], list(sounds(audio, "grooves").items())
    for index, (title, music) in enumerate(sounds(audio, folder).items()):
        if name == "old":
            music = signal.sosfilt(_OLD_BAND, music.mean(axis=1))[:, None] * [1, 1]
        if name in ("acoustic", "changing"):
            music = dulled(music, at_first=name == "changing")
        music = music * min(MUSIC_RMS / music.std(), 0.5 / np.abs(music).max())
        if under_db is None:
            yield mixed(title, music)
            continue
        for disc, groove in grooves[(index + list(SETS).index(name)) % 2 :: 2]:
            part = music[: len(groove)]
            noise = under(part, groove[: len(part)], under_db)
            if name == "old":
                hiss = signal.lfilter(
                    [1], [1, -0.8], np.random.default_rng(index).standard_normal(len(noise))
                )
                noise = (noise[:, 0] + hiss / hiss.std() * part.std() * 10 ** (_OLD_HISS_DB / 20))[
                    :, None
                ] * [1, 1]
            if name == "lopsided":
                walls = [1, (0.25, -1, 0)[index % 3]]
                dither = np.random.default_rng(index).triangular(-1, 0, 1, part.shape) * FORM.step
                part, noise = part * walls + dither, noise * walls
            yield mixed(f"{title}+{disc}", part, noise)


def _pops_left(noise: np.ndarray, error: np.ndarray) -> float:
    was, left = (
        ndimage.uniform_filter1d(np.sum(np.diff(x, axis=0) ** 2, axis=1), RATE // 500) for x in (noise, error)
    )
    peaks, _ = signal.find_peaks(was, distance=RATE // 50)
    loudest = peaks[np.argsort(-was[peaks])[:_LOUDEST]]
    return float(100 * np.mean(left[loudest] > was[loudest] / 4))


def score_audio(given: np.ndarray, music: np.ndarray, output: np.ndarray) -> dict[str, float]:
    """One clip's figures. The audio is frames by channels."""
    noise, error = above_rumble(given - music), above_rumble(output - music)
    before, after = band_energy(noise, RATE), band_energy(error, RATE)
    steady = _STEADY * np.median(before, axis=2, keepdims=True)
    heard = after > masking_threshold(music, RATE) + steady
    scores = {
        "audible": float(100 * heard.any(axis=1).mean()),
        "harmed": float(100 * (heard & (after > 2 * before)).any(axis=1).mean()),
    }
    if not noise.any():
        return scores | {"error_db": max(level_db(output - music) - level_db(music), -100)}
    was, left = (np.maximum(energy - steady, 0).sum() for energy in (before, after))
    return scores | {
        "gain_db": float(10 * np.log10(was / max(left, 1e-3 * was))),
        "pops_left": _pops_left(noise, error),
    }


def summed_up(scores: list[dict[str, float]]) -> dict[str, float]:
    worst, key = (min, "gain_db") if "gain_db" in scores[0] else (max, "error_db")
    return mean_scores(scores) | {"worst_db": worst(each[key] for each in scores)}


def _score_files(*paths: Path) -> dict[str, float]:
    return score_audio(*(sf.read(path, always_2d=True)[0] for path in paths))


def _print_scores(built: Path, restored: Path, *, each_clip: bool) -> None:
    for name, scores in score_corpus(built, restored, _score_files):
        if each_clip:
            print(*(row(f"  {clip:32}", figures) for clip, figures in scores.items()), sep="\n")
        print(row(name, summed_up(list(scores.values()))))


def main() -> None:
    parser = corpus.arguments(__doc__)
    parser.add_argument("job", choices=("build", "score"))
    parser.add_argument("corpus", type=Path)
    parser.add_argument("restored", type=Path, nargs="?")
    parser.add_argument("--clips", action="store_true", help="print every clip too")
    args = parser.parse_args()
    if args.job == "score":
        _print_scores(
            args.corpus, args.restored or parser.error("score needs RESTORED"), each_clip=args.clips
        )
        return
    with corpus.audio_folder(args.audio) as audio:
        for name in SETS:
            for clip in clips(name, audio):
                for side, samples in (("input", clip.damaged), ("truth", clip.truth)):
                    corpus.write(args.corpus / side / name / f"{clip.name}.flac", samples, FORM)


if __name__ == "__main__":
    main()
