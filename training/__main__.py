"""Fit the three networks, and write their weights into the package.

    python -m training [NETWORK...]

The decision and the prior are fitted on what the judge finds, so they follow any change to the judge.
Every tenth source of music is left out of the fits, to score them on.
"""

import argparse
from functools import partial

import numpy as np

from declick.judge import events
from declick.judge import inputs as judge_inputs
from declick.models.network import WEIGHTS, save
from declick.repair import inputs as prior_inputs
from training import decision, judge, prior
from training.workers import gather, music

JUDGE_ROUNDS = ((150, 500), (700, 2000), (4500, 20_000))  # new discs, and steps of the fit
DECISION_ROUNDS = ((2500, 1000), (5000, 4000))  # the discs of both are kept
PRIOR_DISCS, PRIOR_STEPS = 2400, 8000
HELD_OUT_DISCS = 300
_MOST_MINED = 3.0  # times its usual chance are added for music that is taken for damage


def fit_judge() -> None:
    network, held_out = None, music().held_out
    for batch, (discs, steps) in enumerate(JUDGE_ROUNDS):
        table = np.vstack(gather(partial(judge.examples, network=network), ~held_out, batch, discs))
        network = judge.fit(table, steps, batch)
    unseen = np.vstack(gather(partial(judge.examples, network=network), held_out, 9, HELD_OUT_DISCS))
    for name, own in (("fitted", table), ("held-out", unseen)):
        print(f"judge: {judge.surprise(network, own):.4f} nats on {len(own)} {name} spans", flush=True)
    save(network, WEIGHTS / "judge.npz", judge_inputs.NAMES)


def fit_decision() -> None:
    held_out, source = music().held_out, music().source
    unseen, seen, chances = gather(decision.cases, held_out, 19, HELD_OUT_DISCS), [], ~held_out
    for batch, (discs, steps) in enumerate(DECISION_ROUNDS, 10):
        seen += gather(decision.cases, chances, batch, discs)
        network = decision.fit(seen, unseen, steps, batch)
        # Each track, kit or voice is heard more often the more harm was done to it.
        heard, count = source[[case.excerpt for case in seen]], source.max() + 1
        harm = np.bincount(heard, [decision.harm(network, case) for case in seen], count)
        harm = (harm / (np.bincount(heard, minlength=count) + 1))[source]
        chances = ~held_out * (1 + np.minimum(harm / harm.mean(), _MOST_MINED))
    save(network, WEIGHTS / "decision.npz", events.NAMES)


def fit_prior() -> None:
    lessons = gather(prior.lessons, ~music().held_out, 20, PRIOR_DISCS)
    save(prior.fit(lessons, PRIOR_STEPS, 0), WEIGHTS / "prior.npz", prior_inputs.NAMES)


def main() -> None:
    fits = {"judge": fit_judge, "decision": fit_decision, "prior": fit_prior}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "networks", nargs="*", metavar="NETWORK", help=f"of {', '.join(fits)}; by default all"
    )
    for name in parser.parse_args().networks or fits:
        fits[name]()


if __name__ == "__main__":
    main()
