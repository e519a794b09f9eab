"""Is the same disc treated alike, however it was transferred and cut?

    python -m benchmarks.steady [--audio DIR] [CLIP...]

Clips of the worn, light and acoustic sets are restored as they are, and with changes that leave the first
channel's sound alone:

  shifted    the first 1,001 frames are cut off
  later      the first fifth is cut off
  shorter    the last fifth is cut off
  lead-in    7 s of faint noise come first, so that a chunk's border falls inside the music
  quieter    the second channel is 12 dB down
  inverted   the second channel is inverted

The score is the agreement, in %, of what was removed from the first channel with the plain clip's, over the
part that both hold: the sum of the smaller against the sum of the larger, of its slope's RMS in each 10 ms.
"""

import numpy as np

from benchmarks import corpus, grooves
from benchmarks.grooves import FORM, RATE
from benchmarks.whole import restore_whole
from declick.settings import Settings

CHANGES = ("shifted", "later", "shorter", "lead-in", "quieter", "inverted")


def changed(audio: np.ndarray, change: str) -> tuple[np.ndarray, int]:
    """The audio, and the frames that were added in front, or cut off if negative."""
    front = {"shifted": -1001, "later": -(len(audio) // 5), "lead-in": 7 * RATE}.get(change, 0)
    noise = np.random.default_rng(0).normal(0, 1e-4, (max(front, 0), audio.shape[1]))
    made = np.vstack([noise, audio[max(-front, 0) : -(len(audio) // 5) if change == "shorter" else None]])
    made[:, 1:] *= {"quieter": 0.25, "inverted": -1}.get(change, 1)
    return made, front


def removed(audio: np.ndarray) -> np.ndarray:
    audio = FORM.quantise(audio)
    return audio - restore_whole(audio, FORM, Settings())[0]


def agreement(plain: np.ndarray, other: np.ndarray, front: int = 0) -> float:
    """Of the first channels of two removed sounds."""
    plain, other, size = plain[max(-front, 0) :, 0], other[max(front, 0) :, 0], RATE // 100
    frames = (min(len(plain), len(other)) - 1) // size * size
    sizes = np.array([np.diff(x[: frames + 1]).reshape(-1, size).std(axis=1) for x in (plain, other)])
    sizes = sizes[:, 10:-10] + 1e-12  # a cut makes a click of its own
    return float(100 * sizes.min(axis=0).sum() / sizes.max(axis=0).sum())


def main() -> None:
    parser = corpus.arguments(__doc__)
    parser.add_argument("clips", nargs="*", metavar="CLIP", help="names of music; by default, all")
    args, cells = parser.parse_args(), []
    with corpus.audio_folder(args.audio) as audio:
        for clip in (clip for name in ("worn", "light", "acoustic") for clip in grooves.clips(name, audio)):
            if not args.clips or clip.name.partition("+")[0] in args.clips:
                plain, versions = removed(clip.damaged), (changed(clip.damaged, change) for change in CHANGES)
                cells.append([agreement(plain, removed(made), front) for made, front in versions])
    print(f"| {' | '.join(CHANGES)} | mean | cells under 50 |\n{'|---' * (len(CHANGES) + 2)}|")
    means = (f"{mean:.0f}" for mean in (*np.mean(cells, axis=0), np.mean(cells)))
    print(f"| {' | '.join(means)} | {np.sum(np.less(cells, 50))} of {np.size(cells)} |")


if __name__ == "__main__":
    main()
