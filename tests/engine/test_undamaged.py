"""Sound with silences, corners and stairs of its own stays whole, and what is loud in it is only logged."""

import numpy as np
import pytest
from scipy import ndimage, signal

from benchmarks import spiky, synthetic
from benchmarks.grooves import FORM, RATE
from declick.alarms import Action
from declick.clicks.impulses import find_impulses
from declick.damage.dropouts import find_dropouts
from declick.engine.pipeline import restore_chunk
from declick.settings import Settings

T = np.arange(3 * RATE) / RATE


def gated(rng):
    syllables = np.interp(T, np.arange(0, 3.1, 0.07), rng.random(45) ** 3)
    speech = synthetic.music("voice", 3, seed=int(rng.integers(99)))[:, 0] * syllables
    level = ndimage.uniform_filter1d(np.abs(speech), int(rng.integers(100, 600)))
    return speech * ndimage.uniform_filter1d(
        1.0 * (level > np.quantile(level, 0.3)), int(rng.integers(1, 50))
    )


def chiptune(rng):
    def phase(lowest, length):
        return np.cumsum(lowest * 2 ** (rng.integers(12, size=64)[(T / length).astype(int)] / 12)) / RATE % 1

    lead = (phase(440, 0.125) < rng.choice([0.125, 0.25])) * np.round(15 * np.exp(-6 * (T % 0.125))) / 15
    return (
        0.2 * lead * (T % 0.125 < 0.1)
        + 0.1 * (phase(220, 0.25) < 0.5)
        + np.round(30 * abs(phase(55, 0.25) - 0.5)) / 40
        - 0.3
    )


def pips(rng):
    return (
        0.3
        * np.sin(2 * np.pi * rng.choice([1000, 2000, 3000]) * T)
        * ((T + 0.2) % rng.choice([0.5, 1]) < 0.005)
    )


def eight_bits(rng):
    return (
        np.round(128 * synthetic.music(rng.choice(synthetic.KINDS), 3, seed=int(rng.integers(99)))[:, 0])
        / 128
    )


def pulse_wave(rng):
    return (
        0.4
        * signal.square(2 * np.pi * rng.uniform(60, 900) * T, rng.uniform(0.1, 0.3))
        * (rng.uniform(0.3, 0.7) > T % 0.5)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sound", [gated, chiptune, pips, eight_bits, pulse_wave])
def test_it_comes_back_bit_for_bit_even_when_peaks_are_to_be_rebuilt(sound, seed):
    audio = FORM.quantise(np.tile(sound(np.random.default_rng(seed)), (2, 1)))
    assert np.array_equal(restore_chunk(audio, FORM, Settings().updated({"mend.clipping": True}))[0], audio)


@pytest.mark.parametrize("seed", range(20))
def test_the_plateaus_of_resampled_pulse_waves_are_no_dropouts(seed):
    rng = np.random.default_rng(seed)
    hertz, duty, times = rng.uniform(40, 400), rng.choice([0.25, 0.5]), np.arange(4 * RATE) / (8 * RATE)
    wave = signal.square(2 * np.pi * hertz * times, duty) + rng.integers(2)
    wave += rng.choice([0, 0.6]) * signal.square(2 * np.pi * 1.498 * hertz * times)
    taps = signal.firwin(16 * rng.integers(2, 20) + 1, 0.11, window=("kaiser", rng.uniform(3, 10)))
    audio = FORM.quantise(0.3 * signal.resample_poly(wave, 1, 8, window=taps))
    assert not len(find_dropouts(audio[None], FORM))


@pytest.mark.parametrize("seed", range(4))
def test_a_loud_burst_that_is_left_has_a_row_with_its_strength(seed):
    rng, audio = np.random.default_rng(seed), synthetic.music("piano", 2, seed=seed).T.copy()
    start, treble = int(rng.integers(20_000, 60_000)), np.diff(audio[0], 2).std()
    audio[0, start : start + 220] += 20 * treble * rng.normal(size=220) * np.exp(-np.arange(220) / 150)
    _, rows = restore_chunk(
        FORM.quantise(audio), FORM, Settings().updated({"sensitivity": 0.1, "judge.automatic": True})
    )
    [row] = rows[(rows.start < start + 100) & (rows.stop > start)]
    assert row.channel == 0 and row.strength > 20


def test_a_scratch_that_returns_with_the_turn_is_no_beat():
    for gap, count in ((60 / 78, 4), (0.5, 0)):
        audio = np.random.default_rng(0).normal(0, 0.001, (1, 3 * RATE))
        audio[0, (RATE * np.arange(0.3, 2.9, gap)).astype(int)] = 0.3
        rows, is_beat = find_impulses(audio, FORM)
        assert len(rows.merged()) >= 4 and len(rows[~is_beat].merged()) == count


@pytest.mark.parametrize(
    "music", [spiky.music("castanets"), spiky.music("kicks"), synthetic.music("drums", 3)]
)
def test_a_clean_recordings_drums_do_not_flood_the_log(music):
    _, rows = restore_chunk(FORM.quantise(music.T.copy()), FORM, Settings())
    assert len(rows) <= 2 and Action.REPAIRED not in rows.action
