import numpy as np
import pytest
from scipy import signal

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.models.spectrum import Models, SpectrumTracker, relative_entropy_rate
from tests.processes import random_model, realise

FORM = AudioFormat(8000, 2, 24)
FREQUENCIES = (np.arange(64) + 0.5) / 128


@pytest.fixture(scope="module")
def process():
    rng = np.random.default_rng(1)
    taps, noise = random_model(rng, 2, 3)
    return Models(taps[None], 1e-4 * noise[None]), realise(rng, taps, 1e-4 * noise, 16000).reshape(-1, 2)


def tracker():
    return SpectrumTracker(FORM, order=3, memory_ms=125, hop_ms=100)


def test_the_recursion_equals_weighted_least_squares(process):
    _, audio = process
    models = tracker().add(audio)
    weights = np.sqrt(0.999 ** np.arange(len(audio) - 3)[::-1])[:, None]
    past = weights * np.hstack([audio[lag : lag - 3] for lag in range(3)])
    fitted = np.linalg.lstsq(past, weights * audio[3:])[0]
    errors = weights * audio[3:] - past @ fitted
    assert models.taps[-1, :, :6] == pytest.approx(-fitted.T, abs=1e-5)
    assert models.noise[-1] == pytest.approx(0.001 * errors.T @ errors, rel=1e-4)


def test_a_models_spectrum_is_the_one_that_welchs_method_measures(process):
    truth, audio = process
    frequencies, measured = signal.csd(audio.T[None], audio.T[:, None], nperseg=256, detrend=False)
    measured = measured.transpose(2, 0, 1)[1:-1] / 2
    assert relative_entropy_rate(measured, truth.spectra(frequencies[1:-1])[0]) < 0.03


def test_the_relative_entropy_rate_of_a_wrong_level_is_known(process):
    spectra = process[0].spectra(FREQUENCIES)
    assert relative_entropy_rate(2 * spectra, spectra) == pytest.approx(1 - np.log(2))


def test_excluding_the_clicks_recovers_the_spectrum(process):
    truth, audio = process
    starts, damaged = np.arange(100, 16000, 200), audio.copy()
    damaged[starts, 0] += 1
    naive, robust = (
        relative_entropy_rate(truth.spectra(FREQUENCIES), tracker().add(damaged, rows).spectra(FREQUENCIES))
        for rows in (None, Alarms.of(0, starts, starts + 1))
    )
    assert robust.mean() < 0.02 < 0.5 < naive.mean()


def test_block_sizes_do_not_matter_even_where_damage_crosses_a_border(process):
    audio = process[1].copy()
    audio[2995:3005], audio[8999] = 0.9, np.nan
    damage = Alarms.of(1, 2995, 3005)
    blocks, followed = np.split(audio, [3000, 3001, 3001, 9000]), tracker()
    parts = [followed.add(block, None if n else damage).taps for n, block in enumerate(blocks)]
    assert np.concatenate(parts) == pytest.approx(tracker().add(audio, damage).taps, abs=1e-5)


def test_audio_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="frames by 2 channels"):
        tracker().add(np.zeros((2, 100)))
