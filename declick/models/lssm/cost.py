"""The quadratic cost at every sample, its minimisation, and the ratio that compares two fits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from declick.runtime.arrays import Floats

_RIDGE = 1e-13  # keeps a fit finite where the window holds too few samples to decide it
_ROUNDING = 1e-12  # a cost below this share of the window's energy is rounding error
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Cost:
    """J(x) = xᵀ W x - 2 xᵀ ξ + κ (equation 21). The first axis of every array is the sample."""

    gram: Floats  # W
    cross: Floats  # ξ
    energy: Floats  # κ
    count: Floats  # ν, the weighted number of samples
    area: Floats  # φ, the same if every sample had weight 1

    def __add__(self, other: "Cost") -> "Cost":
        """The composite cost (equations 84 to 88)."""
        return Cost(*(mine + getattr(other, name) for name, mine in vars(self).items()))

    def __getitem__(self, samples: slice | ArrayLike) -> "Cost":
        """The cost at some samples only, which saves fitting the others."""
        which = samples if isinstance(samples, slice) else np.atleast_1d(samples)
        return Cost(*(array[which] for array in vars(self).values()))

    @property
    def density(self) -> Floats:
        """The mean sample weight under the window (equation 65)."""
        return self.count / np.maximum(self.area, _TINY)

    def at(self, state: ArrayLike) -> Floats:
        """The cost of one state, or of one state for each sample."""
        x = np.broadcast_to(np.asarray(state, np.float64), self.cross.shape)
        cost = np.einsum("ki,kij,kj->k", x, self.gram, x) - 2 * np.sum(x * self.cross, axis=1) + self.energy
        return np.asarray(np.maximum(cost, _ROUNDING * self.energy))

    def fit(self, directions: ArrayLike | None = None, offset: ArrayLike = 0.0) -> Floats:
        """The best state at each sample, among x = H v + h (equation 69 and table V).

        `directions` is H: one vector, or a matrix with one in each column. `offset` is h.
        """
        order = self.cross.shape[1]
        free = np.eye(order) if directions is None else np.asarray(directions, np.float64)
        if free.ndim not in (1, 2) or len(free) != order:
            raise ValueError(f"the directions need one row for each of the model's {order} states")
        free = free.reshape(order, -1)
        fixed = np.broadcast_to(np.asarray(offset, np.float64), order)
        gram = free.T @ self.gram @ free
        cross = (self.cross - self.gram @ fixed) @ free
        # A polynomial's states differ in size by many powers of ten, so each is scaled to unit cost.
        sizes = np.einsum("kii->ki", gram)
        scale = np.where(sizes > _TINY, 1 / np.sqrt(np.maximum(sizes, _TINY)), 0)
        gram = gram * scale[:, :, None] * scale[:, None, :] + _RIDGE * np.eye(free.shape[1])
        amounts = scale * np.linalg.solve(gram, (scale * cross)[..., None])[..., 0]
        return np.asarray(amounts @ free.T + fixed)

    def minimum(self, directions: ArrayLike | None = None, offset: ArrayLike = 0.0) -> Floats:
        """The cost that `fit` leaves."""
        return self.at(self.fit(directions, offset))


def log_cost_ratio(event: ArrayLike, otherwise: ArrayLike) -> Floats:
    """-½ log(event / otherwise): positive where the event explains the signal better (equation 77).

    Where the two costs have different windows, divide each by its `count` first (equation 75).
    """
    return np.asarray(0.5 * (np.log(np.maximum(otherwise, _TINY)) - np.log(np.maximum(event, _TINY))))
