"""The small networks that the judge and the repair ask. `benchmarks.fit` makes their weights."""

from dataclasses import dataclass
from functools import cache
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from declick.arrays import Singles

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
def fitted(name: str) -> Network:
    with np.load(WEIGHTS / f"{name}.npz") as stored:
        layers = list(takewhile(lambda layer: f"weights{layer}" in stored, count()))
        return Network(
            *(tuple(stored[f"{part}{layer}"] for layer in layers) for part in ("weights", "biases"))
        )
