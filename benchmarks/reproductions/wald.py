"""The recursive Wald test: its false alarms, its detections, and the two experiments of its paper.

    python -m benchmarks.reproductions.wald

Chu, Chan, Zhang and Tsui show plots of one recording of [a] and [ai] and give no figures. Here the vowels
are synthetic, so that the true changes are known, and each of the paper's claims is measured.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, signal

from declick.models.qr_rls import QrRls
from declick.models.wald import FixedReference, VariableReference, threshold_for
from declick.runtime.arrays import Floats, Ints

RATE = 1000  # so a sample is a millisecond
RADIUS = 0.95
TRIALS = 200
LEVEL = 0.01
GLRT_SEGMENT, GLRT_POWERS = 16, 4
# Time, formant and the excitation's level: a pause, [a], a pause, and [ai] with its glide.
UTTERANCE = (
    (0, 100, 0.01), (199, 100, 0.01), (200, 350, 1), (599, 350, 1), (600, 100, 0.01), (799, 100, 0.01),
    (800, 350, 1), (1000, 350, 1), (1150, 150, 1), (1400, 150, 1),
)  # fmt: skip
ONSETS = (200, 800)
STEADY = np.r_[300:600, 900:1000, 1250:1400]
PAUSES = np.r_[100:200, 700:800]
GLIDE = np.r_[1000:1150]


def resonance(hertz: Floats, level: Floats | float, rng: np.random.Generator) -> Floats:
    """Noise through a resonator whose frequency is given for each sample."""
    x = np.r_[0, 0, level * rng.standard_normal(len(hertz))]
    for n, feedback in enumerate(2 * RADIUS * np.cos(2 * np.pi * hertz / RATE), 2):
        x[n] += feedback * x[n - 1] - RADIUS**2 * x[n - 2]
    return x[2:]


def stationary_noise(order: int, count: int, rng: np.random.Generator) -> Floats:
    poles = 0.8 * np.exp(1j * np.pi * (np.arange(order // 2) + 0.5) / (order // 2 + 1))
    return signal.lfilter([1], np.poly(np.r_[poles, poles.conj()]).real, rng.standard_normal(count))


def estimator(order: int, memory: int | None, regularisation: float = 1) -> QrRls:
    """With no `memory`, the paper's: variable, from 3 to 10 samples."""
    memories = {"shortest": memory, "longest": memory} if memory else {}
    return QrRls(order, regularisation=regularisation, **memories)


def false_alarms() -> None:
    print("\nFalse alarms on stationary AR noise, % of samples, fixed reference")
    print(f"{'order':>5} {'memory':>8} {'lag':>5} {'regularised':>12} {'nominal 5':>10} {'nominal 1':>10}")
    cases = [(2, None, 10, 1), (2, None, 20, 1), (2, 200, 200, 0), (2, 200, 1000, 0), (2, 200, 1000, 1)]
    for order, memory, lag, regularisation in [*cases, (8, 200, 1000, 0), (8, 200, 1000, 1)]:
        runs = [stationary_noise(order, 50_000, np.random.default_rng(seed)) for seed in range(20)]
        tests = [FixedReference(estimator(order, memory, regularisation), lag).update(x)[5000:] for x in runs]
        rates = [100 * np.mean(np.array(tests) > threshold_for(order, level)) for level in (0.05, 0.01)]
        said = "yes" if regularisation else "no"
        print(f"{order:5} {memory or '3 to 10':>8} {lag:5} {said:>12} {rates[0]:10.2f} {rates[1]:10.2f}")
    tracks = [QrRls().update(stationary_noise(2, 5000, np.random.default_rng(seed))) for seed in range(100)]
    print(f"The variable memory averages {np.mean([1 / (1 - t.forgetting) for t in tracks]):.1f} samples.")


def detections() -> None:
    print("\nA resonance jumps from 250 Hz: % found within one lag (median delay in samples), nominal 1 %")
    jumps, at = (0, 5, 10, 20, 50, 100), 1500
    print(f"{'memory':>8} {'lag':>5}" + "".join(f"{f'+{jump} Hz':>11}" for jump in jumps))
    for memory, lag in ((None, 20), (200, 400)):
        row = f"{memory or '3 to 10':>8} {lag:5}"
        for jump in jumps:
            hertz, rng = np.r_[np.full(at, 250.0), np.full(lag, 250.0 + jump)], np.random.default_rng(jump)
            tests = [
                FixedReference(estimator(2, memory), lag).update(resonance(hertz, 1, rng))[at:]
                for _ in range(TRIALS)
            ]
            passed = np.array(tests) > threshold_for(2, LEVEL)
            delays = passed.argmax(axis=1)[passed.any(axis=1)]
            row += f"{100 * len(delays) / TRIALS:5.0f} ({np.median(delays) if len(delays) else np.nan:3.0f})"
        print(row)


