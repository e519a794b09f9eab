"""Layers that learn, and the optimiser. Each fit runs on one thread, so that a seed gives one result."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from declick.models.network import Fitted

_WARM_UP = 150  # steps
_COOLING = 0.6  # the share of the steps over which the rate falls to 0
_NEWTON_SCHULZ = (
    3.4445,
    -4.775,
    2.0315,
)  # Jordan et al., "Muon: An optimizer for hidden layers in neural networks"


class Learner:
    """The `Layers` of `declick.models.network` in PyTorch. Weights are made when first asked for."""

    def __init__(self, seed: int, rate: float, decay: float = 0.05) -> None:
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        self.random = torch.Generator().manual_seed(seed)
        self.rate, self.decay, self.steps = rate, decay, 0
        self.weights: dict[str, Tensor] = {}
        self.moments: dict[str, tuple[Tensor, Tensor]] = {}

    def _made(self, name: str, inputs: int, outputs: int, biases: int, size: float) -> tuple[Tensor, Tensor]:
        if name not in self.weights:
            drawn = torch.randn(inputs, outputs, generator=self.random) * size / inputs**0.5
            self.weights |= {
                name: drawn.requires_grad_(),
                f"{name}.bias": torch.zeros(biases, requires_grad=True),
            }
        return self.weights[name], self.weights[f"{name}.bias"]

    def dense(self, name: str, values: Tensor, width: int) -> Tensor:
        weights, bias = self._made(name, values.shape[-1], width, width, 0.05 if name == "out" else 1.0)
        return functional.linear(values, weights.T, bias)

    def rectified(self, values: Tensor) -> Tensor:
        return torch.relu(values)

    def convolved(self, name: str, values: Tensor, reach: int, segments: np.ndarray | None = None) -> Tensor:
        width = values.shape[-1]
        weights, bias = self._made(name, width, 3 * width, width, 0.3)
        if segments is None:
            taps = weights.reshape(width, 3, 1, width).permute(3, 0, 2, 1)
            image = torch.relu(values)[:, None].permute(0, 3, 1, 2)
            return (
                values
                + functional.conv2d(image, taps, bias, 1, (0, reach), (1, reach)).permute(0, 2, 3, 1)[:, 0]
            )
        before, own, after = (torch.relu(values) @ weights).split(width, 1)
        same = torch.from_numpy(segments[reach:] == segments[:-reach])[:, None]
        lacking = len(values) - len(same)
        before = functional.pad(before[:-reach] * same, (0, 0, lacking, 0))
        return values + bias + before + own + functional.pad(after[reach:] * same, (0, 0, 0, lacking))

    def pooled(self, values: Tensor, segments: np.ndarray) -> Tensor:
        index = torch.from_numpy(segments)
        sums = torch.zeros(segments[-1] + 1, values.shape[1]).index_add(0, index, values)
        return (sums / torch.bincount(index)[:, None]).index_select(0, index)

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

    def fitted(self) -> Fitted:
        return Fitted({name: weights.detach().numpy().copy() for name, weights in self.weights.items()})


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
