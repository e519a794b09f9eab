"""The layers that the networks are built from, and their stored weights, which `make weights` makes.

Each is a function of a `Network`, which holds the weights, and of its inputs, with a row for each case. The
fit calls the same function with weights that can learn.
"""

from collections.abc import Mapping
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from declick.errors import DeclickError
from declick.runtime.arrays import Floats, Floats1, Floats2, Ints, Ints1, Singles, Singles2, Singles3
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import SINGLE_LANES, larger, load, store

WEIGHTS = Path(__file__).with_name("weights")

Values = Any  # numpy's arrays here, and tensors in the fit
_ROWS = 6  # that share each load of the weights


class Network(Protocol):
    def dense(self, name: str, values: Values, width: int, *, rectified: bool = False) -> Values:
        """A weighted sum and a bias, `width` times over."""

    def rectified(self, values: Values) -> Values:
        """Negative values become 0."""

    def density(self, values: Values, first: Ints, stop: Ints, seconds: Floats) -> Values:
        """For each row, log(1 + the sum of the other rows from `first` to `stop`, per second)."""

    def constant(self, values: Floats) -> Values:
        """An array as values."""


class Fitted:
    """`Network` with stored weights."""

    def __init__(self, weights: Mapping[str, Singles]) -> None:
        self.weights = {name: np.ascontiguousarray(array, np.float32) for name, array in weights.items()}
        self._panels: dict[str, Singles] = {}

    def dense(self, name: str, values: Singles, width: int, *, rectified: bool = False) -> Singles:
        if name not in self._panels:
            self._panels[name] = _in_panels(self.weights[name], self.weights[f"{name}.bias"])
        # BLAS would wake threads that fight the chunks', and can change the rounding.
        panels = self._panels[name]
        out = np.empty((len(values), len(panels) * SINGLE_LANES), np.float32)
        _multiply(np.ascontiguousarray(values, np.float32), panels, 0.0 if rectified else -np.inf, out)
        return out[:, :width]

    def rectified(self, values: Singles) -> Singles:
        return np.maximum(values, np.float32(0))

    def density(self, values: Singles, first: Ints, stop: Ints, seconds: Floats) -> Singles:
        out = np.empty(values.shape, np.float32)
        sums = np.zeros((len(values) + 1, values.shape[1]))
        _others(np.ascontiguousarray(values), first, stop, seconds, sums, out)
        return np.log1p(out, out=out)

    def constant(self, values: Floats) -> Singles:
        return values.astype(np.float32)


def _in_panels(weights: Singles, bias: Singles) -> Singles:
    """Panels by inputs by lanes, with the bias as a last input."""
    whole = np.zeros((len(weights) + 1, len(bias) + -len(bias) % SINGLE_LANES), np.float32)
    whole[:-1, : len(bias)] = weights
    whole[-1, : len(bias)] = bias
    return np.ascontiguousarray(whole.reshape(len(whole), -1, SINGLE_LANES).swapaxes(0, 1))


@lean_kernel
def _multiply(values: Singles2, panels: Singles3, least: float, out: Singles2) -> None:
    """The last rows overlap where `values` end."""
    last = len(values) - 1
    inputs = panels.shape[1] - 1
    for first in range(0, len(values), _ROWS):
        i, j, k = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        m, n = min(first + 4, last), min(first + 5, last)
        u, v, w, x, y, z = values[first], values[i], values[j], values[k], values[m], values[n]
        for panel in range(len(panels)):
            a = b = c = d = e = f = load(panels, (panel, inputs, 0))
            for t in range(inputs):
                weights = load(panels, (panel, t, 0))
                a, b, c = a + u[t] * weights, b + v[t] * weights, c + w[t] * weights
                d, e, f = d + x[t] * weights, e + y[t] * weights, f + z[t] * weights
            column = panel * SINGLE_LANES
            store(out, (first, column), larger(a, least))
            store(out, (i, column), larger(b, least))
            store(out, (j, column), larger(c, least))
            store(out, (k, column), larger(d, least))
            store(out, (m, column), larger(e, least))
            store(out, (n, column), larger(f, least))


@lean_kernel
def _others(
    values: Singles2, first: Ints1, stop: Ints1, seconds: Floats1, sums: Floats2, out: Singles2
) -> None:
    for row in range(len(values)):
        for k in range(values.shape[1]):
            sums[row + 1, k] = sums[row, k] + values[row, k]
    for row in range(len(values)):
        for k in range(values.shape[1]):
            out[row, k] = max(sums[stop[row], k] - sums[first[row], k] - values[row, k], 0.0) / seconds[row]


def sigmoid(odds: Floats | Singles) -> Floats:
    """The probability that has these log odds."""
    return np.asarray((1 + np.tanh(np.asarray(odds, np.float64) / 2)) / 2)


def perceptron(network: Network, values: Values, widths: tuple[int, ...]) -> Values:
    """Dense layers with rectified linear units between them."""
    names = ("in", *(f"hidden{number}" for number in range(1, len(widths) - 1)), "out")
    for name, width in zip(names, widths, strict=True):
        values = network.dense(name, values, width, rectified=name != "out")
    return values


@cache
def fitted(name: str, inputs: tuple[str, ...]) -> Fitted:
    """The shipped network `name`, which must have been fitted on exactly these `inputs`."""
    return read(WEIGHTS / f"{name}.npz", inputs)


def read(path: Path, inputs: tuple[str, ...]) -> Fitted:
    with np.load(path) as stored:
        theirs = stored["inputs"].tolist() if "inputs" in stored else []
        for column, (ours, found) in enumerate(zip_longest(inputs, theirs)):
            if ours != found:
                raise DeclickError(
                    f"{path}: was fitted with {found!r} as input {column}, where the code gives {ours!r}; "
                    'install declick again, or run "make weights" if you changed the inputs'
                )
        return Fitted({name: stored[name] for name in stored if name not in ("inputs", "origin")})


def save(network: Fitted, path: Path, inputs: tuple[str, ...], origin: str) -> None:
    """`origin` says how the weights were made."""
    arrays: dict[str, Any] = network.weights
    np.savez(path, inputs=inputs, origin=origin, **arrays)
