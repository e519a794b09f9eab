"""The five examples of "Windowed state-space filters for signal detection and separation", section V.

The paper shows plots, and gives neither its signals nor any number. So each example is rebuilt on a
seeded synthetic signal with a known truth, and the paper's claim is printed beside what we measure.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from declick.models.lssm import Model, Segment, log_cost_ratio, windowed_cost
from declick.runtime.arrays import Floats, Ints

RUNS = 10
RATE = 500  # Hz, for the pulses on a baseline and the ECG
CUBIC = Model.polynomial(3)
MORSE = {"L": ".-..", "F": "..-.", "B": "-...", "V": "...-"}  # letters of the same length
WAVES = ((-0.16, 0.02, 0.15), (-0.03, 0.008, -0.1), (0, 0.01, 1), (0.03, 0.008, -0.2), (0.22, 0.035, 0.3))

Figures = dict[str, float]


def rms(error: Floats) -> float:
    return float(np.sqrt(np.mean(error**2)))


def placed(shape: Floats, centres: Ints, heights: Floats | float, size: int) -> Floats:
    train = np.zeros(size)
    train[centres] = heights
    return np.convolve(train, shape, "same")


def detections(ratio: Floats, threshold: float, truth: Ints, width: int) -> Figures:
    """Score the peaks of a log-cost ratio. A peak counts if it lies within a quarter of `width`."""
    peaks = signal.find_peaks(ratio, threshold, distance=width)[0]
    hits = np.abs(peaks[:, None] - truth) <= width / 4
    return {"found %": 100 * hits.any(axis=0).mean(), "false detections": (~hits.any(axis=1)).sum()}


def wander(size: int, hertz: float, rng: Generator) -> Floats:
    """A baseline of unit power, with nothing above `hertz`."""
    waves = np.sin(
        np.outer(np.arange(size), rng.uniform(0, math.tau * hertz / RATE, 8)) + rng.uniform(0, 7, 8)
    )
    return waves.sum(axis=1) / 2


def high_pass_errors(observed: Floats, baseline: Floats, corners: tuple[float, float]) -> Figures:
    """The paper's rival: a second-order Butterworth filter, run forward and backward."""
    errors = {}
    for hertz in corners:
        kept = signal.filtfilt(*signal.butter(2, hertz, "highpass", fs=RATE), observed)
        errors[f"baseline error, {hertz} Hz filter"] = rms((observed - kept - baseline)[RATE:-RATE])
    return errors


def flanks(half_width: int, length: float, rise: float) -> list[Segment]:
    """Segments 1 and 3 of figure 6: adaptive pulse windows on both sides of a hole."""
    left = replace(Segment.left(0, length, adaptive=True), last=-half_width - 1)
    right = replace(Segment.right(0, length, adaptive=True), first=half_width)
    return left.pulse(rise) + right.pulse(rise)


def hole_ratio(observed: Floats, around: list[Segment], half_width: int, weights: Floats | float) -> Floats:
    """Equation 96: how much worse the baseline fits once the hole is counted too."""
    outside = windowed_cost(observed, CUBIC, around, weights=weights)
    whole = outside + windowed_cost(observed, CUBIC, Segment(-half_width, half_width - 1))
    state = outside.fit()
    return log_cost_ratio(outside.at(state) / outside.count, whole.at(state) / whole.count)


def pulse_detection(rng: Generator) -> Figures:
    half, centres, heights = 50, np.arange(300, 4000, 400), rng.uniform(0.7, 1.3, 10)
    pulse = np.cos(np.pi * np.arange(-half, half + 1) / half)
    observed = placed(pulse, centres, heights, 4200) + rng.normal(0, 0.3, 4200)
    cost = windowed_cost(observed, Model.sinusoid(0.5 / half), Segment(-half, half, length=1e5))
    state = cost.fit([1, 0])
    ratio = log_cost_ratio(cost.at(state), cost.energy) * (state[:, 0] > 0)
    return detections(ratio, 0.3, centres, 2 * half) | {
        "amplitude error": rms(state[centres, 0] - heights),
        "amplitude error, Cramér-Rao bound": 0.3 / np.linalg.norm(pulse),
    }


