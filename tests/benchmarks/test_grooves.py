import numpy as np
import pytest

from benchmarks import grooves, spiky, synthetic


@pytest.fixture(scope="module")
def clip():
    music = synthetic.music("piano", 2)
    return grooves.mixed("piano", music, grooves.under(music, spiky.groove("dust", 2), -15))


def test_a_groove_lies_as_far_under_the_music_as_asked(clip):
    noise = grooves.above_rumble(clip.damaged - clip.truth)
    assert 20 * np.log10(noise.std() / clip.truth.std()) == pytest.approx(-15, abs=0.1)


@pytest.mark.parametrize(("left", "gain_db", "pops_left"), [(1, 0, 100), (0.4, 8, 0)])
def test_the_gain_follows_the_share_of_the_noise_that_is_left(clip, left, gain_db, pops_left):
    scores = grooves.score_audio(clip.damaged, clip.truth, clip.truth + left * (clip.damaged - clip.truth))
    assert scores["gain_db"] == pytest.approx(gain_db, abs=0.5)
    assert (scores["pops_left"], scores["harmed"]) == (pops_left, 0)


@pytest.mark.parametrize("kind", spiky.KINDS)
def test_a_hole_in_clean_music_counts_as_harm(kind):
    music = spiky.music(kind, 1)
    holed = music.copy()
    holed[9000:9400] = 0
    assert grooves.score_audio(music, music, music)["harmed"] == 0
    assert grooves.score_audio(music, music, holed)["harmed"] > 0
