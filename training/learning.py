"""Weights that learn. Each fit runs on one thread, so that a seed gives one result."""

from functools import cached_property
from unittest import mock

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from declick.models.network import Fitted

_WARM_UP = 150  # steps
_COOLING = 0.6  # the share of the steps over which the rate falls to 0
_MOMENTUM = 0.93
_LEAST_SIDE = 16  # of a matrix that Muon fits


class Learner:
    """The `Network` of `declick.models.network` in PyTorch. Weights are made when first asked for."""

    def __init__(self, examples: np.ndarray, seed: int, rate: float, decay: float) -> None:
        """The layer "in" standardises its inputs by the rows of `examples`."""
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        self.random = torch.Generator().manual_seed(seed)
        self.rate = rate
        self.decay = decay
        self.steps = 0
        examples = examples[:: len(examples) // 50_000 + 1].astype(float)
        self.mean, self.spread = self.constant(examples.mean(0)), self.constant(examples.std(0) + 0.05)
        self.weights: dict[str, Tensor] = {}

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

    @cached_property
    def _optimisers(self) -> list[torch.optim.Optimizer]:
        """Muon for the matrices, and Adam for the biases and the narrow layers."""
        wide = {
            name for name, each in self.weights.items() if each.dim() == 2 and min(each.shape) >= _LEAST_SIDE
        }
        matrices = [each for name, each in self.weights.items() if name in wide]
        others = [each for name, each in self.weights.items() if name not in wide]
        return [
            torch.optim.Muon(matrices, self.rate, self.decay, _MOMENTUM, adjust_lr_fn="match_rms_adamw"),
            torch.optim.Adam(others, self.rate, (_MOMENTUM, 0.99), 1e-9),
        ]

    def step(self, progress: float) -> None:
        """Follow the gradients. `progress` runs from 0 to 1 over the fit."""
        self.steps += 1
        torch.nn.utils.clip_grad_norm_(self.weights.values(), 1.0)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = self.rate * min(
                self.steps / _WARM_UP, (1 - progress) / _COOLING, 1
            )
            # Muon rounds to bfloat16, with which most processors take many times as long.
            with mock.patch.object(Tensor, "bfloat16", Tensor.clone):
                optimiser.step()
            optimiser.zero_grad()

    @torch.no_grad()
    def fitted(self) -> Fitted:
        layers = [name for name in self.weights if not name.endswith(".bias")]
        arrays = {name: self._matrix(name) for name in layers}
        arrays |= {f"{name}.bias": self._bias(name) for name in layers}
        return Fitted({name: array.detach().numpy().copy() for name, array in arrays.items()})
