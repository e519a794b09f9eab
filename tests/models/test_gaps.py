import numpy as np
import pytest

from declick.models.gaps import fill_gap
from declick.models.pitch import sparse_taps
from tests.processes import error_matrix, random_model


@pytest.mark.parametrize("seed", range(24))
def test_a_gap_is_filled_as_by_a_dense_least_squares_solve(seed):
    rng = np.random.default_rng(seed)
    channels, order, frames = seed % 3 + 1, int(rng.integers(2, 7)), int(rng.integers(70, 80))
    taps, _ = random_model(rng, channels, order)
    if seed % 6 == 0:
        taps = sparse_taps(taps, 15, 0.8)
    samples = rng.standard_normal(frames * channels)
    missing = np.sort(rng.choice(np.arange(40 * channels, 70 * channels), rng.integers(1, 30), replace=False))
    stop = min(missing[-1] // channels + order + 1, frames)
    matrix = error_matrix(taps, missing[0] // channels, stop, frames)
    expected = samples.copy()
    expected[missing] = 0
    expected[missing] = np.linalg.lstsq(matrix[:, missing], -matrix @ expected)[0]
    fill_gap(samples, missing, taps, order)
    assert samples == pytest.approx(expected, abs=1e-7)
