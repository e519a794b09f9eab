"""Does clean music come back bit for bit? Restores excerpts of Debian's game music that no fit has heard.

    python -m benchmarks.untouched [--preset NAME]

It lists each excerpt that changed, with its repairs' times, and the share that did not.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import debian
from benchmarks.score import level_db
from benchmarks.whole import restore_whole
from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.runtime.cores import usable_cores
from declick.settings import Settings
from declick.settings.presets import load_preset

# Orchestral, rock, metal, jazz, funk, techno, ambient and tracker music.
PACKAGES = (
    *("drascula-music", "extremetuxracer-data", "fretsonfire-songs-sectoid", "frozen-bubble-data"),
    *("hyperrogue-music", "lincity-ng-data", "ri-li-data", "singularity-music", "supertuxkart-data"),
    *("tecnoballz-data", "torus-trooper-data", "xmoto-data"),
)
SECONDS = 30
FORM = AudioFormat(debian.RATE, 2, 16)
_LEAST_BYTES = 200_000  # of a recording; smaller ones are sound effects


def tracks() -> list[tuple[Path, float]]:
    """Every piece that is long enough, and where its middle excerpt starts."""
    paths = (
        path for package in PACKAGES for path in debian.files(package, debian.RECORDINGS + debian.MODULES)
    )
    pieces = (
        path for path in paths if path.suffix.lower() in debian.MODULES or path.stat().st_size > _LEAST_BYTES
    )
    return [
        (path, (length - SECONDS) / 2) for path in pieces if (length := debian.seconds(path)) > SECONDS + 5
    ]


def restored(path: Path, start: float, settings: Settings) -> tuple[np.ndarray, np.ndarray, Alarms]:
    music = debian.decoded(path, start, SECONDS).astype(np.float64)
    music = FORM.quantise(music / max(np.abs(music).max() / 0.9, 1))
    return music, *restore_whole(music, FORM, settings)


def changes(pieces: list[tuple[Path, float]], settings: Settings) -> list[str]:
    """A line for each excerpt that does not come back bit for bit."""

    def change(piece: tuple[Path, float]) -> str:
        music, output, rows = restored(*piece, settings)
        if np.array_equal(music, output):
            return ""
        times = np.unique(np.round(piece[1] + rows.repaired.start / FORM.rate, 3))
        error = level_db(output - music) - level_db(music)
        package = piece[0].relative_to(debian.FOLDER).parts[0]
        return f"{package}, {piece[0].name}: {error:.0f} dB, {len(times)} at {times[:4]}"

    with ThreadPoolExecutor(usable_cores()) as pool:
        return [line for line in pool.map(change, pieces) if line]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--preset", default="default")
    settings, pieces = load_preset(parser.parse_args().preset), tracks()
    changed = changes(pieces, settings)
    print(*changed, sep="\n")
    print(f"{len(pieces) - len(changed)} of {len(pieces)} excerpts are untouched")


if __name__ == "__main__":
    main()
