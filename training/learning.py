"""Weights that learn, and the optimiser. Each fit runs on one thread, so that a seed gives one result."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from declick.models.network import Fitted

_WARM_UP = 150  # steps
_COOLING = 0.6  # the share of the steps over which the rate falls to 0
# Jordan et al., "Muon: An optimizer for hidden layers in neural networks"
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


class Learner:
    """The `Network` of `declick.models.network` in PyTorch. Weights are made when first asked for."""

    def __init__(self, examples: np.ndarray, seed: int, rate: float, decay: float) -> None:
        """The layer "in" standardises its inputs by the rows of `examples`."""
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        self.random = torch.Generator().manual_seed(seed)
        self.rate, self.decay, self.steps = rate, decay, 0
        examples = examples[:: len(examples) // 50_000 + 1].astype(float)
        self.mean, self.spread = self.constant(examples.mean(0)), self.constant(examples.std(0) + 0.05)
        self.weights: dict[str, Tensor] = {}
        self.moments: dict[str, tuple[Tensor, Tensor]] = {}

    def noisy(self, inputs: np.ndarray, noise: float) -> Tensor:
        """With `noise` standard deviations added, so that no verdict hangs on a fine detail."""
        drawn = torch.rand(inputs.shape, generator=self.random) - 0.5
        return torch.addcmul(self.constant(inputs), drawn, noise * 12**0.5 * self.spread)

    def dense(self, name: str, values: Tensor, width: int, *, rectified: bool = False) -> Tensor:
        if name not in self.weights:
            size = (0.05 if name.endswith("out") else 1.0) / values.shape[1] ** 0.5
            drawn = torch.randn(values.shape[1], width, generator=self.random) * size
            self.weights |= {
                name: drawn.requires_grad_(),
                f"{name}.bias": torch.zeros(width).requires_grad_(),
            }
        sums = torch.addmm(self._bias(name), values, self._matrix(name))
        return self.rectified(sums) if rectified else sums

    def _matrix(self, name: str) -> Tensor:
        return self.weights[name] / self.spread[:, None] if name == "in" else self.weights[name]

    def _bias(self, name: str) -> Tensor:
        return self.weights[f"{name}.bias"] - (self.mean @ self._matrix(name) if name == "in" else 0)

    def rectified(self, values: Tensor) -> Tensor:
        return torch.relu(values)

    def density(self, values: Tensor, first: np.ndarray, stop: np.ndarray, seconds: np.ndarray) -> Tensor:
        sums = functional.pad(values.T.double().cumsum(1).T, (0, 0, 1, 0))
        within = sums.index_select(0, torch.from_numpy(stop)) - sums.index_select(0, torch.from_numpy(first))
        return torch.log1p(torch.relu(within.float() - values) / self.constant(seconds[:, None]))

    def constant(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).float()

    @torch.no_grad()
    def step(self, progress: float) -> None:
        """Follow the gradients: Muon for the inner matrices, Adam for the rest. `progress` is 0 to 1."""
        self.steps += 1
        rate = self.rate * min(self.steps / _WARM_UP, (1 - progress) / _COOLING, 1)
        used = {name: weights for name, weights in self.weights.items() if weights.grad is not None}
        torch.nn.utils.clip_grad_norm_(used.values(), 1.0)
        for name, weights in used.items():
            mean, square = self.moments.setdefault(
                name, (torch.zeros_like(weights), torch.zeros_like(weights))
            )
            mean.lerp_(weights.grad, 0.07)
            if weights.dim() == 2 and min(weights.shape) >= 16:
                change = _orthogonal(weights.grad.lerp(mean, 0.93)) * (0.2 * max(weights.shape) ** 0.5)
                change += self.decay * weights
            else:
                square.lerp_(weights.grad**2, max(0.01, 1 / self.steps))
                change = mean / (square.sqrt() + 1e-9)
            weights -= rate * change
            weights.grad = None

    @torch.no_grad()
    def fitted(self) -> Fitted:
        layers = [name for name in self.weights if not name.endswith(".bias")]
        arrays = {name: self._matrix(name) for name in layers}
        arrays |= {f"{name}.bias": self._bias(name) for name in layers}
        return Fitted({name: array.detach().numpy().copy() for name, array in arrays.items()})


def _orthogonal(matrix: Tensor) -> Tensor:
    """`matrix` with all its singular values near 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix
