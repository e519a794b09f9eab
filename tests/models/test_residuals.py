import numpy as np
import pytest
from scipy import signal

from declick.models import burg
from declick.models.residuals import BLOCK, residuals
from declick.models.subbands import HOP, LOW, subbands

POLES = [1, -1.6, 0.8]
MIXING = np.array([[1, 0.8], [0.8, 1]])


def driven(channels, frames=32 * BLOCK):
    drive = np.random.default_rng(0).standard_normal((channels, frames))
    return drive, 0.01 * signal.lfilter([1], POLES, MIXING[:channels, :channels] @ drive)


@pytest.mark.parametrize("channels", [1, 2])
def test_the_errors_are_those_of_the_true_model_in_standard_deviations(channels):
    drive, audio = driven(channels)
    errors = residuals(audio, 1e-14, 1e-14)
    unmixed = np.linalg.solve(MIXING[:channels, :channels], audio) / 0.01
    backward = signal.lfilter(POLES, 1, unmixed[:, ::-1])[:, ::-1]
    matched = signal.lfilter(POLES, 1, drive[:, ::-1])[:, ::-1] / np.linalg.norm(POLES)
    for found, true in ((errors.forward, drive), (errors.backward, backward), (errors.matched, matched)):
        assert np.std((found - true)[:, BLOCK:-BLOCK]) < 0.4


@pytest.mark.parametrize("channels", [1, 2])
def test_whitened_audio_has_a_flat_spectrum(channels):
    _, power = signal.welch(subbands(driven(channels, 64 * HOP)[1], 1e-14).white, nperseg=64)
    assert np.ptp(10 * np.log10(power[:, 1:-1])) < 1.5


def test_a_dull_pop_under_louder_notes_stands_out_in_the_low_band():
    t = np.arange(32 * HOP) / 44100
    audio = sum(0.1 * np.sin(2 * np.pi * hertz * t) for hertz in (55, 110))[None] + driven(1, len(t))[1] / 100
    audio[0, 16_020:16_080] += 0.01 * np.hanning(60)
    low = np.abs(subbands(audio, 1e-14).low_white[0, 200:-200])
    assert LOW * (200 + low.argmax()) == pytest.approx(16_050, abs=50)
    assert low.max() > 10


def test_burgs_model_is_blind_to_the_damage_that_it_is_told_of():
    samples, damaged = driven(1)[1][0], np.zeros(32 * BLOCK, bool)
    damaged[3000:3040] = damaged[3300:3302] = True
    models = burg.models_between(samples + 50 * damaged, damaged, np.array([3100]), np.array([42]), 1e-14)
    response, true = (np.abs(np.fft.rfft(taps, 256)) for taps in (models.filters[0], np.divide(POLES, 0.01)))
    assert np.std(20 * np.log10(response / true)) < 1.5
    assert np.mean(20 * np.log10(response / true)) == pytest.approx(0, abs=0.5)
    np.testing.assert_allclose(
        models.precisions[0, 0, 0], np.correlate(*[models.filters[0]] * 2, "full"), atol=1e-6
    )
