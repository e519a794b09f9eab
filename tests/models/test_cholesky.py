import numpy as np
import pytest

from declick.models.cholesky import back_substitute, blank_matrix, factorised, substitute


@pytest.mark.parametrize("size", [1, 3, 8, 9, 30, 131])
def test_the_factor_solves_as_numpy_does(size):
    rng = np.random.default_rng(size)
    root, right = rng.normal(size=(size, size + 2)), rng.normal(size=size)
    matrix = blank_matrix(size)
    matrix[:size, :size] = np.triu(root @ root.T)
    factor, upper = factorised(matrix), np.linalg.cholesky(root @ root.T).T
    for solve, reference in ((substitute, root @ root.T), (back_substitute, upper)):
        vector = np.pad(right, (0, len(matrix) - size))
        solve(factor, vector)
        assert vector[:size] == pytest.approx(np.linalg.solve(reference, right), rel=1e-6)
        assert not vector[size:].any()
