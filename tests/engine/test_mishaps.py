"""Cracks, dropouts, gouges and clipping. The truth is the music before the mishap."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from benchmarks import mishaps, synthetic
from benchmarks.score import level_db
from declick.alarms import Action, Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.damage.clipping import find_clipping
from declick.damage.dropouts import find_dropouts
from declick.damage.gouges import find_gouges
from declick.engine.pipeline import repair_chunk, restore_chunk
from declick.repair.salvage import salvaged
from declick.settings import Settings
from declick.settings.presets import load_preset

RATE = 44100
FORM = AudioFormat(RATE, 2, 16)
T = np.arange(RATE) / RATE


def damaged(mishap, kind="piano", seconds=3):
    music = FORM.quantise(synthetic.music(kind, seconds))
    given = FORM.quantise(mishaps.with_mishaps(music, RATE, mishap, np.random.default_rng(0)))
    return music.T, np.ascontiguousarray(given.T)


def gain(music, given, restored):
    return level_db(given - music) - level_db(restored - music)


def test_a_thump_that_returns_with_the_turn_goes_however_short_its_burst():
    music, given = damaged(partial(mishaps.crack, widths_ms=(0.1, 0.2)), seconds=4)
    restored, rows = restore_chunk(given, FORM, Settings())
    assert len(rows.of_kind(Kind.CRACK)) == 10
    assert (
        min(gain(music, given, restored), gain(music, given, repair_chunk(given, rows, FORM, Settings())[0]))
        > 10
    )
    _, rows = restore_chunk(given, FORM, Settings().updated({"mend.cracks": False}))
    assert set(rows.of_kind(Kind.CRACK).action) == {Action.NOTED}


@pytest.mark.parametrize("preset", ["default", "digital"])
def test_dropouts_are_filled(preset):
    music, given = damaged(mishaps.dropout)
    restored, rows = restore_chunk(given, FORM, load_preset(preset))
    assert len(rows.of_kind(Kind.DROPOUT)) == 6 and gain(music, given, restored) > 12
    assert (
        Kind.DROPOUT
        not in restore_chunk(given, FORM, load_preset(preset).updated({"mend.dropouts": False}))[1].kind
    )


NO_DROPOUTS = {
    "silence between tracks": np.sin(3000 * T) * (np.abs(T - 0.5) > 0.1),
    "square wave": signal.square(2 * np.pi * 220 * T),
    "pulse wave with rests": signal.square(2 * np.pi * 110 * T) * (signal.square(2 * np.pi * 220 * T) > 0),
    "clipped peaks": np.clip(np.sin(700 * T) + 0.3 * np.sin(4100 * T), -0.9, 0.7),
    "quiet bass": 0.003 * np.sin(200 * T),
    "notes that fade into short rests": np.sin(3000 * T) * np.clip(np.abs(T % 0.1 - 0.05) / 0.01 - 0.3, 0, 1),
    "held samples": np.repeat(np.sin(300 * T[::20]), 20),
    "a soft chord's shoulders": 0.02 * (np.sin(1500 * T) + np.sin(3000.5 * T) / 2),
    "coarse samples, smoothed": np.convolve(
        np.repeat(np.round(9 * np.sin(900 * T[::5]) + 5 * np.sin(140 * T[::5])), 5),
        np.hanning(17) / 120,
        "same",
    ),
    "rectified tone": np.maximum(np.sin(1400 * T), 0),
}


@pytest.mark.parametrize("name", NO_DROPOUTS)
def test_music_that_stands_still_is_no_dropout(name):
    assert not len(find_dropouts(FORM.quantise(0.5 * NO_DROPOUTS[name][None]), FORM))


@pytest.mark.parametrize("seed", range(4))
def test_a_long_gap_is_never_filled_much_louder_than_its_sides(seed):
    rng, form = np.random.default_rng(seed), AudioFormat(RATE, 1, 32, True)
    audio = 0.01 * np.sin(2000 * T[None]) + rng.normal(0, 1e-4, (1, RATE))
    # A loud bass note soon after the gap rules the model, but not the level.
    audio[0, 23_000:] += 0.8 * np.sin(300 * T[:-23_000]) * np.exp(-T[:-23_000] / 0.05)
    audio[0, 21_800:22_000] += rng.normal(0, 0.02, 200)
    audio[0, 20_000:21_800] = np.nan
    assert np.abs(restore_chunk(audio, form, Settings())[0][0, 20_000:21_800]).max() < 0.1


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("slack", [0, 15])
def test_a_listed_span_without_music_is_filled_as_well_as_nan(held, slack):
    form, music = AudioFormat(RATE, 2, 32, True), np.ascontiguousarray(synthetic.music("guitar", 1).T)
    gap, given, lost = np.s_[:, 20_000:20_044], music.copy(), music.copy()
    given[gap], lost[gap] = held * music[:, 19_999:20_000], np.nan
    listed, _ = repair_chunk(
        given, Alarms.of([0, 1], [20_000 - slack] * 2, 20_044 + slack, stage=Stage.USER), form, Settings()
    )
    assert (
        gain(music, given, listed)
        > gain(music, given, repair_chunk(lost, Alarms(), form, Settings())[0]) - 3
        > 22
    )


@pytest.mark.parametrize("widths_ms", [(15, 50), (150, 195)])
def test_rescue_replaces_gouges_without_a_hole_and_the_default_names_it(declick, widths_ms):
    music, given = damaged(partial(mishaps.gouge, widths_ms=widths_ms))
    soundfile.write("a.wav", given.T, RATE)
    assert "6 too long to repair (try --preset rescue)" in declick("a.wav").stderr
    assert Path("a.declicked.alarms.csv").read_text().count("too-long") == 6
    restored, rows = restore_chunk(given, FORM, load_preset("rescue"))
    assert len(rows.of_kind(Kind.GOUGE).repaired) == 6 and gain(music, given, restored) > 5
    for row in rows.of_kind(Kind.GOUGE):
        middle = np.s_[row.channel, (3 * row.start + row.stop) // 4 : (row.start + 3 * row.stop) // 4]
        assert level_db(restored[middle]) == pytest.approx(level_db(music[middle]), abs=9)


def test_a_gouge_is_found_without_the_drum_hit_that_leads_up_to_it():
    rng = np.random.default_rng(0)
    music = 0.05 * np.sin(2 * np.pi * 220 * np.arange(RATE) / RATE) + rng.normal(0, 1e-4, RATE)
    music[20_000:24_000] += rng.normal(0, 0.02, 4000) * np.exp(-np.arange(4000) / 600)
    assert not len(find_gouges(music[None], FORM, 14))
    music[21_000:29_000] += rng.normal(0, 0.2, 8000)
    [gouge] = find_gouges(music[None], FORM, 14)
    assert 20_900 < gouge.start <= 21_000 and 29_000 <= gouge.stop < 29_100


@pytest.mark.parametrize("kind", synthetic.KINDS)
def test_music_has_no_gouges(kind):
    assert not len(find_gouges(np.ascontiguousarray(synthetic.music(kind, 3).T), FORM, 14))


@pytest.mark.parametrize("music_goes_on", [True, False])
def test_a_melody_under_a_gouge_is_salvaged_and_a_missing_one_leaves_the_fill(music_goes_on):
    time, span = np.arange(RATE) / RATE, np.s_[:, 20_000:26_000]
    music = 0.1 * np.sin(2 * np.pi * 440 * time + 3 * np.sin(2 * np.pi * 5 * time))[None]
    given, filled = music.copy(), music.copy()
    given[span] = music_goes_on * music[span] + np.random.default_rng(0).normal(0, 0.1, 6000)
    filled[span] = 0.07 * np.sin(2 * np.pi * 440 * time[span[1]])
    out = salvaged(given, filled, Alarms.of(0, 20_000, 26_000), RATE)
    assert np.array_equal(np.delete(out, span[1], 1), np.delete(music, span[1], 1))
    if music_goes_on:
        assert gain(music, filled, out) > 10
    else:
        assert level_db(out[span]) == pytest.approx(level_db(filled[span]), abs=1)


@pytest.mark.parametrize("how", [{}, {"both": False}, {"dither": 2.0**-15}])
def test_clipping_is_noted_by_default_and_mended_on_request(how):
    music = FORM.quantise(synthetic.music("band", 2))
    given = np.ascontiguousarray(
        FORM.quantise(mishaps.clipped(music, RATE, np.random.default_rng(0), **how)).T
    )
    same, rows = restore_chunk(given, FORM, Settings())
    assert np.array_equal(same, given) and set(rows.action[rows.kind == Kind.CLIPPED]) == {Action.NOTED}
    restored, _ = restore_chunk(given, FORM, Settings().updated({"mend.clipping": True}))
    assert gain(music.T, given, restored) > 8
    assert np.all(np.abs(restored) >= np.abs(given))


@pytest.mark.parametrize("sound", [np.sin(250 * T), np.sin(2 * np.pi * 441 * T), NO_DROPOUTS["square wave"]])
@pytest.mark.parametrize("level", [0.02, 0.5, 1])
def test_a_steady_tone_is_not_clipped(sound, level):
    assert not len(find_clipping(FORM.quantise(level * sound[None]), FORM))


def test_a_click_that_overloads_the_converter_is_still_a_click():
    music = FORM.quantise(synthetic.music("piano", 1).T)
    given = music.copy()
    for start, width in ((4000, 12), (9500, 9), (17_000, 14), (21_000, 12), (30_500, 10), (37_000, 16)):
        given[:, start : start + width] += 3 * np.hanning(width)
    restored, rows = restore_chunk(FORM.quantise(given), FORM, Settings())
    assert np.abs(restored).max() < 0.5 and Kind.CLIPPED not in rows.kind


def test_peaks_that_do_not_fit_are_measured_and_floats_hold_them(declick):
    music = synthetic.music("piano", 1)
    music *= 1.26 / np.abs(music).max()
    soundfile.write("hot.flac", FORM.quantise(music), RATE)
    assert json.loads(declick("scan", "hot.flac", "--json").stdout)[0]["clipped_peaks"] > 3
    assert "--declip rebuilds them" in declick("hot.flac", "-o", "plain.flac").stderr
    said = declick("hot.flac", "--declip", "-o", "cut.flac").stderr
    assert (
        float(said.split("full scale by ")[1].split()[0]) == pytest.approx(2, abs=0.3) and "--float" in said
    )
    assert "warning" not in declick("hot.flac", "--declip", "--float", "--removed", "wav").stderr
    given, floats = soundfile.read("hot.flac")[0], soundfile.read("hot.declicked.wav")[0]
    assert np.abs(floats).max() == pytest.approx(1.26, abs=0.04)
    assert np.array_equal(floats[np.abs(given) < 0.999], given[np.abs(given) < 0.999])
    declick("revert", "hot.declicked.wav", "hot.declicked.removed.wav", "-o", "back.wav")
    assert np.array_equal(soundfile.read("back.wav")[0], given)
