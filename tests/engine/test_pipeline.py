"""The whole restoration, on seeded synthetic music that neither network was fitted to."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from benchmarks import corpus, synthetic
from benchmarks.score import level_db
from declick.alarms import Action, Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.engine.pipeline import repair_chunk, restore_chunk
from declick.settings import Settings
from declick.settings.presets import load_preset, shipped_presets

FORM = AudioFormat(44100, 2, 16)


@cache
def music(kind, rate=FORM.rate):
    return np.ascontiguousarray(synthetic.music(kind, 3, rate, seed=7).T)


def with_clicks(clean, per_second, rate=FORM.rate, stretch=1, heights=(0.01, 0.3)):
    rng, damaged = np.random.default_rng(1), clean.copy()
    for shape in synthetic.clicks(per_second * clean.shape[1] // rate, rate, seed=7):
        shape = signal.resample_poly(np.pad(shape, 2), stretch, 1)
        start = rng.integers(clean.shape[1] - len(shape))
        damaged[rng.integers(len(clean)), start : start + len(shape)] += (
            np.exp(rng.uniform(*np.log(heights))) * shape
        )
    return damaged


def restore(audio, form=FORM, **changes):
    """Restores, and holds the promise that only logged repairs change anything."""
    audio = form.quantise(audio)
    restored, alarms = restore_chunk(audio, form, Settings().updated(changes))
    untouched = ~alarms.repaired.mask(*audio.shape)
    assert np.array_equal(restored[untouched], audio[untouched])
    assert np.array_equal(restored, form.quantise(restored))
    return restored, alarms


def gain_db(clean, damaged, form=FORM, **changes):
    return level_db(damaged - clean) - level_db(restore(damaged, form, **changes)[0] - form.quantise(clean))


@pytest.mark.parametrize("kind", synthetic.KINDS)
def test_clean_music_is_left_alone(kind):
    assert not len(restore(music(kind))[1].repaired)


@pytest.mark.parametrize(("per_second", "stretch", "least_db"), [(20, 1, 20), (150, 1, 17), (8, 5, 10)])
def test_clicks_crackle_and_dull_pops_are_removed(per_second, stretch, least_db):
    gains = [
        gain_db(music(kind), with_clicks(music(kind), per_second, stretch=stretch))
        for kind in synthetic.KINDS
    ]
    assert np.mean(gains) > least_db
    assert min(gains) > 3


@pytest.mark.parametrize(
    ("stage", "per_second", "stretch"),
    [("judge.coarse_looks", 8, 6), ("repair.steps", 60, 1), ("judge.second_look", 300, 1)],
)
def test_each_stage_earns_its_place(stage, per_second, stretch):
    clean = music("piano")
    damaged = with_clicks(clean, per_second, stretch=stretch)
    assert gain_db(clean, damaged) > gain_db(clean, damaged, **{stage: 0}) + 1


@pytest.mark.parametrize("rate", [8000, 22050, 96000, 384000])
def test_one_setting_serves_every_rate(rate):
    clean = music("piano", rate)[:, : min(3 * rate, 150_000)].copy()
    assert gain_db(clean, with_clicks(clean, 30, rate), AudioFormat(rate, 2, 24)) > 12


def test_the_level_does_not_matter():
    clean, form = music("guitar"), AudioFormat(44100, 2, 24)
    damaged = with_clicks(clean, 20)
    assert gain_db(clean / 10, damaged / 10, form) == pytest.approx(gain_db(clean, damaged, form), abs=0.5)


def test_an_upsampled_transfer_is_restored_too():
    clean, damaged = (
        signal.resample_poly(audio, 2, 1, axis=1)
        for audio in (music("piano"), with_clicks(music("piano"), 20))
    )
    assert gain_db(clean, damaged, AudioFormat(88200, 2, 24)) > 25


def test_a_mono_disc_in_stereo_is_restored_as_the_mono_file_is():
    damaged = with_clicks(music("voice")[:1], 40)
    mono, _ = restore(damaged, AudioFormat(44100, 1, 16))
    assert np.array_equal(restore(np.tile(damaged, (2, 1)))[0], np.tile(mono, (2, 1)))


@pytest.mark.parametrize("mono_disc", [False, True])
def test_clicks_in_one_of_many_channels_leave_the_others_alone(mono_disc):
    clean = np.concatenate(
        [music("guitar"), music("piano")[[0, 0] if mono_disc else [0, 1]], music("brass")[:1]]
    )
    damaged, form = clean.copy(), AudioFormat(44100, 5, 16)
    damaged[3:4] = with_clicks(clean[3:4], 10, heights=(0.05, 0.3))
    restored, alarms = restore(damaged, form)
    assert set(alarms.repaired.channel) <= {2, 3}
    assert level_db(restored[2] - damaged[2]) < level_db(damaged[2]) - 60
    assert level_db(damaged - clean) - level_db(restored[3] - clean[3]) > 10


def test_a_higher_sensitivity_repairs_more():
    damaged = with_clicks(music("drums"), 60, heights=(0.0003, 0.05))
    repairs = [restore(damaged, sensitivity=x)[1].repaired for x in (0.1, 0.4, 1, 2.5, 10)]
    # Above 1 the search widens, and may find other spans.
    assert all(np.mean(fewer.overlapping(more) >= 0) > 0.95 for fewer, more in pairwise(repairs))
    assert len(repairs[0]) < len(repairs[2]) < len(repairs[-1])


def test_a_ten_millisecond_burst_is_repaired_whole_and_leaves_no_hole():
    rng, burst = np.random.default_rng(0), slice(60_000, 60_441)
    clean = music("piano") + rng.normal(0, 0.002, music("piano").shape)
    damaged = clean.copy()
    damaged[0, burst] += rng.normal(0, 0.15, 441)
    restored, _ = restore(damaged)
    assert level_db((restored - clean)[0, burst]) < level_db((damaged - clean)[0, burst]) - 15
    assert level_db(np.diff(restored[0, burst], 2)) == pytest.approx(
        level_db(np.diff(clean[0, burst], 2)), abs=3
    )


def test_damage_too_long_to_repair_is_logged_and_left():
    damaged = music("piano").copy()
    damaged[1, 50_000:53_000] += np.random.default_rng(0).normal(0, 0.1, 3000)
    _, alarms = restore(damaged)
    assert [(row.channel, row.action) for row in alarms] == [(1, "too-long")]
    assert (alarms.start[0], alarms.stop[0]) == pytest.approx((50_000, 53_000), abs=90)


def test_a_click_beside_damage_too_long_does_not_hide_its_row():
    damaged = music("piano").copy()
    damaged[1, 50_000:53_000] += np.random.default_rng(0).normal(0, 0.1, 3000)
    damaged[1, 53_060:53_100] += 0.3 * np.hanning(40)
    assert Action.TOO_LONG in restore(damaged)[1].action


def test_the_log_names_the_stage_and_the_pattern():
    clean = music("piano")
    _, alarms = restore(with_clicks(with_clicks(clean, 6, stretch=8), 100, heights=(0.001, 0.2)))
    searches = [Stage.DETECTOR, Stage.SECOND_LOOK, Stage.COARSE_LOOK]
    assert set(searches) <= set(alarms.repaired.stage)
    assert np.array_equal(alarms.pattern > 0, np.isin(alarms.stage, searches) & (alarms.kind == Kind.CLICK))


def test_a_lone_click_on_a_drum_hit_has_a_row_and_is_repaired_as_often_as_not():
    gains = []
    for seed in range(8):
        clean = FORM.quantise(np.ascontiguousarray(synthetic.music("drums", 3, seed=seed).T))
        hit, damaged = np.abs(np.diff(clean[0], 2)).argmax(), clean.copy()
        damaged[0, hit + 40 : hit + 42] += [-0.7, 0.5]
        gains.append(gain_db(clean, damaged))
        assert restore(damaged)[1].mask(*damaged.shape)[0, hit + 40]
    assert np.count_nonzero(np.array(gains) > 10) >= 4


def test_a_hit_that_the_end_of_a_clean_recording_cuts_off_is_no_click():
    """But for its first half millisecond, which by itself is a click to the ear too."""
    clean = FORM.quantise(music("drums"))
    rise = np.abs(np.diff(clean[0], 2))
    for hit in signal.find_peaks(rise, rise.max() / 3, distance=5000)[0]:
        onset = hit - 300 + np.argmax(rise[hit - 300 :] > rise[hit] / 3)
        assert not any(len(restore(clean[:, : onset + more].copy())[1].repaired) for more in (40, 90, 200))


def test_samples_that_are_not_numbers_are_filled_from_the_music():
    form = AudioFormat(44100, 2, 32, floating=True)
    clean = form.quantise(music("piano"))
    damaged = clean.copy()
    damaged[0, 0], damaged[0, 9000:9005], damaged[1, 20_000] = np.nan, np.inf, -1e30
    restored, alarms = restore_chunk(damaged, form, Settings())
    assert np.abs(restored - clean).max() < 0.003
    assert [(row.start, row.stop) for row in alarms[alarms.kind == Kind.INVALID]] == [
        (0, 1),
        (9000, 9005),
        (20_000, 20_001),
    ]


def test_samples_that_are_not_numbers_share_a_row_where_they_crowd():
    form = AudioFormat(44100, 2, 32, floating=True)
    damaged = form.quantise(music("piano"))
    damaged[0, 9000:10_001:2] = np.nan
    restored, alarms = restore_chunk(damaged, form, Settings())
    assert [(row.start, row.stop) for row in alarms.of_kind(Kind.INVALID)] == [(9000, 10_001)]
    assert np.isfinite(restored).all()


def listed_pops(walls):
    """Wide music, the same with dull pops, and their rows."""
    clean, starts = np.stack([music("band")[0], music("voice")[0]]), np.arange(5000, 125_000, 9001)
    damaged, shapes = clean.copy(), [corpus.stretch(click, 5) for click in synthetic.clicks(len(starts))]
    for start, shape in zip(starts, shapes, strict=True):
        damaged[:, start : start + len(shape)] += 0.1 * np.outer(walls, shape)
    stops = starts + list(map(len, shapes))
    return (
        clean,
        damaged,
        Alarms.join(Alarms.of(channel, starts, stops, stage=Stage.USER) for channel in np.flatnonzero(walls)),
    )


def test_dull_pops_go_when_only_their_spans_are_given():
    clean, damaged, rows = listed_pops([1, 1])
    applied, _ = repair_chunk(damaged, rows, FORM, Settings())
    assert level_db(damaged - clean) - level_db(applied - clean) > 20


def test_a_listed_span_is_filled_from_the_music_whatever_shape_its_damage_has():
    clean, rng = FORM.quantise(music("piano")), np.random.default_rng(0)
    starts = np.arange(5000, 125_000, 1501)
    rows = Alarms.of(rng.integers(2, size=len(starts)), starts, starts + rng.integers(8, 24, len(starts)))
    damaged = clean.copy()
    for row in rows:
        corners = [0, *rng.normal(0, 0.1, 3), 0]
        places = np.linspace(0, 4, row.stop - row.start + 2)[1:-1]
        damaged[row.channel, row.start : row.stop] += np.interp(places, range(5), corners)
    applied, _ = repair_chunk(damaged, rows, FORM, Settings())
    assert level_db(damaged - clean) - level_db(applied - clean) > 25


@pytest.mark.parametrize(("walls", "least_db"), [((1, 1), 0.5), ((0.3, -0.2), -1)])
def test_the_other_channel_helps_with_a_loud_pop_and_hardly_harms_a_faint_one(walls, least_db):
    clean, damaged, rows = listed_pops(walls)
    together, apart = (
        level_db(repair_chunk(damaged, rows, FORM, Settings().updated({"repair.stereo": stereo}))[0] - clean)
        for stereo in (True, False)
    )
    assert together < apart - least_db


def test_only_the_listed_rows_that_ask_for_it_are_repaired():
    clean = FORM.quantise(music("guitar"))
    damaged = clean.copy()
    damaged[:, 30_000:30_010] += 0.25
    spans = Alarms.of(
        [0, 1], [30_000] * 2, 30_010, action=[Action.REPAIRED, Action.REJECTED], stage=Stage.USER
    )
    restored, _ = repair_chunk(damaged, spans, FORM, Settings())
    assert np.abs(restored[0] - clean[0]).max() < 0.01
    assert np.array_equal(restored[1], damaged[1])


TONE = np.sin(np.arange(12_000) * 0.0627)
AWKWARD = {
    "silence": np.zeros(12_000),
    "dc": np.full(12_000, 0.4),
    "tone": 0.5 * TONE,
    "clipped": np.clip(4 * TONE, -1, 1),
    "square": 0.5 * np.sign(TONE),
    "highest tone": np.resize([1.0, -1.0], 12_000),
    "white noise": np.random.default_rng(0).uniform(-1, 1, 12_000),
    **{f"{frames} frames": 0.5 * TONE[5 : 5 + frames] for frames in (1, 2, 100)},
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("other", [1, -1, 0, 0.5])
def test_awkward_audio_comes_back_unchanged(name, other):
    audio = FORM.quantise(np.outer([1, other], AWKWARD[name]))
    assert np.array_equal(restore(audio)[0], audio)


@pytest.mark.parametrize("preset", sorted(set(shipped_presets()) - {"live", "digital"}))
def test_every_preset_for_records_removes_clicks(preset):
    clean = music("piano")[:, :44100].copy()
    assert gain_db(clean, with_clicks(clean, 20), **load_preset(preset).as_dict()) > 8
