import numpy as np
import pytest

from declick.models.vectors import correlate, robust_power


@pytest.mark.parametrize("count", [1, 3, 4, 9, 33])
def test_correlate_equals_numpys(count):
    samples, taps = np.split(np.random.default_rng(count).standard_normal(100 + count), [100])
    out = np.empty(101 - count)
    correlate(samples, taps, out)
    np.testing.assert_allclose(out, np.correlate(samples, taps), atol=1e-12)


def test_robust_power_is_the_variance_and_ignores_clicks():
    noise = np.random.default_rng(0).normal(0, 2, 20_000)
    assert robust_power(noise) == pytest.approx(4, rel=0.04)
    noise[::100] = 100
    assert robust_power(noise) == pytest.approx(4, rel=0.12)
