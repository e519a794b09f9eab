"""Draw a recording before and after: spectrograms, and single repairs from loud to faint.

python -m benchmarks.picture [RECORDING] [-o docs/before-after.png]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import soundfile as sf

import declick

SECONDS, REPAIRS, RANGE_DB = 3, 5, 80


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recording", nargs="?", type=Path, default=Path("sample_audio/piano-crackle.flac"))
    parser.add_argument("-o", "--output", type=Path, default=Path("docs/before-after.png"))
    args = parser.parse_args()
    before = sf.read(args.recording, always_2d=True)[0][:, 0]
    restored, rate, alarms = declick.restore(args.recording)
    after = restored[:, 0]

    figure = plt.figure(figsize=(10, 4.6), layout="constrained")
    upper, lower = figure.subfigures(2, height_ratios=(2.2, 1))
    top = None
    for axes, title, audio in zip(
        upper.subplots(1, 2, sharey=True), ("original", "restored"), (before, after), strict=True
    ):
        *_, image = axes.specgram(
            audio[: SECONDS * rate], NFFT=512, Fs=rate / 1000, noverlap=384, cmap="magma"
        )
        top = top or image.get_array().max()
        image.set_clim(top - RANGE_DB, top)
        axes.set(title=title, xlabel="ms", ylabel="kHz" if audio is before else "")

    repairs = [row for row in alarms if row.channel == 0 and row.action == "repaired" and row.kind == "click"]
    repairs.sort(key=lambda row: -np.abs(before - after)[row.start : row.stop].max())
    ranks = np.geomspace(1, len(repairs) / 2, REPAIRS).astype(int)
    for axes, rank in zip(lower.subplots(1, REPAIRS), ranks, strict=True):
        row = repairs[rank]
        near = np.arange(max(row.start - rate // 800, 0), min(row.stop + rate // 800, len(after)))
        axes.axvspan(row.start, row.stop - 1, color="0.92")
        axes.plot(near, before[near], color="tab:red", linewidth=0.8)
        axes.plot(near, after[near], color="black", linewidth=1.1)
        axes.set(xticks=[], yticks=[], xlabel=f"{row.start / rate:.3f} s")
    figure.savefig(args.output, dpi=90)


if __name__ == "__main__":
    main()
