import numpy as np
import pytest

from declick.models.pitch import find_pitch, sparse_taps


def pulse_train(growth):
    residual = 0.01 * np.random.default_rng(0).standard_normal(1000)
    residual[50::90] += growth ** np.arange(11)
    return residual


def test_the_period_and_gain_of_a_fading_pulse_train_are_found():
    lag, gain, correlation = find_pitch(pulse_train(0.9), 480, 520, 20, 150)
    assert (lag, gain, correlation) == pytest.approx((90, 0.9, 1), abs=0.03)


def test_negative_lags_look_ahead_and_stay_inside_the_array():
    assert find_pitch(pulse_train(1.0), 850, 870, -5000, -20)[0] == -90


def test_a_growing_pulse_train_still_gives_a_stable_filter():
    assert 0.9 < find_pitch(pulse_train(1.5), 480, 520, 20, 150)[1] < 1


def test_silence_has_no_pitch():
    assert find_pitch(np.zeros(500), 300, 400, 20, 150) == (0, 0, 0)


def test_the_sparse_model_is_the_product_of_its_two_filters():
    short = np.array([[0.2, -0.7, 1.0]])
    assert sparse_taps(short, 6, 0.5)[0] == pytest.approx(np.convolve(short[0], [-0.5, 0, 0, 0, 0, 0, 1]))
