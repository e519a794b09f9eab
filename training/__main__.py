"""Fit the three networks, and write their weights into the package.

    python -m training [NETWORK...]

The decision is fitted on what the judge finds, so it follows any change to the judge. The prior depends on
neither, and is fitted beside them.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import chain
from multiprocessing import get_context
from pathlib import Path

from tqdm import tqdm

from declick.judge import decision as decision_network
from declick.judge import inputs as judge_inputs
from declick.models.network import WEIGHTS, fitted, save
from declick.repair import inputs as prior_inputs
from training import decision, judge, prior
from training.learning import Learner
from training.music import Music

SEED = 0
STEPS = {"judge": 13_000, "prior": 4500, "decision": 1600}
DECISION_DISCS = 6000
INPUTS = {
    "judge": tuple(chain(*judge_inputs.NAMES)),
    "prior": prior_inputs.NAMES,
    "decision": decision_network.NAMES,
}


@cache
def _music() -> Music:
    return Music(Path("build", "fit"), SEED)


def _case(number: int) -> decision.Case | None:
    return decision.case(
        _music(), fitted("judge", INPUTS["judge"]), (SEED, 4, number), held_out=number % 10 == 0
    )


def _finish(name: str, steps: Iterator[Learner]) -> Learner:
    *_, learner = tqdm(steps, name, STEPS[name], mininterval=30)
    save(learner.fitted(), WEIGHTS / f"{name}.npz", INPUTS[name])
    return learner


def _fit(name: str) -> None:
    _finish(name, {"judge": judge.fit, "prior": prior.fit}[name](_music(), STEPS[name], SEED))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "networks", nargs="*", metavar="NETWORK", help=f"of {', '.join(STEPS)}; by default, all"
    )
    wanted, music = parser.parse_args().networks or list(STEPS), _music()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        list(pool.map(_fit, [name for name in ("judge", "prior") if name in wanted]))
        if "decision" not in wanted:
            return
        found = tqdm(
            pool.map(_case, range(DECISION_DISCS), chunksize=10), "discs", DECISION_DISCS, mininterval=30
        )
        cases = [case for case in found if case]
    seen, unseen = (
        [case for case in cases if music.held_out[case.excerpt] == side] for side in (False, True)
    )
    learner = _finish("decision", decision.fit(seen, STEPS["decision"], SEED))
    for name, own in (("fitted", seen[: len(unseen)]), ("held-out", unseen)):
        print(f"loss on {name} music: {decision.loss(learner, own):.3f}")


if __name__ == "__main__":
    main()
