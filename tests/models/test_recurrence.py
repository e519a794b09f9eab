import numpy as np
import pytest

from declick.models.recurrence import recurrence, recurrence_scratch


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("way", [-1, 1])
def test_the_period_and_both_likenesses_are_those_of_a_plain_search(seed, way):
    rng = np.random.default_rng(seed)
    signal, first, size = rng.standard_normal(9000).astype(np.float32), int(rng.integers(500, 8500)), 24
    own = signal[first : first + size]

    def best(lags):
        parts = {lag: signal[first + lag :][:size] for lag in lags if 0 <= first + lag <= len(signal) - size}
        lag = max(parts, key=lambda lag: own @ parts[lag], default=0)
        return lag, 2 * own @ parts[lag] / (own @ own + parts[lag] @ parts[lag]) if parts else 0

    period, once = best(way * np.arange(30, 2501))
    slack = 3 + int(0.03 * abs(2 * period))
    expected = period, once, best(range(2 * period - slack, 2 * period + slack + 1))[1]
    assert recurrence(signal, first, size, way * 30, way * 2500, recurrence_scratch()) == pytest.approx(
        expected, abs=1e-5
    )
