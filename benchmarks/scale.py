"""Does memory stay flat, and time linear, as a file or a collection grows?

    python -m benchmarks.scale [--audio DIR] [--minutes 6] [--files 200]

Whole processes are measured, on a file of that length and one ten times as long, and on that many files
and ten times as many. The status is 1 if a target is missed. The default sizes need 1.5 GB of disk.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import synthetic

RATE = 44_100
GROWTH = 10
CLICKS_PER_SECOND = 20
CLICK_HEIGHTS = (0.005, 0.3)
SHORT_SECONDS = 1
MOST_MEGABYTES = 500
MOST_MEMORY_GROWTH, MOST_TIME_GROWTH = 1.15, 11

# A child's peak memory starts from its parent's, so the command is started by a process that holds nothing.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.call([sys.executable, "-m", "declick", *sys.argv[2:], "--quiet"])
with open(sys.argv[1], "w") as file:
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=file)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def damaged_music(audio: Path | None) -> np.ndarray:
    """Some seconds of stereo music with clicks, to be repeated for as long as is needed."""
    if audio:
        clips = [soundfile.read(path, always_2d=True)[0] for path in sorted((audio / "music").glob("*.flac"))]
        music = np.concatenate([clip[:, [0, -1]] for clip in clips])
    else:
        music = np.concatenate([synthetic.music(kind, 5, RATE) for kind in synthetic.KINDS])
    random = np.random.default_rng(0)
    for shape in synthetic.clicks(CLICKS_PER_SECOND * len(music) // RATE, RATE):
        start = random.integers(len(music) - len(shape))
        height = np.exp(random.uniform(*np.log(CLICK_HEIGHTS)))
        music[start : start + len(shape), random.integers(2)] += height * shape
    return np.clip(music, -1, 1)


def write_looped(
    path: Path, music: np.ndarray, frames: int, start: int = 0, rate: int = RATE, subtype: str = "PCM_16"
) -> None:
    with soundfile.SoundFile(path, "w", rate, 2, subtype) as file:
        while frames:
            part = music[start % len(music) :][:frames]
            file.write(part)
            start, frames = 0, frames - len(part)


def measure(*words: object, piped: Path | None = None) -> Cost:
    """Run the command, with the file `piped` sent down a pipe to it."""
    with tempfile.NamedTemporaryFile("r") as peak:
        began = time.perf_counter()
        command = [sys.executable, "-c", _MEASURE, peak.name, *map(str, words)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
            if piped:
                with piped.open("rb") as source:
                    shutil.copyfileobj(source, process.stdin)
        if process.returncode:
            sys.exit(f"declick {' '.join(map(str, words))} failed")
        unit = 1 if sys.platform == "darwin" else 1024
        return Cost(time.perf_counter() - began, int(peak.read()) * unit / 1e6)


def lengths(folder: Path, music: np.ndarray, minutes: float) -> bool:
    source, costs, met = folder / "side.wav", {"file": [], "pipe": []}, True
    for length in (minutes, GROWTH * minutes):
        write_looped(source, music, round(60 * length * RATE))
        costs["file"].append(measure(source, "--force"))
        costs["pipe"].append(measure("-", "-o", "-", "--log", folder / "log.csv", "-f", piped=source))
    print(f"| audio | {minutes:g} min | {GROWTH * minutes:g} min | time | memory |\n|---|---|---|---|---|")
    for way, (short, long) in costs.items():
        time_ratio, memory_ratio = long.seconds / short.seconds, long.megabytes / short.megabytes
        both = " | ".join(f"{cost.seconds:.0f} s, {cost.megabytes:.0f} MB" for cost in (short, long))
        print(f"| from a {way} | {both} | {time_ratio:.1f} | {memory_ratio:.2f} |", flush=True)
        met &= time_ratio <= MOST_TIME_GROWTH and memory_ratio <= MOST_MEMORY_GROWTH
        met &= long.megabytes < MOST_MEGABYTES
    return met


def collections(folder: Path, music: np.ndarray, files: int) -> bool:
    """The larger collection is the smaller one ten times over, so that the audio costs the same."""
    few, many = folder / "few", folder / "many"
    few.mkdir(), many.mkdir()
    for number in range(files):
        write_looped(few / f"{number}.flac", music, SHORT_SECONDS * RATE, start=number * SHORT_SECONDS * RATE)
        for copy in range(GROWTH):
            shutil.copyfile(few / f"{number}.flac", many / f"{number}-{copy}.flac")
    if hasattr(os, "sync"):
        os.sync()
    print(f"\n| time | {files:,} files | {GROWTH * files:,} files | ratio |\n|---|---|---|---|")
    linear = True
    for run in ("restoring", "resuming, all finished"):
        short, long = (measure(inputs, "-o", f"{inputs}-out").seconds for inputs in (few, many))
        print(f"| {run} | {short:.1f} s | {long:.1f} s | {long / short:.1f} |")
        linear &= long <= GROWTH * short
    return linear


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--audio", type=Path, help="a folder with music/; synthetic music by default")
    parser.add_argument("--minutes", type=float, default=6, help="the length of the shorter file")
    parser.add_argument("--files", type=int, default=200, help="the size of the smaller collection")
    options = parser.parse_args()
    music = damaged_music(options.audio)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_looped(folder / "first.flac", music, len(music))
        measure(folder / "first.flac")  # any compiling happens here
        met = [lengths(folder, music, options.minutes), collections(folder, music, options.files)]
    if not all(met):
        sys.exit("a target was missed")


if __name__ == "__main__":
    main()
