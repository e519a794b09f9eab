import numpy as np
import pytest

from declick.alarms import Alarms, Kind
from declick.audio_format import AudioFormat
from declick.thumps.cracks import sure_rings
from declick.thumps.echoes import NAMES, echoes
from declick.thumps.ring import fit_rings

RATE = 8000


def rings(times, confidence):
    starts = np.round(np.array(times) * RATE)
    return sure_rings(Alarms.of(0, starts, starts + 5, confidence=confidence), RATE)


@pytest.mark.parametrize("rpm", [33.3, 45, 78, 80])
def test_a_cracks_clear_returns_speak_for_a_hidden_one_but_not_for_a_stranger(rpm):
    times = [*(0.3 + np.array([0, 1, 2, 4]) * 60 / rpm), 0.5]
    found = rings(times, [0.99, 0.2, 0.95, 0.3, 0.3])
    assert found.start / RATE == pytest.approx(times[:4], abs=1e-3)
    assert set(found.kind) == {Kind.CRACK}


def test_a_drum_that_keeps_the_discs_time_is_no_crack():
    found = rings(np.arange(5) * 60 / 78, [0.01, 0.6, 0.02, 0.01, 0.05])
    assert list(found.kind) == [Kind.THUMP]


def test_scratches_on_no_turn_are_thumps():
    assert list(rings([0, 0.5, 1, 1.5], 0.9).kind) == [Kind.THUMP] * 4


@pytest.mark.parametrize(("gap", "like"), [(0.45, "like_on_beat"), (60 / 78, "like_at_turn")])
def test_the_same_bass_is_found_at_its_distance(gap, like):
    t, audio = np.arange(RATE // 5) / RATE, np.random.default_rng(0).normal(0, 0.01, (1, 2 * RATE))
    for start in (2000, 2000 + round(gap * RATE)):
        audio[0, start : start + len(t)] += np.sin(2 * np.pi * 55 * t) * np.exp(-t / 0.02)
    rings = fit_rings(audio, [(2000, 2010)], AudioFormat(RATE, 1, 24), rough=True)
    found = dict(zip(NAMES, echoes(audio, np.array([0]), np.array([2000]), rings, RATE)[0], strict=True))
    assert min(found[like], found["like_without_burst"]) > 0.8
    assert found[({"like_on_beat", "like_at_turn"} - {like}).pop()] < 0.1
