"""A well-kept record with one pop: it goes, or the user is told that it stays."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import mint, synthetic
from benchmarks.grooves import FORM, RATE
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
