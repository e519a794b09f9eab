"""Scores `declick segments` on music with known changes: short excerpts of different clips, end to end.

python -m benchmarks.segments [--audio DIR]

The excerpts have notes of their own, so the other changes are no errors. They set what chance would find.
"""

from collections.abc import Sequence

import numpy as np

from benchmarks import corpus
from declick.analysis.segments import find_changes
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats, Ints

FORM = AudioFormat(44100, 1, 16)
EXCERPTS = 100
CASES = ((50, 1, 0.5), (50, 0.5, 0.5), (50, 2, 0.5), (500, 1, 2.5))  # scale, sensitivity, least seconds


def spliced(clips: Sequence[Floats], seconds: float, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Excerpts at one level, so that only their spectra differ, and the frames where they meet."""
    parts = []
    for number in range(EXCERPTS):
        clip = clips[number % len(clips)]
        length = min(round(rng.uniform(1, 2) * seconds * FORM.rate), len(clip) - 1)
        part = clip[rng.integers(len(clip) - length) :][:length]
        parts.append(0.05 * part / part.std())
    return np.concatenate(parts)[:, None], np.cumsum([len(part) for part in parts])[:-1]


def main(argv: Sequence[str] | None = None) -> None:
    args = corpus.arguments(__doc__).parse_args(argv)
    with corpus.audio_folder(args.audio) as audio:
        clips = [corpus.load(path, FORM.rate).mean(axis=1) for path in sorted((audio / "music").iterdir())]
    heads = ("scale ms", "sensitivity", "found %", "by chance %", "median miss ms", "changes/s")
    print("A splice is found if a change lies within half the scale of it.")
    print("".join(f"{head:>16}" for head in heads))
    for scale, sensitivity, seconds in CASES:
        music, splices = spliced(clips, seconds, np.random.default_rng(args.seed))
        changes = [at for at, _ in find_changes([music], FORM, scale_ms=scale, sensitivity=sensitivity)]
        misses = np.abs(np.subtract.outer(splices, changes)).min(axis=1) * 1000 / FORM.rate
        found, per_second = misses <= scale / 2, len(changes) * FORM.rate / len(music)
        figures = (100 * found.mean(), per_second * scale / 10, np.median(misses[found]), per_second)
        print(f"{scale:16}{sensitivity:16}" + "".join(f"{figure:16.1f}" for figure in figures))


if __name__ == "__main__":
    main()
