import numpy as np
import pytest
from scipy import linalg

from declick.models.toeplitz import solve


@pytest.mark.parametrize(("width", "size"), [(3, 1), (3, 40), (33, 8), (33, 200)])
def test_the_recursion_gives_the_dense_solution(width, size):
    rng = np.random.default_rng(size)
    taps = rng.standard_normal(width)
    band = np.correlate(taps, taps, "full")[width - 1 :] + 0.01 * np.eye(width)[0]
    matrix, right = linalg.toeplitz(np.pad(band, (0, size))[:size]), rng.standard_normal(size)
    solution = np.empty(size)
    solve(band, right, np.empty((2, size)), solution)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, right), atol=1e-8)
