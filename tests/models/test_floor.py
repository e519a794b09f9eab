import numpy as np
import pytest
from scipy import signal

from declick.audio_format import AudioFormat
from declick.models.floor import BANDS, Floor

ROUNDING = AudioFormat(44100, 1, 24).noise_floor


def band_limited(edge, rng, frames=100_000):
    return np.convolve(
        rng.normal(0, 0.01, frames), signal.firwin(511, edge, window=("kaiser", 12), fs=1), "valid"
    )


def test_the_floor_is_the_rounding_noise_unless_a_band_is_empty():
    rng = np.random.default_rng(1)
    full = Floor.of(signal.lfilter([1], [1, -1.6, 0.8], rng.normal(0, 0.01, (1, 40_000))), ROUNDING)
    assert np.all(full.power == ROUNDING) and np.all(full.occupied == BANDS)
    levels = 10 * np.log10(Floor.of(band_limited(0.225, rng)[None], ROUNDING).power / 0.01**2)
    assert np.all((levels > -25) & (levels < -12))


def test_a_band_is_not_empty_where_a_faint_tick_reaches_it_though_it_is_elsewhere():
    audio = band_limited(0.1, np.random.default_rng(0))
    audio[20_000] += 0.003
    floor = Floor.of(audio[None], ROUNDING)
    at_tick, far_off = floor.at(np.array([20_000, 90_000]))[0]
    assert at_tick < 1e-3 * far_off
    at_tick, far_off = floor.occupied[0, floor.cells(np.array([20_000, 90_000]))]
    assert at_tick == BANDS and 0.2 * BANDS < far_off < 0.2 * BANDS + 2


def test_no_tick_is_lost_between_two_spectra():
    music = band_limited(0.1, np.random.default_rng(0), 30_000)
    for at in range(12_000, 13_100, 16):
        floor = Floor.of((music + 0.003 * (np.arange(len(music)) == at))[None], ROUNDING)
        assert floor.occupied[0, floor.cells(np.array(at))] == BANDS


@pytest.mark.parametrize("seed", range(12))
def test_no_faint_tone_above_a_band_puts_its_end_inside_it(seed):
    rng = np.random.default_rng(seed)
    edge, tone, height = rng.uniform(0.15, 0.25), rng.uniform(0.35, 0.44), 10 ** rng.uniform(-7, -5)
    audio = band_limited(edge, rng, 30_000)
    audio += height * np.sin(2 * np.pi * tone * np.arange(len(audio)))
    assert np.all(edge < Floor.of(audio[None], ROUNDING).occupied / (2 * BANDS))
