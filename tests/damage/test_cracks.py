import numpy as np
import pytest

from declick.alarms import Alarms, Kind
from declick.audio_format import AudioFormat
from declick.damage.thumps.cracks import possible_rings
from declick.damage.thumps.music import is_music
from declick.damage.thumps.ring import fit_rings

RATE = 8000


def rings(times, confidence, hertz=None):
    """Of bursts with a ring after each, which are all alike unless each has its own `hertz`."""
    starts, t = np.round(np.array(times) * RATE).astype(int), np.arange(RATE // 5) / RATE
    audio = np.random.default_rng(0).normal(0, 0.01, (1, 8 * RATE))
    for start, own in zip(starts, hertz or [40] * len(times), strict=True):
        audio[0, start : start + len(t)] += 0.2 * np.cos(2 * np.pi * own * t) * np.exp(-t / 0.04)
    bursts = Alarms.of(0, starts, starts + 5, confidence=confidence)
    return possible_rings(audio, bursts, AudioFormat(RATE, 1, 24))


@pytest.mark.parametrize("rpm", [33.3, 45, 78, 80])
def test_like_rings_that_keep_step_with_the_turn_are_a_crack_and_a_stranger_is_not(rpm):
    times = [*(0.3 + np.array([0, 1, 2, 4]) * 60 / rpm), 0.6]
    found = rings(times, 0.03)
    assert found.start / RATE == pytest.approx(times[:4], abs=1e-3)
    assert set(found.kind) == {Kind.CRACK}


def test_a_burst_whose_ring_is_hidden_belongs_to_the_crack_by_its_time():
    found = rings(0.3 + np.arange(5) * 60 / 78, 0.03, [40, 40, 115, 40, 40])
    assert list(found.kind) == [Kind.CRACK] * 5


def test_unlike_bass_in_the_discs_time_is_no_crack():
    found = rings(0.3 + np.arange(4) * 60 / 78, [0.01, 0.6, 0.02, 0.01], [40, 65, 90, 115])
    assert list(found.kind) == [Kind.THUMP]


def test_scratches_on_no_turn_are_thumps():
    assert list(rings([0.3, 0.8, 1.3, 1.8], 0.9).kind) == [Kind.THUMP] * 4


@pytest.mark.parametrize(
    ("gap", "bursts", "music"),
    [(0.45, 1, True), (0.45, 2, False), (60 / 78, 1, False)],
    ids=["drum", "scratches", "crack"],
)
def test_bass_is_a_drums_if_it_sounds_again_with_no_burst_and_off_the_turn(gap, bursts, music):
    t, audio = np.arange(RATE // 5) / RATE, np.random.default_rng(0).normal(0, 0.01, (1, 2 * RATE))
    starts, form = np.array([2000, 2000 + round(gap * RATE)]), AudioFormat(RATE, 1, 24)
    for start in starts:
        audio[0, start : start + len(t)] += np.sin(2 * np.pi * 55 * t) * np.exp(-t / 0.02)
    rows = Alarms.of(0, starts, starts + 10)[:bursts]
    assert is_music(audio, rows, fit_rings(audio, [row[1:3] for row in rows], form), form)[0] == music
