import numpy as np
import pytest
from scipy import signal

from declick.models import rates


@pytest.mark.parametrize(("factor", "reach"), [(2, 6), (3, 4), (44, 4)])
def test_both_ways_are_scipys_polyphase_filter(factor, reach):
    audio = np.random.default_rng(0).standard_normal((2, 1500 * factor + 1))
    taps, inner = signal.firwin(2 * reach * factor + 1, 1 / factor, window=("kaiser", 5)), np.s_[:, 200:-200]
    lower = rates.decimate(audio, factor, reach)
    np.testing.assert_allclose(
        lower[inner], signal.resample_poly(audio, 1, factor, 1, taps)[inner], atol=0.01
    )
    expected = signal.resample_poly(lower, factor, 1, 1, taps)[:, : audio.shape[1]]
    np.testing.assert_allclose(
        rates.interpolate(lower, factor, audio.shape[1], reach)[inner], expected[inner], atol=0.02
    )


def test_a_dull_pop_survives_the_way_down_and_up():
    pop = np.pad(np.hanning(60), 120)[None]
    assert rates.interpolate(rates.decimate(pop, 3), 3, 300) == pytest.approx(pop, abs=0.01)
