"""Draws that the simulators share."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator

Item = TypeVar("Item")


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def gain(rng: Generator, low_db: float, high_db: float) -> float:
    return float(10 ** (rng.uniform(low_db, high_db) / 20))


def pick(rng: Generator, items: Sequence[Item], weights: Sequence[float] | None = None) -> Item:
    return items[rng.choice(len(items), p=None if weights is None else np.divide(weights, sum(weights)))]
