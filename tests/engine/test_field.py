"""Damage that people have reported: wear, sparks, steps and a torn wall."""

from functools import partial

import numpy as np
import pytest
import soundfile

from benchmarks import field, grooves, mishaps, spiky, synthetic
from benchmarks.grooves import FORM, RATE
from benchmarks.score import level_db
from declick.alarms import RINGS, Action, Kind
from declick.damage.dropouts import find_dropouts
from declick.engine.pipeline import repair_chunk, restore_chunk
from declick.settings import Settings
from declick.settings.presets import load_preset

DECRACKLE = Settings().updated({"mend.decrackle": True})


def made(case, kind, seed=0):
    music = field.rms(synthetic.music(kind, 4, seed=seed), field.MUSIC_RMS)
    return [FORM.quantise(each.T.copy()) for each in case(music, np.random.default_rng(seed))]


def scores(given, truth, restored):
    return field.score_clip(given.T, truth.T, restored.T)


@pytest.mark.parametrize("kind", ["piano", "voice"])
@pytest.mark.parametrize(("case", "least_db"), [(field.static_discharge, 12), (field.thermostat_arc, 12)])
def test_a_loud_click_with_more_behind_it_is_no_attack(case, least_db, kind):
    given, truth = made(case, kind)
    restored, rows = restore_chunk(given, FORM, Settings())
    assert scores(given, truth, restored)["gain_db"] > least_db
    bends = [
        np.abs(np.diff(each, 2, prepend=0, append=0))[rows.repaired.samples()]
        for each in (given - truth, restored - truth)
    ]
    assert bends[1].max() < 0.2 * bends[0].max()


@pytest.mark.parametrize("kind", ["guitar", "piano"])
def test_decrackle_takes_more_of_the_wear_on_loud_peaks(kind):
    given, truth = made(field.groove_wear, kind)
    usual, more = (
        scores(given, truth, restore_chunk(given, FORM, each)[0])["treble_db"]
        for each in (Settings(), DECRACKLE)
    )
    assert more > max(usual + 1, 5.5)


def buzzing():
    truth = FORM.quantise(synthetic.music("piano", 3).T.copy())
    given = truth.copy()
    given[:, np.arange(5000, 120_000, RATE / 217).astype(int)] += [[0.01], [0.006]]
    return FORM.quantise(given), truth


def test_decrackle_takes_a_phones_buzz():
    given, truth = buzzing()
    assert scores(given, truth, restore_chunk(given, FORM, DECRACKLE)[0])["gain_db"] > 10


@pytest.mark.parametrize(
    "hertz", [440, 880, pytest.param(1976, marks=pytest.mark.xfail(reason="aliasing hides its period"))]
)
def test_decrackle_leaves_a_synthesisers_shrill_partials(hertz):
    t, partials = np.arange(RATE), np.arange(1, 19)[:, None]
    tone = np.cos(partials * (2 * np.pi * hertz * t / RATE + 1)).sum(axis=0) * 0.1 / 18**0.5
    tone = tone * np.clip(np.minimum(t, t[::-1]) / 2000, 0, 1) + np.random.default_rng(0).normal(
        0, 3e-5, RATE
    )
    given = FORM.quantise(np.array([tone, tone]))
    assert level_db(restore_chunk(given, FORM, DECRACKLE)[0] - given) < level_db(given) - 50


