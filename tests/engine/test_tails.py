from functools import partial

import numpy as np
import pytest

from benchmarks import mishaps, synthetic
from benchmarks.score import level_db
from declick.alarms import Action, Kind
from declick.audio_format import AudioFormat
from declick.engine.pipeline import repair_chunk, restore_chunk
from declick.settings import Settings
from declick.settings.presets import load_preset


@pytest.mark.parametrize("variation", mishaps.SETS["tails"])
def test_tails_go_with_their_clicks_and_their_rows_redo_that(variation):
    damage, rate = mishaps.SETS["tails"][variation]
    form, music = AudioFormat(rate, 2, 24), synthetic.music("guitar", 4, rate)
    given = np.ascontiguousarray(form.quantise(damage(music, rate, np.random.default_rng(0))).T)
    restored, rows = restore_chunk(given, form, Settings())
    assert level_db(given - music.T) - level_db(restored - music.T) > 10  # also if one tail of the five stays
    redone = repair_chunk(given, rows, form, Settings())[0]
    # The shorter tails of the flat curve get no rows, and a click's own may stop short of its end.
    assert level_db(given - music.T) - level_db(redone - music.T) > (6 if "flat" in variation else 10)
    assert len(rows.of_kind(Kind.TAIL)) >= 5 or "20 Hz" not in variation
    assert Kind.TAIL not in restore_chunk(given, form, Settings().updated({"mend.tails": False}))[1].kind


def test_clicks_that_end_at_once_are_seldom_given_a_tail():
    form, audio = AudioFormat(44100, 2, 24), np.ascontiguousarray(synthetic.music("band", 2).T)
    for start, click in zip(range(3000, 85000, 3000), synthetic.clicks(28), strict=True):
        audio[:, start : start + len(click)] += 0.3 * click
    rows = restore_chunk(form.quantise(audio), form, Settings())[1]
    assert len(rows.of_kind(Kind.CLICK)) >= 50
    assert len(rows.of_kind(Kind.TAIL)) < 0.1 * len(rows)


def tailed():
    form, music = AudioFormat(44100, 2, 24), synthetic.music("piano", 4)
    sharp = partial(mishaps.tail, widths_ms=(0.1, 0.15))
    damaged = mishaps.with_mishaps(music, 44100, sharp, np.random.default_rng(0), rpm=200)
    return form, music.T, np.ascontiguousarray(form.quantise(damaged).T)


def test_clicks_rejected_in_one_channel_stay_there_with_their_tails():
    form, _, given = tailed()
    rows = restore_chunk(given, form, Settings().updated({"thump.enabled": False}))[1]
    left = rows.channel == 0
    rows = rows.replace(action=np.where(left & (rows.kind != Kind.TAIL), Action.REJECTED, rows.action))
    redone, logged = repair_chunk(given, rows, form, Settings())
    assert np.array_equal(redone[0], given[0])
    assert set(rows.repaired.of_kind(Kind.TAIL).channel) == {0, 1} and set(logged.repaired.channel) == {1}


def test_gentle_takes_loud_clicks_with_their_tails():
    form, music, given = tailed()
    assert (
        level_db(given - music) - level_db(restore_chunk(given, form, load_preset("gentle"))[0] - music) > 10
    )
