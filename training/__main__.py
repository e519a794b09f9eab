"""Fit the judge's network or the prior's, and write its weights into the package.

    python -m training judge && python -m training prior

The prior is fitted on what the judge finds, so it follows any change to the judge. A tenth of the music
is left out of the judge's fit, to score it on.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from declick.judge import inputs as judge_inputs
from declick.models.network import WEIGHTS, Network, save
from declick.repair import inputs as prior_inputs
from training import judge, music, prior
from training.damage import Disc, disc

JUDGE_ROUNDS = ((100, 1500), (300, 3000), (900, 8000), (4200, 50_000))  # discs, and steps of the fit
HELD_OUT_DISCS, TRIAL_STEPS = 400, 6000
PRIOR_DISCS, PRIOR_STEPS = 2000, 24_000


def random_disc(
    path: Path, seed: tuple[int, ...], held_out: bool = False
) -> tuple[Disc, np.random.Generator]:
    rng, excerpts = np.random.default_rng(seed), np.load(path, mmap_mode="r")
    pool = np.flatnonzero((np.arange(len(excerpts)) % 10 == 0) == held_out)
    return disc(excerpts[rng.choice(pool)], rng), rng


def _examples(
    path: Path, network: Network | None, held_out: bool, seed: tuple[int, ...]
) -> tuple[list, list]:
    made, rng = random_disc(path, seed, held_out)
    return judge.examples(made, network, rng)


def fit_judge(path: Path, seed: int) -> Network:
    rng, network, used = np.random.default_rng(seed), None, slice(-judge.ONSET_COLUMNS)
    _examples(path, None, False, (seed,))  # compile before the workers fork

    def gather(batch: int, count: int, held_out: bool = False) -> list[np.ndarray]:
        with ProcessPoolExecutor() as pool:
            seeds = [(seed, batch, index) for index in range(count)]
            found = list(pool.map(partial(_examples, path, network, held_out), seeds, chunksize=10))
        return [np.concatenate(list(chain.from_iterable(column))) for column in zip(*found, strict=True)]

    for batch, (discs, steps) in enumerate(JUDGE_ROUNDS):
        features, labels = gather(batch, discs)
        network = judge.fit(features[:, used], labels, steps, rng)
        print(
            f"{len(labels)} spans: cross-entropy {judge.surprise(network, features[:, used], labels):.4f}",
            flush=True,
        )
    unseen, truths = gather(len(JUDGE_ROUNDS), HELD_OUT_DISCS, held_out=True)
    print(f"{len(truths)} spans of held-out music: {judge.surprise(network, unseen[:, used], truths):.4f}")
    for name, columns in (("without", used), ("with", slice(None))):
        trials = [judge.fit(features[:, columns], labels, TRIAL_STEPS, rng) for _ in range(2)]
        scores = ", ".join(f"{judge.surprise(trial, unseen[:, columns], truths):.4f}" for trial in trials)
        print(f"two short fits {name} the Wald statistic, held out: {scores}", flush=True)
    return network


def fit_prior(path: Path, seed: int) -> Network:
    rng = np.random.default_rng(seed)
    discs = (random_disc(path, (seed, len(JUDGE_ROUNDS) + 1, index))[0] for index in range(PRIOR_DISCS))
    damaged = (made for made in discs if (made.damaged != made.truth).any())
    return prior.fit(prior.lessons(damaged, rng), PRIOR_STEPS, rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", choices=("judge", "prior"))
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    path = Path("build", f"music-{args.seed}.npy")
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        np.save(path, music.excerpts(args.seed))
    fit, inputs = (fit_judge, judge_inputs) if args.network == "judge" else (fit_prior, prior_inputs)
    save(fit(path, args.seed), WEIGHTS / f"{args.network}.npz", inputs.NAMES)


if __name__ == "__main__":
    main()
