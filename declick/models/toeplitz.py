"""Banded, symmetric, positive definite Toeplitz matrices, through their lattice filters."""

import numpy as np
from numpy import uint64

from declick.models.vectors import add_scaled, copy, dot
from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel, lean_kernel

_MOST_REFLECTION = 1 - 1e-12


@lean_kernel
def lattice_step(forward: Floats, backward: Floats, reflection: float) -> None:
    """Raise the order of forward and backward prediction errors by one, over the length of `forward`."""
    for t in range(len(forward)):
        ahead, behind = forward[t], backward[t]
        forward[t] = ahead + reflection * behind
        backward[t] = behind + reflection * ahead


@kernel
def schur(band: Floats, reflections: Floats, pivots: Floats) -> None:
    """Factor the matrix whose first row is `band` and then zeros, at the size of `pivots`.

    `pivots[k]` is the prediction error power of order k, so the first n multiply to the determinant at
    size n. `reflections[k]` raises the order to k. The band keeps the cost linear in the size.
    """
    width = len(band)
    forward, backward = np.zeros(len(pivots) + width), np.empty(width)
    copy(backward, band)
    copy(forward[:width], band)
    reflections[0], pivots[0] = 0.0, band[0]
    for k in range(1, len(pivots)):
        reflections[k] = min(max(-forward[k] / pivots[k - 1], -_MOST_REFLECTION), _MOST_REFLECTION)
        pivots[k] = pivots[k - 1] * (1.0 - reflections[k] ** 2)
        lattice_step(forward[k : k + width], backward, reflections[k])


@kernel
def solve(reflections: Floats, pivots: Floats, right: Floats, out: Floats) -> None:
    """Solve the factored matrix times `out` equals `right`, by Levinson's recursion."""
    size = len(right)
    forward, backward = np.zeros(size), np.zeros(size)
    forward[0] = backward[size - 1] = 1.0
    for k in range(size):
        predictor = backward[size - 1 - k :]
        lattice_step(forward[: k + 1], predictor, reflections[k])
        out[uint64(k)] = 0.0
        add_scaled(out[: k + 1], dot(predictor, right) / pivots[k], predictor)


@kernel
def search_through(
    matched: Floats, reflections: Floats, pivots: Floats, costs: Floats, power: float, anchor: int
) -> tuple[float, int, int]:
    """The largest log Bayes factor of a span through `anchor`, with its start and stop.

    Lengthening a span to k + 1 frames adds the square of the order-k prediction error at its new end,
    and costs `costs[k]`.
    """
    forward, backward = np.empty(len(matched)), np.empty(len(matched))
    copy(forward, matched)
    copy(backward, matched)
    scores, bests, lengths = np.zeros(anchor + 1), np.full(anchor + 1, -np.inf), np.zeros(anchor + 1)
    for k in range(len(pivots)):
        errors = forward[k:]
        lattice_step(errors, backward, reflections[k])
        weight, cost = 0.5 / (power * pivots[k]), costs[k]
        for s in range(min(anchor + 1, len(errors))):
            score = scores[s] = scores[s] + weight * errors[s] ** 2 - cost
            better = (score > bests[s]) & (s + k >= anchor)
            bests[s], lengths[s] = score if better else bests[s], k + 1.0 if better else lengths[s]
    start = 0
    for s in range(anchor + 1):
        if bests[s] > bests[start]:
            start = s
    return bests[start], start, start + int(lengths[start])
