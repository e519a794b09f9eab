"""What does reading and writing cost?

    python -m benchmarks.files [--audio DIR]

Prints the processor time for one second of 16-bit stereo at 44.1 kHz, and its ratio to soundfile's time for
the same samples in the same run. soundfile keeps no metadata, and computes no checksums of what it reads.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.corpus import arguments, audio_folder, load
from declick.audio_format import AudioFormat
from declick.files.audio import create_audio, open_audio

FORMAT = AudioFormat(44100, 2, 16)
ROUNDS = 3


def write(path: Path, audio: np.ndarray) -> None:
    with create_audio(path, FORMAT, frames=len(audio)) as writer:
        writer.write(audio)


def read(path: Path) -> None:
    with open_audio(path) as reader:
        for _ in reader.blocks():
            pass


def least_time(action: Callable[[], object]) -> float:
    times = []
    for _ in range(ROUNDS):
        began = time.process_time()
        action()
        times.append(time.process_time() - began)
    return min(times)


def main() -> None:
    with audio_folder(arguments(__doc__).parse_args().audio) as folder:
        clips = [load(path, FORMAT.rate) for path in sorted((folder / "music").iterdir())]
    audio = FORMAT.quantise(np.concatenate([np.broadcast_to(clip, (len(clip), 2)) for clip in clips]))
    seconds = len(audio) / FORMAT.rate
    print("format  step   ms a second  against soundfile")
    with tempfile.TemporaryDirectory() as scratch:
        for suffix in ("wav", "flac"):
            ours, theirs = Path(scratch, f"ours.{suffix}"), Path(scratch, f"theirs.{suffix}")
            steps = {
                "write": (partial(write, ours, audio), partial(soundfile.write, theirs, audio, FORMAT.rate)),
                "read": (partial(read, ours), partial(soundfile.read, ours)),
            }
            for step, actions in steps.items():
                own, reference = map(least_time, actions)
                print(f"{suffix:<7} {step:<6} {1000 * own / seconds:11.2f} {own / reference:18.2f}")


if __name__ == "__main__":
    main()
