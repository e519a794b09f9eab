import numpy as np
import pytest

from benchmarks import calibration, grooves, synthetic
from declick.alarms import Alarms
from declick.settings import Settings

STARTS = np.arange(2000, 42000, 2000)
CLICKS = Alarms.of(0, STARTS, STARTS + 8)


@pytest.fixture(scope="module")
def clip():
    music = synthetic.music("piano", 1)
    noise = np.random.default_rng(0).normal(0, 0.002, music.shape)
    noise.T[CLICKS.samples()] += np.tile(0.05 * np.hanning(8), len(CLICKS))
    return grooves.mixed("piano", music, noise)


def test_repaired_clicks_count_as_damage_and_untouched_ones_do_not(clip):
    assert calibration.are_damage(clip, *calibration.restored(clip, Settings(), CLICKS)).all()
    assert not calibration.are_damage(clip, clip.damaged, CLICKS).any()


def test_repairs_of_mere_hiss_seldom_count(clip):
    counted = calibration.shams(clip, CLICKS)
    assert len(counted) > 100 and counted.mean() < 0.1
