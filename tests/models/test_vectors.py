import numpy as np
import pytest

from declick.models.vectors import add_correlation, correlate, robust_power


@pytest.mark.parametrize("count", [1, 4, 33])
def test_correlations_equal_numpys_at_every_length_and_write_nothing_beyond(count):
    samples, taps = np.split(np.random.default_rng(count).standard_normal(120 + count), [120])
    for length in range(80):
        expected = np.correlate(samples, taps)[:length]
        # Without the compiler, the lanes are plain numpy.
        for add in (add_correlation, add_correlation.py_func):
            out = np.ones(length + 9)
            correlate(samples, taps, out[:length])
            add(samples, taps, out[:length])
            np.testing.assert_allclose(out, np.r_[2 * expected, np.ones(9)], atol=1e-12)


def test_robust_power_is_the_variance_and_ignores_clicks():
    noise = np.random.default_rng(0).normal(0, 2, 20_000)
    assert robust_power(noise) == pytest.approx(4, rel=0.04)
    noise[::100] = 100
    assert robust_power(noise) == pytest.approx(4, rel=0.12)
