"""The simulation in section 9 of Menold, Pearson and Allgöwer, "Online outlier detection and removal".

python -m benchmarks.reproductions.hampel
"""

from functools import partial

import numpy as np
from scipy import signal

from declick.models.hampel import HampelFilter
from declick.runtime.arrays import Bools, Floats

POINTS, RUNS = 10_000, 100
OUTLIER = 10.0
PAPER_OUTLIERS = 472
# The paper gives the input's steps both as "±0.25" and as "±5 % of the total input range", which is ±0.5.
STEPS = (0.5, 0.25)

cleaning_filter = partial(HampelFilter, 7, threshold=5, min_threshold=0.75)


def simulate(seed: int, step: float) -> tuple[Floats, Floats, Bools]:
    """The system's response v, its observation y, and where the outliers are."""
    rng = np.random.default_rng(seed)
    steps = rng.uniform(-step, step, POINTS) * (rng.random(POINTS) < 0.1)
    drive, level = np.empty(POINTS), 0.0
    for k, change in enumerate(steps.tolist()):
        drive[k] = level = min(max(level + change, -5), 5)
    response = signal.lfilter([0, 0, 1, -0.3], np.poly([0.4, 0.5, 0.6]), drive)
    outliers = rng.choice([0, OUTLIER, -OUTLIER], POINTS, p=[0.95, 0.025, 0.025])
    return response, response + rng.uniform(-0.5, 0.5, POINTS) + outliers, outliers != 0


def smoothed(samples: Floats) -> Floats:
    """Equation 25."""
    return signal.lfilter([0.6], [1, -0.4], samples)


def compare_filters(runs: list[tuple[Floats, Floats, Bools]]) -> None:
    filters = (
        ("cleaning filter, last valid", partial(cleaning_filter, replacement="last-valid"), "470", "2.2"),
        ("cleaning filter, median", cleaning_filter, "470", "2.2"),
        ("cleaning filter, recursive", partial(cleaning_filter, recursive=True), "", ""),
        ("causal median filter", partial(HampelFilter, 7, threshold=0), "472", "88.6"),
    )
    print(f"{'':30}{f'removed of {PAPER_OUTLIERS}':>16}{'paper':>7}{'good altered %':>18}{'paper':>7}")
    for name, make, paper_removed, paper_altered in filters:
        removed, altered = [], []
        for response, observed, outliers in runs:
            cleaned = make().update(observed).samples
            removed.append(PAPER_OUTLIERS * np.mean(np.abs(cleaned - response)[outliers] < OUTLIER / 2))
            altered.append(100 * np.mean((cleaned != observed)[~outliers]))
        ours = [f"{np.mean(figures):.1f} ± {np.std(figures):.1f}" for figures in (removed, altered)]
        print(f"{name:30}{ours[0]:>16}{paper_removed:>7}{ours[1]:>18}{paper_altered:>7}")


def compare_orders(runs: list[tuple[Floats, Floats, Bools]]) -> None:
    print("\nRMS error against the noise-free response. Paper: clean first, then smooth (figures 10 and 11).")
    orders = {
        "untreated": lambda y: y,
        "smoothed": smoothed,
        "smoothed, then cleaned": lambda y: cleaning_filter().update(smoothed(y)).samples,
        "cleaned, then smoothed": lambda y: smoothed(cleaning_filter().update(y).samples),
    }
    for name, treat in orders.items():
        print(f"{name:30}{np.sqrt(np.mean([(treat(y) - v) ** 2 for v, y, _ in runs])):16.2f}")


def main() -> None:
    print(f"The online cleaning filter (Menold, Pearson and Allgöwer): mean ± deviation of {RUNS} runs")
    runs = {step: [simulate(seed, step) for seed in range(RUNS)] for step in STEPS}
    for step in STEPS:
        print(f"\nInput steps of ±{step}")
        compare_filters(runs[step])
    compare_orders(runs[STEPS[0]])


if __name__ == "__main__":
    main()
