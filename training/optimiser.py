"""Back-propagation and Adam for `declick.models.network`'s small networks."""

from itertools import pairwise

import numpy as np
from numpy.random import Generator

from declick.models.network import Network

_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.995
_WARM_UP = 0.03  # of the steps


class Trainer:
    """A network on standardised inputs, with AdamW's state."""

    def __init__(self, examples: np.ndarray, sizes: tuple[int, ...], decay: float, rng: Generator) -> None:
        self.mean, self.spread = examples.mean(axis=0), examples.std(axis=0) + np.float32(0.05)
        shapes = list(pairwise((examples.shape[1], *sizes)))
        self.weights = [rng.normal(0, (2 / n) ** 0.5, (n, m)).astype(np.float32) for n, m in shapes]
        self.weights[-1] *= 0.1
        self.biases = [np.zeros(m, np.float32) for _, m in shapes]
        self.decay, self.steps = decay, 0
        self.moments = [np.zeros((2, *part.shape), np.float32) for part in self.weights + self.biases]

    def forward(self, inputs: np.ndarray) -> list[np.ndarray]:
        """Every layer's input, and last the outputs."""
        values = [(inputs - self.mean) / self.spread]
        for weights, biases in zip(self.weights, self.biases, strict=True):
            values.append(values[-1] @ weights + biases)
            if len(values) <= len(self.weights):
                np.maximum(values[-1], 0, out=values[-1])
        return values

    def gradients(self, values: list[np.ndarray], slope: np.ndarray) -> list[np.ndarray]:
        """From the loss's `slope` at the outputs: the weights' gradients, then the biases'."""
        of_weights, of_biases, slope = [], [], slope.astype(np.float32)
        for layer in reversed(range(len(self.weights))):
            of_weights.insert(0, values[layer].T @ slope)
            of_biases.insert(0, slope.sum(axis=0))
            if layer:
                slope = (slope @ self.weights[layer].T) * (values[layer] > 0)
        return of_weights + of_biases

    def step(self, gradients: list[np.ndarray], top_rate: float, progress: float) -> None:
        """The rate rises to `top_rate`, and falls to zero as `progress` goes to 1."""
        self.steps += 1
        rate = top_rate * min(progress / _WARM_UP + 0.01, 1 - progress)
        rate *= (1 - _SQUARES_MOMENTUM**self.steps) ** 0.5 / (1 - _MOMENTUM**self.steps)
        for part, gradient, (mean, square) in zip(
            self.weights + self.biases, gradients, self.moments, strict=True
        ):
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _SQUARES_MOMENTUM) * (gradient**2 - square)
            part -= rate * (mean / (np.sqrt(square) + 1e-12) + self.decay * part * (part.ndim > 1))

    def network(self) -> Network:
        """With the standardisation folded into the first layer."""
        first = self.weights[0] / self.spread[:, None]
        weights, biases = (first, *self.weights[1:]), (self.biases[0] - self.mean @ first, *self.biases[1:])
        return Network(*(tuple(part.copy() for part in parts) for parts in (weights, biases)))
