"""The small networks that the judge and the repair ask. `make weights` makes their weights."""

from dataclasses import dataclass
from functools import cache
from itertools import count, takewhile, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from declick.errors import DeclickError
from declick.runtime.arrays import Singles

WEIGHTS = Path(__file__).with_name("weights")

# BLAS multiplies this many rows on the calling thread. More would wake its own threads, which fight the
# chunks' threads and can change the rounding.
_ROWS = 48


@dataclass(frozen=True)
class Network:
    """Dense layers with rectified linear units between them."""

    weights: tuple[Singles, ...]
    biases: tuple[Singles, ...]

    def __call__(self, inputs: Singles) -> Singles:
        """Rows by inputs in, rows by outputs out."""
        rows, width = inputs.shape
        values = np.zeros((-(-rows // _ROWS), _ROWS, width), np.float32)
        values.reshape(-1, width)[:rows] = inputs
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            if layer:
                np.maximum(values, 0, out=values)
            values = values @ weights
            values += biases
        return values.reshape(-1, len(self.biases[-1]))[:rows]


@cache
def fitted(name: str, inputs: tuple[str, ...]) -> Network:
    """The shipped network `name`, which must have been fitted on exactly these `inputs`."""
    return load(WEIGHTS / f"{name}.npz", inputs)


def load(path: Path, inputs: tuple[str, ...]) -> Network:
    with np.load(path) as stored:
        theirs = stored["inputs"].tolist() if "inputs" in stored else []
        for column, (ours, found) in enumerate(zip_longest(inputs, theirs)):
            if ours != found:
                raise DeclickError(
                    f"{path}: was fitted with {found!r} as input {column}, where the code gives {ours!r}; "
                    'install declick again, or run "make weights" if you changed the inputs'
                )
        layers = list(takewhile(lambda layer: f"weights{layer}" in stored, count()))
        return Network(
            *(tuple(stored[f"{part}{layer}"] for layer in layers) for part in ("weights", "biases"))
        )


def save(network: Network, path: Path, inputs: tuple[str, ...]) -> None:
    parts = {"weights": network.weights, "biases": network.biases}
    arrays: dict[str, Any] = {
        f"{name}{number}": layer for name, layers in parts.items() for number, layer in enumerate(layers)
    }
    np.savez(path, inputs=inputs, **arrays)
