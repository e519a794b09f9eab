import numpy as np
import pytest
from scipy import linalg, signal

from declick.audio_format import AudioFormat
from declick.models import rates
from declick.models.floor import find_cliff, model_floor
from declick.models.vectors import singles
from declick.models.whitening import ORDER, whiten

FORM = AudioFormat(44100, 1, 24)


def ar_noise(frames):
    drive = np.random.default_rng(0).normal(0, 0.01, frames)
    return drive, signal.lfilter([1], [1, -1.6, 0.8], drive)


def test_a_blocks_model_solves_its_windows_yule_walker_equations():
    _, samples = ar_noise(8000)
    music = whiten(singles(samples[None]), FORM.rate, 0.0)
    first, size = 3 * music.hop - music.hop // 2, round(0.046 * FORM.rate)
    window = samples[first : first + size] * np.hanning(size)
    lags = np.correlate(window, window, "full")[size - 1 :][: ORDER + 1]
    np.testing.assert_allclose(
        music.filters[0, 3, 1:], -linalg.solve_toeplitz(lags[:-1], lags[1:]), atol=1e-5
    )


def test_the_residual_is_the_noise_that_drove_the_music():
    drive, samples = ar_noise(20_000)
    residual = whiten(singles(samples[None]), FORM.rate, 0.0).residual[0]
    assert np.corrcoef(residual[ORDER:], drive[ORDER:])[0, 1] > 0.97


def test_the_floor_is_the_rounding_noise_unless_a_band_is_empty():
    _, samples = ar_noise(40_000)
    assert model_floor(samples[None], FORM) == FORM.noise_floor
    white = np.random.default_rng(1).normal(0, 0.01, 40_000)
    band_limited = signal.lfilter(signal.firwin(255, 0.45, window=("kaiser", 10)), 1, white)
    assert -25 < 10 * np.log10(model_floor(band_limited[None], FORM) / 0.01**2) < -12


def test_a_dull_pop_survives_the_way_down_and_up():
    pop = np.pad(np.hanning(60), 120)[None]
    lower = rates.decimate(singles(pop), 3)
    assert lower == pytest.approx(pop[:, ::3], abs=0.01)
    parts = rates.interpolated(lower, 3, np.array([0, 151]), np.array([140, 300]))
    assert parts == pytest.approx(np.c_[pop[:, :140], pop[:, 151:]], abs=0.01)


def test_single_precision_keeps_a_residual_that_lies_90_db_under_the_music():
    hiss = np.random.default_rng(0).normal(0, 2e-5, 20_000)
    samples = (0.9 * np.sin(0.02 * np.arange(20_000)) + hiss)[None]
    single, double = (whiten(each, FORM.rate, 0.0).residual for each in (singles(samples), samples))
    assert np.std(single - double) < 0.02 * np.std(double)


@pytest.mark.parametrize("seed", range(12))
def test_no_faint_tone_above_a_band_puts_its_end_inside_it(seed):
    rng = np.random.default_rng(seed)
    edge, tone, height = rng.uniform(0.15, 0.25), rng.uniform(0.35, 0.44), 10 ** rng.uniform(-6, -4)
    low_pass = signal.firwin(511, edge, window=("kaiser", 16), fs=1)
    audio = np.convolve(rng.normal(0, 0.1, 30_000), low_pass, "valid")
    audio += height * np.sin(2 * np.pi * tone * np.arange(len(audio))) + rng.normal(0, 1e-7, len(audio))
    assert edge < find_cliff(audio[None], AudioFormat(44100, 1, 24)).foot
