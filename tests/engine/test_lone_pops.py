"""A well-kept record with one pop: it goes, or the user is told that it stays."""

import csv
import json
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import soundfile
from scipy import signal

from benchmarks import mint, synthetic
from benchmarks.grooves import FORM, RATE
from declick.alarms import Action, Alarms, Kind
from declick.audio_format import AudioFormat
from declick.clicks import verdicts
from declick.clicks.check import checked
from declick.clicks.decision import Odds
from declick.clicks.features.events import NAMES
from declick.damage import clicks
from declick.damage.kind import Work
from declick.engine.pipeline import restore_chunk
from declick.settings.presets import load_preset

KINDS = ("guitar", "piano", "voice", "band")


def lone(seed, above_db):
    """The music, and the pop that is laid over it."""
    rng = np.random.default_rng(seed)
    truth = mint.well_kept(synthetic.music(KINDS[seed % len(KINDS)], 2, seed=seed), rng)
    return truth, mint.laid(
        np.outer(synthetic.clicks(1, seed=seed)[0], [1, rng.uniform(-1, 1)]), truth, above_db, rng
    )


def is_gone(truth, pop, preset="default"):
    restored = restore_chunk(FORM.quantise((truth + pop).T.copy()), FORM, load_preset(preset))[0].T
    return mint.sharpness(restored - truth).max() < 0.25 * mint.sharpness(pop).max()


@pytest.mark.parametrize("seed", range(8))
def test_a_pop_that_is_repaired_is_also_repaired_when_it_is_louder(seed):
    truth, pop = lone(seed, 12)
    gains = np.geomspace(1, max(0.55 / np.abs(pop).max(), 2), 5)
    gone = [is_gone(truth, gain * pop) for gain in gains]
    assert gone == sorted(gone) and gone[-1]


@pytest.mark.parametrize("seed", range(8))
def test_gentle_removes_a_bang(seed):
    assert is_gone(*lone(seed, 30), "gentle")


def test_loud_damage_that_stays_is_named_with_its_time(declick):
    rng = np.random.default_rng(0)
    audio = mint.well_kept(synthetic.music("piano", 3), rng)
    audio[2 * RATE :][: RATE // 25] += rng.normal(0, 0.2, (RATE // 25, 2))
    Path("in").mkdir()
    soundfile.write("in/a.wav", audio, RATE)
    assert "0:02" in declick("in/a.wav", "-o", "a.wav").stderr
    (scanned,) = json.loads(declick("scan", "in", "--json").stdout)
    assert scanned["remaining_at"] == [pytest.approx(2, abs=0.01)] and scanned["attention"]
    declick("in", "-o", "out")
    (row,) = csv.DictReader(Path("out/declick-manifest.csv").read_text().splitlines())
    assert row["remaining"] == "1" and row["remaining_at"] and row["attention"]


def test_a_click_on_a_stroke_that_stands_out_itself_stays_repaired():
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 1e-3, (3 * RATE, 2))
    stroke = rng.normal(0, 0.1, (600, 1)) * np.exp(-np.arange(600) / 120)[:, None]
    for at in (20_000, 41_000, 62_000, 83_000, 104_000):
        truth[at : at + 600] += stroke
    pop = np.zeros_like(truth)
    pop[62_250:62_254, 1] = 0.5, -0.6, 0.3, -0.1
    given = FORM.quantise((truth + pop).T.copy())
    found = clicks.searched(Work(given, FORM, load_preset("default"))).suspects
    # As if the decision had passed the click, and doubted the stroke.
    found = replace(found, rows=found.rows.replace(action=Action.DOUBTFUL, confidence=0.4))
    repairs = Alarms.of([1], [62_240], [62_270])
    music, rows, remaining = checked(given, truth.T.copy(), repairs, found, FORM)
    assert np.array_equal(music, truth.T) and len(rows) == 1 and not len(remaining)


@pytest.mark.parametrize("seed", range(4))
def test_a_plain_pop_just_short_of_the_threshold_is_logged_as_remaining(seed):
    truth, pop = lone(seed, 25)
    given, at = FORM.quantise((truth + pop).T.copy()), mint.sharpness(pop).argmax()

    def rows_there(odds):
        with mock.patch.object(
            verdicts, "fitted_odds", lambda table, _: Odds(*np.full((3, len(table)), odds))
        ):
            rows = restore_chunk(given, FORM, load_preset("default"))[1]
        return rows[abs(rows.start - at) < 200]

    assert Action.REMAINS in rows_there(-0.5).action and not len(rows_there(-9.0))


def test_a_faint_tick_beside_a_repaired_bang_is_not_reported_as_loud(monkeypatch):
    def odds(table, _):
        is_bang = table[:, NAMES.index("strength")] > np.log(50)
        return Odds(np.where(is_bang, 9, -0.5), *np.full((2, len(table)), -9.0))

    monkeypatch.setattr(verdicts, "fitted_odds", odds)
    given = np.random.default_rng(0).normal(0, 0.001, (2, RATE))
    given[1, [20_000, 20_100]] += 0.8, 0.008
    rows = restore_chunk(FORM.quantise(given), FORM, load_preset("default"))[1]
    assert list(rows[(rows.stop > 20_000) & (rows.start <= 20_100)].action) == [
        Action.REPAIRED,
        Action.DOUBTFUL,
    ]


def test_a_spike_at_a_high_rate_is_removed_and_is_no_step():
    form = AudioFormat(192_000, 2, 24)
    truth = form.quantise(signal.resample_poly(synthetic.music("guitar", 1.5), 192_000, RATE).T.copy())
    given = truth.copy()
    given[:, 40_000::50_000] += [[0.5], [-0.3]]
    restored, rows = restore_chunk(given, form, load_preset("default"))
    assert np.abs(restored - truth).max() < 0.1 and Kind.STEP not in rows.kind
