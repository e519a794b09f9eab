"""The three fits, each of which writes its weights into the package."""

from functools import partial

import numpy as np

from declick.judge import events
from declick.judge import inputs as judge_inputs
from declick.judge.decision import MEMBERS
from declick.models.network import WEIGHTS, Fitted, save
from declick.repair import inputs as prior_inputs
from training import decision, judge, prior
from training.workers import gather, music, workers

JUDGE_ROUNDS = ((150, 500), (700, 2000), (4000, 40_000))  # new discs, and steps of the fit
DECISION_DISCS = (3000, 4500, 1000)  # at random, then with more of the hard music, and held out
DECISION_STEPS = 4000
PRIOR_DISCS, PRIOR_STEPS = 4000, 12_000
HELD_OUT_DISCS = 300  # for the judge
_MOST_MINED = 5.0  # times its usual chance are added for music that is taken for damage


def fit_judge() -> None:
    network, held_out = None, music().held_out
    for batch, (discs, steps) in enumerate(JUDGE_ROUNDS):
        table = np.vstack(gather(partial(judge.examples, network=network), ~held_out, batch, discs))
        network = judge.fit(table, steps, batch)
    unseen = np.vstack(gather(partial(judge.examples, network=network), held_out, 9, HELD_OUT_DISCS))
    for name, own in (("fitted", table), ("held-out", unseen)):
        print(f"judge: {judge.surprise(network, own):.4f} nats on {len(own)} {name} spans", flush=True)
    save(network, WEIGHTS / "judge.npz", judge_inputs.NAMES)


def decision_cases() -> tuple[list[decision.Case], list[decision.Case]]:
    """To fit on, and held out."""
    held_out, source = music().held_out, music().source
    seen = gather(decision.cases, ~held_out, 10, DECISION_DISCS[0])
    # Each track, kit or voice is now heard the more often the more it misled the judge.
    heard, count = source[[case.excerpt for case in seen]], source.max() + 1
    hard = np.bincount(heard, list(map(decision.is_hard, seen)), count)
    hard = (hard / (np.bincount(heard, minlength=count) + 1))[source]
    seen += gather(
        decision.cases,
        ~held_out * (1 + np.minimum(2 * hard / hard.mean(), _MOST_MINED)),
        11,
        DECISION_DISCS[1],
    )
    return seen, gather(decision.cases, held_out, 19, DECISION_DISCS[2])


def fit_decision() -> None:
    seen, unseen = decision_cases()
    with workers() as pool:
        members = list(pool.map(partial(decision.fit, seen, unseen, DECISION_STEPS), range(MEMBERS)))
    network = Fitted.of_members(members)
    network.weights["guards"] = np.array(decision.best_guards(members, unseen), np.float32)
    save(network, WEIGHTS / "decision.npz", events.NAMES)


def fit_prior() -> None:
    lessons = gather(prior.lessons, ~music().held_out, 20, PRIOR_DISCS)
    save(prior.fit(lessons, PRIOR_STEPS, 0), WEIGHTS / "prior.npz", prior_inputs.NAMES)
