"""The whole fit, at toy size and on synthesised music."""

import json
from functools import partial

import numpy as np
import pytest

from declick.clicks.decision import Neighbours, odds_of
from declick.clicks.features.events import COLUMNS
from training.music import is_held_out, synthetic_sources

pytest.importorskip("torch", reason="torch is not installed")

from training import ablation, cases
from training.discs import Discs
from training.fits import SIZES, Fits


def some_sources():
    sources = synthetic_sources(40)
    chosen = [next(each for each in sources if is_held_out(each.recording) == out) for out in (True, False)]
    return [each._replace(play=partial(first_excerpt, each.play), alone=False) for each in chosen]


def first_excerpt(play, rng):
    yield next(play(rng))


def test_every_network_is_fitted_and_says_how_and_its_features_serve_again(tmp_path, grooves):
    discs, sizes = Discs(tmp_path, grooves, 0, some_sources), dict.fromkeys(SIZES, (17, 3))
    fits = Fits(discs, sizes, tmp_path, jobs=1)
    for name in ("judge", "decision", "prior", "bass"):
        getattr(fits, name)()
        with np.load(tmp_path / f"{name}.npz") as stored:
            origin = json.loads(str(stored["origin"]))
            assert np.isfinite(stored["in"]).all() and np.isfinite(origin["held_out_loss"])
            assert (origin["seed"], origin["versions"]["numpy"]) == (0, np.__version__)
    assert {discs[number].excerpt for number in (0, 8, 16)} == {0} and discs[1].excerpt == 1

    first = (tmp_path / "decision.npz").read_bytes()
    for path in (tmp_path / "discs").iterdir():
        path.write_bytes(b"")
    Fits(discs, sizes, tmp_path, reuse=True, jobs=1).decision()
    assert (tmp_path / "decision.npz").read_bytes() == first


def test_a_decision_fitted_without_some_evidence_is_deaf_to_that_alone(tmp_path, grooves):
    fits = Fits(Discs(tmp_path, grooves, 0, some_sources), {"decision": (9, 3)}, tmp_path, reuse=True, jobs=1)
    network = ablation.fitted_without(fits, ("repeats",), seed=0)
    table = fits.features("decision", cases.cases)[0][0].table.astype(np.float32)

    def odds(*raised):
        changed = table.copy()
        for group in raised:
            changed[:, COLUMNS[group]] += 1
        return odds_of(network, changed, Neighbours.none(len(table))).repair

    assert np.array_equal(odds("repeats"), odds())
    assert not np.array_equal(odds("closeup"), odds())
