"""The same disc is treated alike, however it was transferred and cut."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

from benchmarks import grooves, spiky, synthetic, ticks
from benchmarks.grooves import FORM, RATE
from benchmarks.score import level_db
from benchmarks.steady import agreement, changed, removed
from benchmarks.whole import restore_whole
from declick.audio_format import AudioFormat
from declick.engine.stream import Grid
from declick.settings import Settings

SEEDS = range(3)


@cache
def disc(seed, seconds=3.5):
    """Random music, a random groove under it, and what is removed from their sum."""
    rng = np.random.default_rng(seed)
    music = synthetic.music(rng.choice(synthetic.KINDS), seconds, seed=seed)
    noise = grooves.under(
        music, spiky.groove(("crackle", "dust")[seed % 2], seconds, seed), rng.uniform(-32, -15)
    )
    return music, noise, removed(music + noise)


@pytest.mark.parametrize(
    ("change", "least"), [("shifted", 80), ("later", 80), ("shorter", 90), ("lead-in", 80), ("quieter", 90)]
)
def test_a_shift_a_cut_a_lead_in_or_a_level_changes_little(change, least):
    agreements = []
    for music, noise, plain in map(disc, SEEDS):
        made, front = changed(music + noise, change)
        assert level_db(plain) > level_db(noise) - 10
        agreements.append(agreement(plain, removed(made), front))
    assert np.mean(agreements) > least and min(agreements) > least - 20


@pytest.mark.parametrize("seed", SEEDS)
def test_a_channels_polarity_changes_nothing(seed):
    music, noise, plain = disc(seed)
    assert np.array_equal(removed((music + noise) * [1, -1]), plain * [1, -1])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("crosstalk", [0, 0.003])
def test_beside_a_dead_channel_the_other_is_restored_as_if_it_were_alone(seed, crosstalk):
    music, noise, _ = disc(seed)
    left, dither = (music + noise)[:, :1], np.random.default_rng(seed).triangular(-1, 0, 1, music.shape)
    taken = removed(left * [1, crosstalk] + dither * [0, FORM.step])
    assert agreement(removed(left * [1, 0]), taken) > 75


@pytest.mark.parametrize(("seed", "rate"), [(0, 96_000), (1, 88_200), (2, 176_400)])
def test_a_high_rate_gains_as_much_with_as_many_rows(seed, rate):
    music, noise, _ = disc(seed)
    results = []
    for form in (AudioFormat(RATE, 2, 24), AudioFormat(rate, 2, 24)):
        given, truth = (
            signal.resample_poly(each[: 2 * RATE], form.rate, RATE) for each in (music + noise, music)
        )
        restored, rows = restore_whole(form.quantise(given), form, Settings())
        results.append((level_db(given - truth) - level_db(restored - truth), len(rows.repaired)))
    (gain, count), (high_gain, high_count) = results
    assert high_gain > gain - 2 and high_count == pytest.approx(count, rel=0.2, abs=15)


def test_faint_ticks_past_a_chunks_border_are_decided_among_those_before_it():
    rng, border = np.random.default_rng(0), Grid.of(FORM).size
    audio = synthetic.music("piano", 3.2)
    at = np.arange(1000, 3 * RATE, 2500) + rng.integers(900, size=53)
    audio[at, 0] += np.where(at < 2 * RATE, 0.05, 0.004) * rng.choice([-1, 1], len(at))
    faint, front = at[at > 2.5 * RATE], border - 2 * RATE - 2000
    lead_in = rng.normal(0, 1e-4, (front, 2))
    whole, across = removed(audio)[faint, 0], removed(np.vstack([lead_in, audio]))[front + faint, 0]
    assert np.count_nonzero(across) >= np.count_nonzero(whole) - 1 > 4


def test_no_repair_takes_the_treble_of_music_that_was_dull_before():
    music = grooves.dulled(synthetic.music("voice", 3), at_first=True)
    noise = grooves.under(music, spiky.groove("crackle"), -35)
    scores = grooves.score_audio(music + noise, music, music + noise - removed(music + noise))
    assert scores["gain_db"] > 4 and scores["harmed"] < 1


def test_repairs_leave_no_holes_in_the_hiss_above_dull_music():
    rng, music = np.random.default_rng(0), grooves.dulled(synthetic.music("band", 3), at_first=False)
    audio = music + rng.normal(0, 3e-4, music.shape) + grooves.under(music, spiky.groove("crackle"), -25)
    for start in range(5000, 125_000, 6000):
        length = rng.integers(40, 300)
        audio[start : start + length] += rng.normal(0, 0.05, (length, 2))
    assert ticks.holes(audio, audio - removed(audio), RATE) < 0.1
