import numpy as np
from scipy import linalg, signal

from declick.models.floor import Floor
from declick.models.vectors import singles
from declick.models.whitening import ORDER, refitted, whiten

RATE, NONE = 44100, Floor.flat(0.0)


def ar_noise(frames):
    drive = np.random.default_rng(0).normal(0, 0.01, frames)
    return drive, signal.lfilter([1], [1, -1.6, 0.8], drive)


def test_a_blocks_model_solves_its_windows_yule_walker_equations():
    _, samples = ar_noise(8000)
    music = whiten(singles(samples[None]), RATE, NONE)
    first, size = 3 * music.hop - music.hop // 2, 2 * music.hop
    window = samples[first : first + size] * np.hanning(size)
    lags = np.correlate(window, window, "full")[size - 1 :][: ORDER + 1]
    np.testing.assert_allclose(
        music.filters[0, 3, 1:], -linalg.solve_toeplitz(lags[:-1], lags[1:]), atol=1e-5
    )


def test_the_errors_are_the_models_filter_forward_backward_and_both_ways():
    _, samples = ar_noise(8000)
    music = whiten(samples[None], RATE, NONE)
    model, block = music.filters[0, 3], slice(3 * music.hop, 4 * music.hop)
    forward = signal.lfilter(model, 1, samples)
    backward, matched = (signal.lfilter(model, 1, each[::-1])[::-1] for each in (samples, forward))
    for found, expected in zip(music[1:4], (forward, backward, matched / np.linalg.norm(model)), strict=True):
        np.testing.assert_allclose(found[0, block], expected[block], atol=1e-12)


def test_the_forward_error_is_the_noise_that_drove_the_music():
    drive, samples = ar_noise(20_000)
    residual = whiten(singles(samples[None]), RATE, NONE).forward[0]
    assert np.corrcoef(residual[ORDER:], drive[ORDER:])[0, 1] > 0.97


def test_only_the_named_blocks_are_fitted_anew():
    samples = singles(ar_noise(8000)[1][None])
    old, new = (whiten(each, RATE, NONE) for each in (samples, samples[:, ::-1].copy()))
    mixed = refitted(whiten(samples, RATE, NONE), new.samples, np.array([2]))
    is_new = np.arange(8000) // old.hop == 2
    assert np.array_equal(mixed.matched, np.where(is_new, new.matched, old.matched))


def test_single_precision_keeps_a_residual_that_lies_90_db_under_the_music():
    hiss = np.random.default_rng(0).normal(0, 2e-5, 20_000)
    samples = (0.9 * np.sin(0.02 * np.arange(20_000)) + hiss)[None]
    single, double = (whiten(each, RATE, NONE).forward for each in (singles(samples), samples))
    assert np.std(single - double) < 0.02 * np.std(double)
