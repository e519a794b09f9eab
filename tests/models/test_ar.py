import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from declick.models.ar import autocorrelate, levinson


@pytest.mark.parametrize("order", [1, 2, 11, 512])
def test_levinson_solves_the_yule_walker_equations(order):
    samples = np.convolve(np.random.default_rng(order).standard_normal(4000), [1, 0.8, 0.3])
    r, a = np.empty(order + 1), np.empty(order + 1)
    autocorrelate(samples, r)
    power = levinson(r, a)
    assert r == pytest.approx(np.correlate(samples, samples, "full")[len(samples) - 1 :][: order + 1])
    assert a == pytest.approx(np.r_[1, -solve_toeplitz(r[:-1], r[1:])], abs=1e-10)
    assert power == pytest.approx(a @ r)


@pytest.mark.parametrize("r", [np.zeros(9), np.ones(9), np.cos(0.3 * np.arange(9))])
def test_singular_equations_give_a_stable_filter(r):
    a = np.empty(9)
    assert levinson(r, a) >= 0
    assert np.abs(np.roots(a)).max() < 1 + 1e-6