def glrt_changes(x: Floats) -> Ints:
    """The paper's rival: a segment grows in steps while an AR(2) fits it as well as a time-varying one."""
    changes, start = [], 0
    for stop in range(2 * GLRT_SEGMENT, len(x) + 1, GLRT_SEGMENT):
        now, past = x[start + 2 : stop], np.c_[x[start + 1 : stop - 1], x[start : stop - 2]]
        powers = np.vander(np.linspace(-1, 1, len(now)), GLRT_POWERS + 1)
        varying = (past[:, :, None] * powers[:, None, :]).reshape(len(now), -1)
        errors = [np.sum((now - basis @ np.linalg.lstsq(basis, now)[0]) ** 2) for basis in (past, varying)]
        if len(now) * np.log(errors[0] / errors[1]) > threshold_for(2 * GLRT_POWERS, LEVEL):
            changes.append(stop)
            start = stop - GLRT_SEGMENT
    return np.array(changes, np.int64)


def wald_changes(regularisation: float = 1, settle: int = 0) -> Callable[[Floats], Ints]:
    def changes(x: Floats) -> Ints:
        test = VariableReference(estimator(2, None, regularisation), threshold_for(2, LEVEL), settle=settle)
        return test.update(x).detected

    return changes


def utterances() -> list[Floats]:
    times, hertz, level = np.array(UTTERANCE).T
    t, rng = np.arange(times[-1]), np.random.default_rng(0)
    return [resonance(np.interp(t, times, hertz), np.interp(t, times, level), rng) for _ in range(TRIALS)]


def first_experiment(spoken: list[Floats]) -> None:
    print("\nExperiment 1: [a] and [ai] at 1 kHz, variable reference, nominal 1 %")
    print("Paper: the GLRT is late at each vowel's start and gives false alarms for lack of excitation.")
    heads = ("onsets found %", "delay ms", "glide found %", "false/s steady", "false/s pauses")
    print(f"{'':24}" + "".join(f"{head:>16}" for head in heads))
    methods = {
        "Wald, as in the paper": wald_changes(),
        "Wald, not regularised": wald_changes(regularisation=0),
        "Wald, settling 20 ms": wald_changes(settle=20),
        "GLRT": glrt_changes,
    }
    for name, method in methods.items():
        found = [method(x) for x in spoken]
        delays = np.array([min(at[at >= onset] - onset, default=np.inf) for at in found for onset in ONSETS])
        timely = delays[delays <= 3 * GLRT_SEGMENT]
        figures = (
            100 * len(timely) / len(delays),
            np.median(timely),
            100 * np.mean([np.isin(at, GLIDE).any() for at in found]),
            *(
                np.mean([np.isin(at, part).sum() for at in found]) * RATE / len(part)
                for part in (STEADY, PAUSES)
            ),
        )
        print(f"{name:24}" + "".join(f"{figure:16.1f}" for figure in figures))


def second_experiment(spoken: list[Floats]) -> None:
    print("\nExperiment 2: fixed reference, median-smoothed; % of the time called nonstationary")
    print("Paper: lags of 10 and 20 isolate changes at different scales.")
    parts = {"after onsets": np.add.outer(ONSETS, np.arange(30)).ravel(), "glide": GLIDE, "steady": STEADY}
    print(f"{'lag':>5}" + "".join(f"{name:>14}" for name in parts))
    for lag in (10, 20, 80):
        passed = np.array([FixedReference(QrRls(), lag).update(x) for x in spoken]) > threshold_for(2, LEVEL)
        smoothed = ndimage.median_filter(passed, (1, lag))
        print(f"{lag:5}" + "".join(f"{100 * smoothed[:, part].mean():14.1f}" for part in parts.values()))


def main() -> None:
    print("The recursive Wald test (Chu, Chan, Zhang and Tsui)")
    false_alarms()
    detections()
    spoken = utterances()
    first_experiment(spoken)
    second_experiment(spoken)


if __name__ == "__main__":
    main()
