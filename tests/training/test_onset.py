import numpy as np
import pytest
from scipy import signal

from training.onset import wald_across

TUNING = {"window": 256, "order": 4, "noise_floor": 1e-14}


def coloured(denominator, count, seed):
    return signal.lfilter([1], denominator, np.random.default_rng(seed).standard_normal(count))


def test_the_statistic_is_the_error_that_the_old_model_adds():
    x = coloured([1, -1.2, 0.6], 1000, 0)

    def regression(first):
        rows = np.arange(first, first + 256)
        return x[rows[:, None] - np.arange(1, 5)], x[rows]

    old = np.linalg.lstsq(*regression(400 - 256))[0]
    past, now = regression(410 + 4)
    least = np.linalg.lstsq(past, now)[1][0]
    expected = (np.sum((now - past @ old) ** 2) - least) / (least / 252) / 2
    assert wald_across(x, np.array([400]), np.array([410]), **TUNING) == pytest.approx([expected], rel=1e-4)


def test_stationary_music_averages_the_order_whatever_the_span_holds():
    x = coloured([1, -1.2, 0.6], 300_000, 1)
    starts = np.arange(600, 299_000, 600)
    x[starts] = 1000
    assert wald_across(x, starts, starts + 1, **TUNING).mean() == pytest.approx(4, rel=0.15)


def test_a_new_sound_stands_out():
    x = np.r_[coloured([1, -1.2, 0.6], 1000, 2), coloured([1, 0.5], 1000, 3)]
    steady, onset = wald_across(x, np.array([500, 995]), np.array([510, 1005]), **TUNING)
    assert steady < 20 < 100 < onset


@pytest.mark.parametrize("x", [np.zeros(2000), np.ones(2000), np.sin(np.arange(2000.0)), np.zeros(3)])
def test_silence_tones_and_the_ends_give_no_evidence(x):
    starts = np.array([0, 1000, 1990])
    assert np.abs(wald_across(x, starts, starts + 5, **TUNING)).max() < 1
