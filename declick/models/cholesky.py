"""Solves a positive definite system by Cholesky's method, as UᵀU.

The factor is kept in panels of `LANES` columns, so that the innermost loops run through contiguous memory:
U[i, j] is `factor[j // LANES, i, j % LANES]`. Its diagonal is inverted, and what lies below means nothing.
"""

import numpy as np

from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel, lean_kernel
from declick.runtime.lanes import LANES, Lanes, load, store, total

_ROWS = 4  # that share each load of the rows above them
_LEAST_PIVOT = 1e-14  # of its diagonal element; anything smaller is rounding error


@kernel
def blank_matrix(size: int) -> Floats:
    """Zeros, and then the identity up to a whole number of panels."""
    whole = -(-size // LANES) * LANES
    matrix = np.zeros((whole, whole))
    for i in range(size, whole):
        matrix[i, i] = 1.0
    return matrix


@kernel
def factorised(matrix: Floats) -> Floats:
    """The factor of a `blank_matrix` whose upper triangle has been filled in."""
    factor = np.empty((len(matrix) // LANES, len(matrix), LANES))
    for own in range(len(factor)):
        for panel in range(own, len(factor)):
            for i in range(own * LANES, (own + 1) * LANES, _ROWS):
                _eliminate(matrix, factor, panel, i)
    return factor


@lean_kernel
def _eliminate(matrix: Floats, factor: Floats, panel: int, i: int) -> None:
    """The rows from `i` on in one panel."""
    j = panel * LANES
    own = i // LANES
    lane = i % LANES
    a = load(matrix, (i, j))
    b = load(matrix, (i + 1, j))
    c = load(matrix, (i + 2, j))
    d = load(matrix, (i + 3, j))
    for k in range(i):
        above = load(factor, (panel, k, 0))
        a, b = a - factor[own, k, lane] * above, b - factor[own, k, lane + 1] * above
        c, d = c - factor[own, k, lane + 2] * above, d - factor[own, k, lane + 3] * above
    for n, row in enumerate((a, b, c, d)):
        _finish(matrix, factor, panel, i, i + n, row)


@lean_kernel
def _finish(matrix: Floats, factor: Floats, panel: int, first: int, i: int, row: Lanes) -> None:
    """Take the rows from `first` on out of row `i`, and scale it."""
    own = i // LANES
    lane = i % LANES
    for k in range(first, i):
        row = row - factor[own, k, lane] * load(factor, (panel, k, 0))
    if panel == own:
        store(factor, (own, i, 0), row)
        inverse = 1.0 / np.sqrt(max(factor[own, i, lane], _LEAST_PIVOT * matrix[i, i]))
    else:
        inverse = factor[own, i, lane]
    store(factor, (panel, i, 0), row * inverse)
    factor[own, i, lane] = inverse


@lean_kernel
def substitute(factor: Floats, vector: Floats) -> None:
    """Solve in place. `vector` is as long as the matrix, with its padding."""
    for panel in range(len(factor)):
        first = panel * LANES
        sums = load(vector, first)
        for k in range(first):
            sums = sums - vector[k] * load(factor, (panel, k, 0))
        store(vector, first, sums)
        for lane in range(LANES):
            for k in range(first, first + lane):
                vector[first + lane] -= vector[k] * factor[panel, k, lane]
            vector[first + lane] *= factor[panel, first + lane, lane]
    back_substitute(factor, vector)


@lean_kernel
def back_substitute(factor: Floats, vector: Floats) -> None:
    """Solve with U alone, which turns white noise into a draw with the inverse matrix as its covariance."""
    for panel in range(len(factor) - 1, -1, -1):
        first = panel * LANES
        for lane in range(LANES - 1, -1, -1):
            vector[first + lane] *= factor[panel, first + lane, lane]
            for k in range(first, first + lane):
                vector[k] -= vector[first + lane] * factor[panel, k, lane]
        solved = load(vector, first)
        for k in range(first):
            vector[k] -= total(solved * load(factor, (panel, k, 0)))
