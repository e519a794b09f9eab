"""Scores `--preset live`, and measures its delay through real pipes.

    python -m benchmarks.live [--audio DIR] [--seconds N] [--only scores|delay]

A score is gain_db / audible %, and on clean music error_db / audible % / stray, as in `benchmarks.score`.
The load is the share of one core that the preset needs to keep up.
"""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import corpus, score
from declick.engine.live import restore_live, warm_up
from declick.runtime.arrays import Floats
from declick.settings import Settings
from declick.settings.presets import load_preset

PACKET_MS = 5  # as a sound card with a short period hands them on
START_UP_S = 10  # the command is given this long to load its kernels
BYTES = 4


def scored(clip: corpus.Clip, seconds: float, settings: Settings) -> dict[str, float]:
    frames = round(seconds * clip.form.rate)
    given, truth = clip.damaged[:frames], clip.truth[:frames]
    warm_up(settings)
    began = time.process_time()
    output = np.concatenate([piece.restored for piece in restore_live([given], clip.form, settings)])
    load = (time.process_time() - began) * clip.form.rate / len(given)
    return score.score_audio(given, truth, output, clip.pulses, clip.form.rate) | {"load": load}


def print_scores(audio: Path, seed: int, seconds: float) -> None:
    def has_a_score(clip: corpus.Clip) -> bool:
        """There is no gain where the damage begins only later."""
        return np.any(clip.damaged != clip.truth, axis=1).argmax() < seconds * clip.form.rate

    sets = {name: list(filter(has_a_score, corpus.clips(name, audio, seed))) for name in corpus.SETS}
    print(f"| | {' | '.join(sets)} | load on vinyl |\n{'|---' * (len(sets) + 2)}|")
    means = {
        name: score.mean_scores([scored(clip, seconds, load_preset("live")) for clip in clips])
        for name, clips in sets.items()
    }
    damaged, clean = "{gain_db:.1f} / {audible:.1f}", "{error_db:.0f} / {audible:.2f} / {stray:.0f}"
    cells = ((clean if name == "clean" else damaged).format(**mean) for name, mean in means.items())
    print(f"| live | {' | '.join(cells)} | {means['vinyl']['load']:.2f} |", flush=True)


def delays_ms(clip: corpus.Clip) -> Floats:
    """Play `clip` into the command in real time. Per read: how long ago its oldest frame was recorded."""
    form = clip.form
    words = ["--raw", "s32le", "--rate", str(form.rate), "--channels", str(form.channels), "--quiet"]
    command = [sys.executable, "-m", "declick", "-", "-o", "-", "--preset", "live", *words]
    data, per_second = (clip.damaged * 2**31).astype("<i4").tobytes(), BYTES * form.channels * form.rate
    packet = BYTES * form.channels * form.frames(PACKET_MS)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        began = time.monotonic() + START_UP_S

        def record() -> None:
            for at in range(0, len(data), packet):
                time.sleep(max(0, began + (at + packet) / per_second - time.monotonic()))
                process.stdin.write(data[at : at + packet])
            process.stdin.close()

        with ThreadPoolExecutor(1) as pool:
            recording, received, delays = pool.submit(record), 0, []
            while block := os.read(process.stdout.fileno(), 2**20):
                delays.append(time.monotonic() - began - received / per_second)
                received += len(block)
            recording.result()
    if process.returncode or received != len(data):
        raise SystemExit(
            f"declick ended with status {process.returncode} after {received} of {len(data)} bytes"
        )
    return 1000 * np.array(delays)


def print_delays(audio: Path, seed: int) -> None:
    warm_up(load_preset("live"))
    print(f"Delay through pipes in ms, with {PACKET_MS} ms packets: median, 99th percentile, worst")
    for name in ("clean", "vinyl", "crackle", "shellac"):
        figures = np.percentile(delays_ms(next(corpus.clips(name, audio, seed))), [50, 99, 100])
        print(f"  {name:10}" + "".join(f"{figure:8.1f}" for figure in figures), flush=True)


def main(argv: Sequence[str] | None = None) -> None:
    parser = corpus.arguments(__doc__)
    parser.add_argument("--seconds", type=float, default=2, help="of each clip that is scored")
    parser.add_argument("--only", choices=("scores", "delay"))
    args = parser.parse_args(argv)
    with corpus.audio_folder(args.audio) as audio:
        if args.only != "delay":
            print_scores(audio, args.seed, args.seconds)
        if args.only != "scores":
            print_delays(audio, args.seed)


if __name__ == "__main__":
    main()
