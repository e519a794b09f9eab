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


def test_no_repair_takes_the_treble_of_music_that_was_dull_before():
    bright = synthetic.music("voice", 3)
    dull = signal.oaconvolve(
        bright, signal.firwin(255, 4000, fs=FORM.rate, window=("kaiser", 9))[:, None], "same", 0
    )
    share = np.clip(np.linspace(-8, 12, len(bright)), 0, 1)[:, None]
    music = share * bright + (1 - share) * dull
    noise = grooves.under(music, spiky.groove("crackle"), -35)
    scores = grooves.score_audio(music + noise, music, music + noise - removed(music + noise))
    assert scores["gain_db"] > 4 and scores["harmed"] < 1
