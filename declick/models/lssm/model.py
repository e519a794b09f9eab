"""Autonomous linear state-space models: the signals of table I."""

import math

import numpy as np
from numpy.typing import ArrayLike

from declick.runtime.arrays import Floats


class Model:
    """The signals c Aʲ x (equation 15), where A is `transition`, c is `output` and x is any state."""

    def __init__(self, transition: ArrayLike, output: ArrayLike) -> None:
        self.transition: Floats = np.array(transition, np.float64, ndmin=2)
        self.output: Floats = np.array(output, np.float64, ndmin=1)
        if self.output.ndim != 1 or self.transition.shape != (self.order, self.order):
            raise ValueError("the transition must be square, with one row for each entry of the output")
        if not np.isfinite([*self.transition, self.output]).all() or np.linalg.det(self.transition) == 0:
            raise ValueError("a model must be finite, and its transition invertible")

    @classmethod
    def polynomial(cls, degree: int) -> "Model":
        """x₀ + x₁ j + x₂ j² + ..."""
        powers = range(degree + 1)
        return cls([[math.comb(n, m) for n in powers] for m in powers], [n == 0 for n in powers])

    @classmethod
    def exponential(cls, decay: float) -> "Model":
        """x₀ ρʲ, where ρ is `decay`."""
        return cls(decay, 1)

    @classmethod
    def sinusoid(cls, frequency: float, decay: float = 1.0) -> "Model":
        """ρʲ (x₀ cos Ωj - x₁ sin Ωj), with `frequency` in cycles per sample."""
        cos = decay * math.cos(math.tau * frequency)
        sin = decay * math.sin(math.tau * frequency)
        return cls([[cos, -sin], [sin, cos]], [1, 0])

    @classmethod
    def stack(cls, *models: "Model") -> "Model":
        """The sum of `models`. Its state is their states, one after another."""
        output = np.concatenate([model.output for model in models])
        transition = np.zeros((len(output), len(output)))
        first = 0
        for model in models:
            own = slice(first, first + model.order)
            transition[own, own], first = model.transition, own.stop
        return cls(transition, output)

    @property
    def order(self) -> int:
        return len(self.output)

    def basis(self, first: int, last: int) -> Floats:
        """The rows c Aʲ for j from `first` to `last`. `basis(first, last) @ state` is the signal there."""
        count = max(0, last - first + 1)
        rows = (self.output @ np.linalg.matrix_power(self.transition, first))[None]
        while len(rows) < count:
            rows = np.concatenate([rows, rows @ np.linalg.matrix_power(self.transition, len(rows))])
        return np.asarray(rows[:count], np.float64)
