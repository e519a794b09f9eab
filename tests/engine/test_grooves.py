"""Whole groove noise and music that looks like clicks, seeded and synthetic. No fit has heard either."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage, signal

from benchmarks import calibration, grooves, spiky, synthetic
from benchmarks.grooves import FORM
from benchmarks.score import level_db
from declick.alarms import RINGS, Kind
from declick.audio_format import AudioFormat
from declick.engine.pipeline import restore_chunk
from declick.settings.presets import load_preset


def restore(audio, preset="default", form=FORM):
    restored, rows = restore_chunk(np.ascontiguousarray(form.quantise(audio).T), form, load_preset(preset))
    return restored.T, rows


@cache
def restored_disc(kind, groove, level_db):
    music = spiky.music(kind) if kind in spiky.KINDS else synthetic.music(kind, 3, seed=3)
    clip = grooves.mixed(kind, music, grooves.under(music, spiky.groove(groove), level_db))
    return clip, *restore(clip.damaged)


def score(*disc):
    clip, restored, _ = restored_disc(*disc)
    return grooves.score_audio(clip.damaged, clip.truth, restored)


@pytest.mark.parametrize("preset", ["default", "gentle"])
@pytest.mark.parametrize("kind", spiky.KINDS)
def test_music_that_looks_like_clicks_is_left_alone(kind, preset):
    assert not len(restore(spiky.music(kind), preset)[1].repaired)


@pytest.mark.parametrize("kind", spiky.KINDS)
def test_so_it_is_when_panned_to_one_wall_of_the_groove(kind):
    audio = synthetic.music("piano", 3, seed=3) / 4
    audio[:, 0] += spiky.music(kind).mean(axis=1)
    assert not len(restore(audio)[1].repaired)


@pytest.mark.parametrize("kind", spiky.KINDS)
def test_crackle_on_such_music_does_not_excuse_its_removal(kind):
    mean = grooves.summed_up([score(kind, "crackle", level_db) for level_db in (-15, -25)])
    assert mean["gain_db"] > 0 and mean["harmed"] < 2.5
    assert not len(restored_disc(kind, "crackle", -25)[2].of_kind(*RINGS))


@pytest.mark.parametrize("groove", ["crackle", "dust"])
@pytest.mark.parametrize(("level_db", "least_db", "most_left"), [(-15, 8, 15), (-30, 4, 55)])
def test_the_loudest_pops_go(groove, level_db, least_db, most_left):
    mean = grooves.summed_up([score(kind, groove, level_db) for kind in ("piano", "band", "voice")])
    assert mean["gain_db"] > least_db
    assert mean["pops_left"] < most_left
    assert mean["harmed"] < 1


def test_a_pop_in_both_channels_is_decided_once():
    audio, starts = (
        synthetic.music("band", 3, seed=3),
        np.cumsum(np.random.default_rng(0).integers(2000, 5000, 30)),
    )
    for start, height, click in zip(starts, np.geomspace(0.005, 0.3, 30), synthetic.clicks(30), strict=True):
        audio[start : start + len(click)] += height * np.outer(click, [1, 0.4])
    rows = restore(audio)[1].of_kind(Kind.CLICK)
    twin = rows.replace(channel=1 - rows.channel).overlapping(rows)
    assert np.count_nonzero(twin >= 0) > 30 and len(set(rows.confidence)) > 10
    # A row may also hold an event of one channel alone.
    assert np.mean(rows.confidence[twin >= 0] == rows.confidence[twin[twin >= 0]]) > 0.8
    assert np.array_equal(rows.action[twin >= 0], rows.action[twin[twin >= 0]])


def test_rows_are_damage_about_as_often_as_their_confidence_says_and_the_unsure_no_less_often():
    discs = [restored_disc(kind, "crackle", -30) for kind in ("piano", "band", "voice")]
    said = np.concatenate([rows.repaired.confidence for _, _, rows in discs])
    found = np.concatenate([calibration.are_damage(clip, out, rows.repaired) for clip, out, rows in discs])
    assert found.mean() == pytest.approx(said.mean(), abs=0.07)
    for bound in (0.8, 0.95):
        assert said[said < bound].mean() - 0.05 < found[said < bound].mean() < found[said > bound].mean()


@pytest.mark.parametrize("groove", ["crackle", "dust"])
def test_no_repair_ends_in_a_step_though_its_click_has_a_tail(groove):
    clip, restored, rows = restored_disc("piano", groove, -15)
    bend = np.abs(np.diff(restored, 2, axis=0, prepend=0, append=0))
    usual = ndimage.uniform_filter1d(
        np.abs(np.diff(clip.truth, 2, axis=0, prepend=0, append=0)), 1001, axis=0
    )
    given = np.abs(np.diff(clip.damaged, 2, axis=0, prepend=0, append=0))
    repairs = rows.repaired
    ends = (
        np.concatenate([repairs.start - 1, repairs.start, repairs.stop - 1, repairs.stop]).clip(
            0, len(bend) - 1
        ),
        np.tile(repairs.channel, 4),
    )
    assert len(repairs) > 30
    assert np.all(bend[ends] < given[ends] + 6 * usual[ends])


@pytest.mark.parametrize(("rate", "edge"), [(44100, 16_000), (96000, 20_000)], ids=["lossy", "upsampled"])
def test_no_repair_splashes_into_an_empty_band(rate, edge):
    clip, form = restored_disc("band", "crackle", -15)[0], AudioFormat(rate, 2, 24)
    low_pass = signal.firwin(511, edge, window=("kaiser", 12), fs=rate)[:, None]
    given = signal.oaconvolve(signal.resample_poly(clip.damaged[:60_000], rate, FORM.rate), low_pass, axes=0)
    restored, rows = restore(given, form=form)

    def loudest(audio, band):
        hertz, _, spectra = signal.stft(audio.T, rate, ("kaiser", 12), 512, 448)
        return 20 * np.log10(np.abs(spectra[:, (hertz > band[0]) & (hertz < band[1])]).max())

    assert len(rows.repaired) > 50
    assert loudest(restored, (edge + 2000, rate)) < loudest(given, (edge - 3000, edge)) - 30


@pytest.mark.parametrize("preset", ["default", "fast"])
@pytest.mark.parametrize("rate", [44100, 96000])
def test_dense_clicks_go_though_they_have_the_colour_and_the_direction_of_the_hiss(rate, preset):
    rng, band = np.random.default_rng(0), signal.butter(6, [150, 3500], "band", fs=rate, output="sos")
    music = signal.sosfilt(band, synthetic.music("piano", 2, rate).mean(axis=1))
    knocks = (rng.random(len(music)) < 300 / rate) * rng.choice([-4, 4], len(music))
    # At either rate they stand as high above the hiss that can be heard.
    knocks = knocks * (rng.random(len(music)) + 0.01) ** -0.6 * np.sqrt(rate / 44100)
    pickup = signal.iirpeak(13_000, 1.5, rate)
    hiss, clicks = (0.004 * signal.lfilter(*pickup, each) for each in (rng.normal(size=len(music)), knocks))
    restored, _ = restore(np.outer(music + hiss + clicks, [1, 0.95]), preset, AudioFormat(rate, 2, 24))
    assert level_db(restored[:, 0] - music - hiss) < level_db(clicks) - 5.5