def test_the_summary_suggests_decrackle_only_where_it_would_help(declick):
    given, truth = buzzing()
    dusty = truth + grooves.under(truth.T, spiky.groove("crackle", 3), -15).T
    for name, audio in (("worn.wav", given), ("sound.wav", dusty)):
        soundfile.write(name, audio.T, RATE)
    assert "try --decrackle" in declick("worn.wav").stderr
    assert "wear that --decrackle would help" in declick("scan", "worn.wav").stdout
    assert (
        "decrackle" not in declick("worn.wav", "--decrackle", "--force").stderr + declick("sound.wav").stderr
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_jump_that_creeps_back_is_a_step_and_no_clipping_and_its_row_redoes_it(seed):
    given, truth = made(field.blocked_input, synthetic.KINDS[2 * seed], seed)
    restored, rows = restore_chunk(given, FORM, Settings().updated({"mend.clipping": True}))
    assert len(rows.of_kind(Kind.STEP).repaired) == 4 and Kind.CLIPPED not in rows.kind
    for result in (restored, repair_chunk(given, rows, FORM, Settings())[0]):
        assert scores(given, truth, result)["gain_db"] > 20
    assert (
        Kind.STEP
        not in restore_chunk(given, FORM, Settings().updated({"mend.steps": False}))[1].repaired.kind
    )


def test_the_joins_where_samples_were_lost_are_smoothed_as_a_rule():
    treble, kinds = [], []
    for kind in ("piano", "guitar", "voice", "band"):
        given, truth = made(field.dropped_samples, kind)
        restored, rows = restore_chunk(given, FORM, Settings())
        found = scores(given, truth, restored)
        assert found["gain_db"] > -0.01
        treble.append(found["treble_db"])
        kinds.extend(rows.repaired.kind)
    assert np.mean(treble) > 5 and np.mean(np.equal(kinds, Kind.STEP)) > 0.5


@pytest.mark.parametrize("milliseconds", [8, 40, 700])
@pytest.mark.parametrize("walls", [(1, 1), (0.5, -1)])
def test_a_torn_wall_is_filled_from_the_other_whatever_its_length(milliseconds, walls):
    rng, tear = np.random.default_rng(0), np.s_[1, 30_000 : 30_000 + FORM.frames(milliseconds)]
    truth = np.outer(walls, synthetic.music("band", 2)[:, 0]) + rng.normal(0, 3e-4, (2, 2 * RATE))
    given = truth.copy()
    given[tear] += rng.laplace(0, 0.1, given[tear].shape)
    restored, rows = restore_chunk(given := FORM.quantise(given), FORM, Settings())
    for result in (restored, repair_chunk(given, rows, FORM, Settings())[0]):
        assert level_db((given - truth)[tear]) - level_db((result - truth)[tear]) > 30
    assert np.array_equal(restored[0], given[0])


def test_a_drum_on_one_side_of_mono_music_is_no_tear():
    audio = np.tile(synthetic.music("piano", 3)[:, 0], (2, 1))
    audio[0] += spiky.music("castanets")[:, 0] - 0.3 * synthetic.music("piano", 3)[:, 0]
    assert not len(restore_chunk(FORM.quantise(audio), FORM, Settings())[1].repaired)


def test_cracks_are_found_on_a_worn_disc():
    music = synthetic.music("piano", 4)
    cracked = mishaps.with_mishaps(music, RATE, partial(mishaps.crack), np.random.default_rng(0))
    worn = cracked + grooves.under(music, spiky.groove("crackle", 4), -15)
    counts = [
        len(restore_chunk(FORM.quantise(each.T.copy()), FORM, Settings())[1].of_kind(*RINGS))
        for each in (cracked, worn)
    ]
    assert counts[0] == 10 and counts[1] >= 8


def test_dropouts_that_come_300_times_a_second_are_found():
    audio, starts = FORM.quantise(synthetic.music("band", 1).T.copy()), np.arange(5000, 40_000, 147)
    audio[:, starts[:, None] + np.arange(30)] = 0
    assert len(find_dropouts(audio, FORM)) > 0.9 * 2 * len(starts)


def test_the_scale_runs_from_the_loudest_clicks_to_everything():
    music = synthetic.music("piano", 3)
    noise = grooves.under(music, spiky.groove("crackle"), -20) + np.random.default_rng(0).normal(
        0, 3e-4, music.shape
    )
    given, shares = FORM.quantise((music + noise).T.copy()), []
    for settings in (Settings(sensitivity=0.1), load_preset("gentle"), Settings(), Settings(sensitivity=10)):
        restored, rows = restore_chunk(given, FORM, settings)
        shares.append(np.mean(restored != given))
        assert Action.TOO_LONG not in rows.action
    assert shares[0] < 0.5 * shares[1] and shares[1] < 0.95 * shares[2] and shares[2] < shares[3]
