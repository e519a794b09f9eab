import json

import numpy as np
import pytest

from declick.clicks.features import repeats
from declick.models.network import WEIGHTS
from training.pins import INPUTS, measured, pinned


def moved():
    """Another processor rounds differently, and may find a span more or less."""
    names = []
    for network, found in measured().items():
        pins = pinned(network)
        assert pins.keys() == found.keys()
        names += [
            f"{network}: {name}"
            for name, pin in pins.items()
            if found[name] != pytest.approx(pin, abs=0.05 * pin[1] + 2e-3)
        ]
    return names


def test_every_network_is_given_and_gives_what_it_did_when_it_was_fitted():
    assert moved() == []


def test_a_changed_formula_is_noticed(monkeypatch):
    usual = repeats.repeats
    monkeypatch.setattr(repeats, "repeats", lambda *arguments: 1.1 * usual(*arguments))
    assert {f"decision: {name}" for name in repeats.NAMES} & set(moved())


@pytest.mark.parametrize("name", INPUTS)
def test_the_shipped_weights_say_how_they_were_made(name):
    with np.load(WEIGHTS / f"{name}.npz") as stored:
        origin = json.loads(str(stored["origin"]))
    assert origin["seed"] == 0 and np.isfinite(origin["held_out_loss"]) and "torch" in origin["versions"]
