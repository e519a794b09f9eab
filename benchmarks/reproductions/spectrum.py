"""Robust spectrum estimation: the VAR paper's table VI.

    python -m benchmarks.reproductions.spectrum [--audio DIR] [--realisations N]

A vector AR model tracked along a clean clip is the truth. It generates new audio, the crackle set's clicks
are added, and each estimate is scored by its mean relative entropy rate against the true spectrum.
The column `ours` learns nothing from alarms; `restored` learns from all of the interpolated audio.
"""

import itertools
import sys
from collections.abc import Sequence

import numpy as np

from benchmarks import corpus
from benchmarks.variants import VARIANTS, changed
from declick.alarms import Alarms
from declick.models.spectrum import Models, SpectrumTracker, relative_entropy_rate
from declick.papers.plain import restore_plainly

PAPER = {
    "untreated": 2.630,
    "true positions": 0.073,
    **{
        f"{variant}, threshold {threshold}": figure
        for threshold, figures in {
            4.5: (1.325, 1.315, 0.099, 0.101),
            4.0: (1.238, 1.227, 0.099, 0.099),
            3.5: (1.130, 1.112, 0.103, 0.099),
            3.0: (1.018, 0.964, 0.157, 0.101),
        }.items()
        for variant, figure in zip("ABCD", figures, strict=True)
    },
}
THRESHOLDS = (4.5, 4.0, 3.5, 3.0)
SUSTAINED_CLIPS = ("strings", "piano")  # the paper's music is of this kind
SECONDS = 5
HOP_MS = 1.0  # the true model changes this often
SCORED_EVERY = 20  # hops
SETTLING_HOPS = 200
FREQUENCIES = (np.arange(128) + 0.5) / 256


def realise(truth: Models, hop: int, rng: np.random.Generator) -> np.ndarray:
    """Audio, frames by channels, that follows each of the models for `hop` frames."""
    _, channels, reach = truth.taps.shape
    past = reach - channels
    driving = rng.standard_normal((len(truth.taps), hop, channels)) @ np.linalg.cholesky(truth.noise).mT
    samples = np.r_[np.zeros(past), driving.ravel()]
    for frame, at in enumerate(range(past, len(samples), channels)):
        samples[at : at + channels] -= truth.taps[frame // hop, :, :past] @ samples[at - past : at]
    return samples[past:].reshape(-1, channels)


def scored_spectra(models: Models, hops: int) -> np.ndarray:
    """Counted from the end, because an estimate begins a little late."""
    picked = slice(None, SETTLING_HOPS - hops, -SCORED_EVERY)
    return Models(models.taps[picked], models.noise[picked]).spectra(FREQUENCIES)


def reproduce(clip: corpus.Clip, realisations: int, seed: int) -> dict[str, np.ndarray]:
    form = clip.form
    truth = SpectrumTracker(form, hop_ms=HOP_MS).add(clip.truth[: SECONDS * form.rate])
    truth = Models(truth.taps[SETTLING_HOPS:], truth.noise[SETTLING_HOPS:])
    hops, pulses = len(truth.taps), Alarms.of(*np.transpose(clip.pulses))
    true_spectra, rng = scored_spectra(truth, hops), np.random.default_rng(seed)
    rates: dict[str, list[list[float]]] = {name: [] for name in PAPER}

    def rate(audio: np.ndarray, damage: Alarms | None = None) -> float:
        estimate = scored_spectra(SpectrumTracker(form, hop_ms=HOP_MS).add(audio, damage), hops)
        return float(relative_entropy_rate(true_spectra, estimate).mean())

    for _ in range(realisations):
        clean = realise(truth, form.frames(HOP_MS), rng)
        damaged = clean + (clip.damaged - clip.truth)[: len(clean)]
        rates["untreated"].append([rate(damaged)])
        rates["true positions"].append([rate(damaged, pulses)])
        for threshold, variant in itertools.product(THRESHOLDS, "ABCD"):
            settings = changed("paper-var", threshold=threshold, **VARIANTS[variant])
            restored, alarms = restore_plainly(damaged.T, form, settings)
            rates[f"{variant}, threshold {threshold}"].append([rate(damaged, alarms), rate(restored.T)])
    return {name: np.mean(rows, axis=0) for name, rows in rates.items()}


def main(argv: Sequence[str] = ()) -> None:
    parser = corpus.arguments(__doc__)
    parser.add_argument("--realisations", type=int, default=5, help="the paper has 20")
    args = parser.parse_args(argv)
    with corpus.audio_folder(args.audio) as audio:
        clips = list(corpus.clips("crackle", audio, args.seed))
    clip = next((clip for clip in clips if clip.name in SUSTAINED_CLIPS), clips[0])
    print(f"Robust spectrum: mean relative entropy rate, with the model of '{clip.name}'")
    print(f"{'':20}{'paper':>10}{'ours':>10}{'restored':>10}")
    for name, rates in reproduce(clip, args.realisations, args.seed).items():
        print(f"{name:20}" + "".join(f"{rate:10.3f}" for rate in (PAPER[name], *rates)))


if __name__ == "__main__":
    main(sys.argv[1:])
