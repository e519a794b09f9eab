"""The same disc is treated alike, however it was transferred and cut."""

import numpy as np
import pytest
from scipy import signal

from benchmarks import grooves, spiky, synthetic
from benchmarks.grooves import FORM
from benchmarks.score import level_db
from benchmarks.whole import restore_whole
from declick.settings import Settings


def removed(audio):
    audio = FORM.quantise(audio)
    return audio - restore_whole(audio, FORM, Settings())[0]


@pytest.mark.parametrize("other", [0.25, -1, 0])
def test_a_lopsided_pair_is_repaired(other):
    music = synthetic.music("piano", 2)
    noise = grooves.under(music, spiky.groove("crackle", 2), -15)
    dither = np.random.default_rng(0).triangular(-1, 0, 1, music.shape) * FORM.step
    left = (noise - removed((music + noise) * [1, other] + dither))[:, 0]
    assert level_db(np.diff(left)) < level_db(np.diff(noise[:, 0])) - 6
