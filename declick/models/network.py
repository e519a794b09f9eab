"""The layers that the networks are built from, and their stored weights, which `make weights` makes.

A network is a function of `Layers` and its inputs, with a row for each moment. The fit calls the same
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
from declick.runtime.compiled import kernel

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

    def convolved(self, name: str, values: Values, reach: int, segments: Ints | None = None) -> Values:
        """`values` plus a dense layer on the rectified rows before, at and after each, `reach` apart.

        Rows with different numbers in `segments` do not see each other.
        """

    def pooled(self, values: Values, segments: Ints) -> Values:
        """For each row, the mean of its segment. Segments count up from 0."""

    def density(self, values: Values, first: Ints, stop: Ints, seconds: Floats) -> Values:
        """For each row, log(1 + the sum of the other rows from `first` to `stop`, per second)."""

    def constant(self, values: Floats) -> Values:
        """An array as values."""


class Fitted:
    """`Layers` with stored weights."""

    def __init__(self, weights: Mapping[str, Singles]) -> None:
        self.weights = {name: np.ascontiguousarray(array, np.float32) for name, array in weights.items()}

    def dense(self, name: str, values: Singles, width: int) -> Singles:
        out = product(values, self.weights[name])
        out += self.weights[f"{name}.bias"]
        return out

    def rectified(self, values: Singles) -> Singles:
        return np.maximum(values, np.float32(0))

    def convolved(self, name: str, values: Singles, reach: int, segments: Ints | None = None) -> Singles:
        rectified = self.rectified(values)
        products = product(rectified, self.weights[name])
        segments = np.zeros(len(values), np.int64) if segments is None else segments
        _add_taps(values, products, self.weights[f"{name}.bias"], reach, segments, rectified)
        return rectified

    def pooled(self, values: Singles, segments: Ints) -> Singles:
        counts = np.bincount(segments)
        means = np.add.reduceat(values, np.cumsum(counts) - counts) / counts[:, None].astype(np.float32)
        return np.asarray(means[segments])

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


@kernel
def _add_taps(
    values: Singles, products: Singles, bias: Singles, reach: int, segments: Ints, out: Singles
) -> None:
    """`products` holds, side by side, what each row adds to the next row, to itself and to the last."""
    rows, width = values.shape
    nothing = np.zeros(width, np.float32)
    for row in range(rows):
        early, late, own = row - reach, row + reach, segments[row]
        before = products[early, :width] if early >= 0 and segments[early] == own else nothing
        after = products[late, 2 * width :] if late < rows and segments[late] == own else nothing
        middle = products[row, width:]
        for k in range(width):
            out[row, k] = values[row, k] + bias[k] + before[k] + middle[k] + after[k]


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
    """In half precision, which halves the package and changes no verdict that is not a toss-up."""
    arrays: dict[str, Any] = {name: array.astype(np.float16) for name, array in network.weights.items()}
    np.savez(path, inputs=inputs, **arrays)
