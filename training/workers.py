"""Makes discs on every core. Each has its own seed, so the result does not depend on how many there are."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import chain
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from tqdm import tqdm

from declick.runtime.memory import reuse_freed_memory
from training.music import Music


@cache
def music() -> Music:
    return Music(Path("build", "fit"), 0)


def workers() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=reuse_freed_memory)


def one(make: Callable[..., list], chances: np.ndarray, batch: int, number: int) -> list:
    rng = np.random.default_rng([batch, number])
    return make(music(), rng.choice(len(chances), p=chances / chances.sum()), rng=rng)


def gather(make: Callable[..., list], chances: np.ndarray, batch: int, count: int) -> list:
    """All that `make` gives for `count` excerpts, drawn by their `chances`. `batch` is the seed."""
    with workers() as pool:
        made = pool.map(partial(one, make, chances, batch), range(count), chunksize=20)
        return list(chain.from_iterable(tqdm(made, "discs", count, mininterval=30)))
