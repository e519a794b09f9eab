"""The four fits. Each keeps the features of its discs on disk, and writes its weights with their origin."""

import json
import pickle
import platform
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from itertools import chain
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from tqdm import tqdm

from declick.clicks.features import events, span_names
from declick.models.network import WEIGHTS, Fitted, save
from declick.repair import inputs
from declick.runtime.memory import reuse_freed_memory
from training import cases, decision, judge, prior
from training.discs import FIRST_LONG, Discs, is_held_out

FOLDER = Path("build", "fit")
SIZES = {  # discs, and steps of the fit
    "first judge": (500, 1500),
    "judge": (6000, 20_000),
    "decision": (FIRST_LONG + 7500, 6000),
    "prior": (7000, 15_000),
    "first bass": (500, 1500),
    "bass": (7000, 20_000),
}
_PACKAGES = ("numpy", "scipy", "numba", "torch")


@dataclass(frozen=True)
class Fits:
    discs: Discs
    sizes: dict[str, tuple[int, int]]
    target: Path = WEIGHTS
    reuse: bool = False  # the features that an earlier run has left
    jobs: int | None = None

    def judge(self) -> None:
        seen, _ = self.features("first judge", partial(judge.examples, network=None))
        first = judge.fit(np.vstack(seen), self.sizes["first judge"][1], self.discs.seed)
        seen, unseen = self.features("judge", partial(judge.examples, network=first))
        network = judge.fit(np.vstack(seen), self.sizes["judge"][1], self.discs.seed)
        self._save("judge", span_names.NAMES, network, judge.loss(network, np.vstack(unseen)))

    def decision(self) -> None:
        seen, unseen = self.features("decision", cases.cases)
        teachers = self.teachers()
        print(f"teachers: held-out loss {decision.loss(teachers, unseen):.4f}", flush=True)
        network = decision.fit(seen, self.sizes["decision"][1], self.discs.seed, teachers)
        self._save("decision", events.NAMES, network, decision.loss([network], unseen))

    def teachers(self) -> list[Fitted]:
        """Return the networks that teach the decision. They are kept on disk, as the features are."""
        path = self.discs.folder / "teachers.pickle"
        if not (self.reuse and path.exists()):
            work = partial(_teacher, replace(self, discs=replace(self.discs), reuse=True))
            seeds = range(self.discs.seed + 1, self.discs.seed + 1 + decision.TEACHERS)
            path.write_bytes(pickle.dumps(list(self.in_parallel(work, seeds))))
        return pickle.loads(path.read_bytes())

    def prior(self) -> None:
        self._fit("prior", inputs.NAMES, prior.lessons, prior.fit)

    def bass(self) -> None:
        lessons = self.features("first bass", partial(prior.bass_lessons, network=None))
        first, _ = prior.fit(*lessons, self.sizes["first bass"][1], self.discs.seed)
        self._fit("bass", inputs.NAMES, partial(prior.bass_lessons, network=first), prior.fit)

    def _fit(self, name: str, names: tuple[str, ...], make: Callable, fit: Callable) -> None:
        self._save(name, names, *fit(*self.features(name, make), self.sizes[name][1], self.discs.seed))

    def features(self, name: str, make: Callable[..., list]) -> tuple[list, list]:
        """All that `make` gives for the discs to fit on, and for those that are held out."""
        path = self.discs.folder / f"{name}.pickle"
        numbers = range(self.sizes[name][0])
        if not (self.reuse and path.exists()):
            len(self.discs.music.held_out)  # it is gathered once, before the workers want it
            work = partial(_of_disc, replace(self.discs), make)  # a copy, without the music's mapping
            with path.with_suffix(".part").open("wb") as file:
                for each in tqdm(self.in_parallel(work, numbers, 50), name, len(numbers), mininterval=30):
                    pickle.dump(each, file)
            path.with_suffix(".part").rename(path)
        with path.open("rb") as file:
            kept = [pickle.load(file) for _ in numbers]
        seen, unseen = ([kept[n] for n in numbers if is_held_out(n) == out] for out in (False, True))
        return list(chain.from_iterable(seen)), list(chain.from_iterable(unseen))

    def in_parallel(self, work: Callable, items: Iterable, at_once: int = 1) -> Iterator:
        """Yield what `work` makes of each of `items`, in order."""
        with ProcessPoolExecutor(self.jobs, get_context("spawn"), reuse_freed_memory) as pool:
            yield from map(work, items) if self.jobs == 1 else pool.map(work, items, chunksize=at_once)

    def _save(self, name: str, names: tuple[str, ...], network: Fitted, loss: float) -> None:
        origin = {
            "seed": self.discs.seed,
            "grooves": sorted(path.name for path in self.discs.grooves.iterdir()),
            "discs_and_steps": self.sizes[name],
            "held_out_loss": round(loss, 4),
            "versions": {"python": platform.python_version()} | {each: version(each) for each in _PACKAGES},
        }
        print(f"{name}: {origin}", flush=True)
        save(network, self.target / f"{name}.npz", names, json.dumps(origin))


def _teacher(fits: Fits, seed: int) -> Fitted:
    return decision.fit(fits.features("decision", cases.cases)[0], fits.sizes["decision"][1], seed)


def _of_disc(discs: Discs, make: Callable[..., list], number: int) -> list:
    """Each disc has its own seed, so the result does not depend on how many workers there are."""
    return make(discs[number], np.random.default_rng([discs.seed, number, 1]))
