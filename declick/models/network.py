"""The layers that the networks are built from, and their stored weights, which `make weights` makes.

A network is a function of `Layers` and its inputs, with a row for each case. The fit calls the same
function with layers that can learn.
"""

from collections.abc import Mapping
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from declick.errors import DeclickError
from declick.runtime.arrays import Floats, Ints, Singles

WEIGHTS = Path(__file__).with_name("weights")

Values = Any  # numpy's arrays here, and tensors in the fit

# BLAS does this many multiplications on the calling thread. More would wake its own threads, which fight the
# chunks' threads and can change the rounding.
_MOST_PRODUCTS = 2**18


class Layers(Protocol):
    def dense(self, name: str, values: Values, width: int) -> Values:
        """A weighted sum and a bias, `width` times over."""

    def rectified(self, values: Values) -> Values:
        """Negative values become 0."""

    def density(self, values: Values, first: Ints, stop: Ints, seconds: Floats) -> Values:
        """For each row, log(1 + the sum of the other rows from `first` to `stop`, per second)."""

    def constant(self, values: Floats) -> Values:
        """An array as values."""


class Fitted:
    """`Layers` with stored weights."""

    def __init__(self, weights: Mapping[str, Singles]) -> None:
        self.weights = {name: np.ascontiguousarray(array, np.float32) for name, array in weights.items()}

    @classmethod
    def of_members(cls, members: list["Fitted"]) -> "Fitted":
        """Several fits of one network, to be stored together."""
        return cls(
            {f"{n}:{name}": array for n, each in enumerate(members) for name, array in each.weights.items()}
        )

    def member(self, number: int) -> "Fitted":
        own = f"{number}:"
        return Fitted(
            {name.removeprefix(own): array for name, array in self.weights.items() if name.startswith(own)}
        )

    def dense(self, name: str, values: Singles, width: int) -> Singles:
        out = product(values, self.weights[name])
        out += self.weights[f"{name}.bias"]
        return out

    def rectified(self, values: Singles) -> Singles:
        return np.maximum(values, np.float32(0))

    def density(self, values: Singles, first: Ints, stop: Ints, seconds: Floats) -> Singles:
        sums = np.pad(np.cumsum(values, axis=0, dtype=np.float64), ((1, 0), (0, 0)))
        others = np.maximum(sums[stop] - sums[first] - values, 0)
        return np.log1p(self.constant(others / seconds[:, None]))

    def constant(self, values: Floats) -> Singles:
        return values.astype(np.float32)


def product(values: Singles, weights: Singles) -> Singles:
    """The matrix product, on the calling thread."""
    rows = max(_MOST_PRODUCTS // weights.size, 1)
    whole, out = len(values) // rows * rows, np.empty((len(values), weights.shape[1]), np.float32)
    np.matmul(
        values[:whole].reshape(-1, rows, len(weights)),
        weights,
        out=out[:whole].reshape(-1, rows, out.shape[1]),
    )
    np.matmul(values[whole:], weights, out=out[whole:])
    return out


def chance(odds: Floats | Singles) -> Floats:
    """The probability that has these log odds."""
    return np.asarray((1 + np.tanh(np.asarray(odds, np.float64) / 2)) / 2)


def perceptron(layers: Layers, values: Values, widths: tuple[int, ...]) -> Values:
    """Dense layers with rectified linear units between them."""
    names = ("in", *(f"hidden{number}" for number in range(1, len(widths) - 1)), "out")
    for name, width in zip(names, widths, strict=True):
        values = layers.dense(name, values if name == "in" else layers.rectified(values), width)
    return values


@cache
def fitted(name: str, inputs: tuple[str, ...]) -> Fitted:
    """The shipped network `name`, which must have been fitted on exactly these `inputs`."""
    return load(WEIGHTS / f"{name}.npz", inputs)


def load(path: Path, inputs: tuple[str, ...]) -> Fitted:
    with np.load(path) as stored:
        theirs = stored["inputs"].tolist() if "inputs" in stored else []
        for column, (ours, found) in enumerate(zip_longest(inputs, theirs)):
            if ours != found:
                raise DeclickError(
                    f"{path}: was fitted with {found!r} as input {column}, where the code gives {ours!r}; "
                    'install declick again, or run "make weights" if you changed the inputs'
                )
        return Fitted({name: stored[name] for name in stored if name != "inputs"})


def save(network: Fitted, path: Path, inputs: tuple[str, ...]) -> None:
    arrays: dict[str, Any] = network.weights
    np.savez(path, inputs=inputs, **arrays)