def unknown_pulses(rng: Generator) -> Figures:
    half, size = 25, 12 * RATE
    centres, phase = np.arange(RATE, size - RATE, 400), np.linspace(0, 1, 2 * half + 1)
    baseline = wander(size, 1.5, rng)
    pulses = placed(2 * np.sin(np.pi * phase**0.7) ** 2, centres, 1.0, size)
    observed = baseline + pulses + rng.normal(0, 0.03, size)
    around = flanks(half, 0.03 * RATE, 0.005 * RATE)
    ratio = hole_ratio(observed, around, half, 1.0)
    ratio[: RATE // 2] = ratio[-RATE // 2 :] = 0
    peaks = signal.find_peaks(ratio, 1.0, distance=4 * half)[0]
    weights = 1 - placed(np.ones(2 * half + 1), peaks, 1.0, size)
    estimate = windowed_cost(observed, CUBIC, [*around, Segment(-half, half - 1)], weights=weights).fit()[
        :, 0
    ]
    return (
        detections(ratio, 1.0, centres, 4 * half)
        | {"baseline error": rms((estimate - baseline)[RATE:-RATE])}
        | high_pass_errors(observed, baseline, (1.5, 3.5))
    )


def heartbeats(size: int, rng: Generator) -> Floats:
    """P, Q, R, S and T waves as Gaussians (time, width, height), about 60 beats a minute."""
    t = np.arange(-RATE // 2, RATE // 2 + 1) / RATE
    beat = sum(height * np.exp(-0.5 * ((t - at) / width) ** 2) for at, width, height in WAVES)
    beats = np.cumsum(rng.uniform(0.9, 1.1, size // RATE + 2) * RATE).astype(int) - RATE // 2
    return placed(beat, beats[beats < size], 1.0, size)


def ecg_baseline(rng: Generator) -> Figures:
    half, size = 30, 12 * RATE
    baseline = 0.3 * wander(size, 0.8, rng)
    observed = baseline + heartbeats(size, rng) + rng.normal(0, 0.01, size)
    around, weights = flanks(half, 0.1 * RATE, 0.015 * RATE), np.ones(size)
    for _ in range(2):
        weights = weights * (hole_ratio(observed, around, half, weights) < 0.3)
    # Figure 9: the baseline holds throughout, and a second cubic takes up the signal in the middle.
    both = Model.stack(CUBIC, CUBIC)
    outer = [replace(segment, output=[*CUBIC.output, 0, 0, 0, 0]) for segment in around]
    estimate = windowed_cost(observed, both, [*outer, Segment(-half, half - 1)], weights=weights).fit()[:, 0]
    error = {"baseline error": rms((estimate - baseline)[RATE:-RATE])}
    return error | high_pass_errors(observed, baseline, (0.5, 2.0))


def dequantisation(rng: Generator) -> Figures:
    size, step = 6000, 0.2
    truth = np.sin(np.cumsum(np.geomspace(0.002, 0.2, size)) + rng.uniform(0, math.tau))
    observed = step * np.round(truth / step)

    def smoothed(length: float, weights: Floats | float) -> Floats:
        sides = [Segment.left(0, length, adaptive=True), Segment.right(1, length, adaptive=True)]
        return windowed_cost(observed, CUBIC, sides, weights=weights).fit()[:, 0]

    changes = np.diff(observed, prepend=observed[0]) != 0
    sides = [Segment.left(0, 100), Segment.right(1, 100)]
    density = windowed_cost(observed, Model.polynomial(0), sides, weights=changes).density
    return {
        "error, quantised": rms(observed - truth),
        "error, adaptive window": rms(smoothed(1.5, density) - truth),
        "error, best constant window": min(rms(smoothed(g, 1.0) - truth) for g in (1.5, 2, 3, 5, 10, 30)),
    }


def keyed(code: str, dot: int) -> list[Segment]:
    """Figure 15: an oscillator for each pulse, then a constant for the pause, which is long in a dash."""
    segments, at = [], 0
    for mark in code:
        for dots, output in zip((1, 2) if mark == "." else (1, 4), ((1, 0, 0), (0, 0, 1)), strict=True):
            segments.append(Segment(at, at + dots * dot - 1, length=1e5, output=output))
            at += dots * dot
    return segments


def morse_code(rng: Generator) -> Figures:
    dot, size, model = 40, 12_000, Model.stack(Model.sinusoid(0.05), Model.polynomial(0))
    starts, sent = np.arange(500, size - 1000, 900), rng.permutation(list(MORSE) * 3)
    observed = rng.normal(0, 0.7, size)
    for start, letter in zip(starts, sent, strict=True):
        for on in keyed(MORSE[letter], dot)[::2]:
            j = np.arange(on.first, on.last + 1)
            observed[start + j] += np.cos(math.tau * 0.05 * j)
    costs = [windowed_cost(observed, model, keyed(code, dot)) for code in MORSE.values()]
    ratios = np.array([log_cost_ratio(cost.minimum([1, 0, 0]), cost.energy) for cost in costs])
    best = ratios.max(axis=0)
    likeliest = (best == ndimage.maximum_filter1d(best, 28 * dot)) & (ratios.argmax(axis=0) == 0)
    return detections(best * likeliest, 0.05, starts[sent == "L"], dot)


EXAMPLES = (
    ("A. Cosine pulses in noise", "the ratio's peaks mark the pulses", pulse_detection),
    ("B. Unknown pulses on a baseline", "better separated than by either filter", unknown_pulses),
    ("C. The baseline of an ECG", "a clearly better fit than either filter", ecg_baseline),
    (
        "D. A quantised signal",
        "the adaptive window fits at every speed, a constant one does not",
        dequantisation,
    ),
    ("E. The Morse letter L in noise", "the ratio's peak marks the letter", morse_code),
)


def main() -> None:
    print(f"Windowed state-space filters (Wildhaber, Zalmai, Jacomet and Loeliger): mean of {RUNS} runs")
    for title, claim, example in EXAMPLES:
        runs = [example(np.random.default_rng(seed)) for seed in range(RUNS)]
        print(f"{title}. Paper: {claim}.")
        for name in runs[0]:
            print(f"    {name:36}{np.mean([run[name] for run in runs]):8.3g}")


if __name__ == "__main__":
    main()
