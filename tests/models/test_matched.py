import numpy as np
import pytest
from scipy import signal

from declick.models import octaves
from declick.models.matched import HOP, ORDER, REACH, along, matched_blocks, precision_along


def music():
    """The right channel hears the left one late, so that the precision is not symmetric in the channels."""
    left, own = signal.lfilter([1], [1, -1.2, 0.6], np.random.default_rng(0).normal(size=(2, 3 * HOP)))
    return np.array([left, 0.3 * own + np.roll(left, 5)])


def plainly(precision, audio, first, frames):
    part = audio[:, first - ORDER : first + frames + ORDER]
    return np.array([sum(np.correlate(part[j], taps[j], "valid") for j in range(2)) for taps in precision])


def test_a_blocks_outputs_are_its_precision_times_the_audio_as_given_and_as_repaired():
    audio = music()
    audio[:, HOP + 7 : HOP + 37] += np.random.default_rng(1).normal(size=(2, 30))
    block = next(matched_blocks(audio, music(), np.array([1]), 1e-9))
    assert block.first == HOP - REACH
    for found, source in ((block.matched, audio), (block.left, music())):
        np.testing.assert_allclose(
            found, plainly(block.precision, source, block.first, found.shape[1]), atol=1e-8
        )


def test_the_precision_along_a_direction_is_the_answer_to_an_impulse_in_it():
    impulse, unit = np.zeros((2, 3 * HOP)), np.array([0.6, -0.8])
    impulse[:, HOP - REACH + 500] = unit
    block = next(matched_blocks(impulse, music(), np.array([1]), 1e-9))
    np.testing.assert_allclose(
        precision_along(unit, block.precision), along(unit, block.matched, 500, 501 + ORDER), atol=1e-9
    )


@pytest.mark.parametrize("octave", range(5))
def test_an_octave_is_the_audio_through_one_plain_filter(octave):
    level = samples = music()[0]
    for _ in range(octave):
        level = octaves.halved(level)
    taps = np.array([-1.0, 0, 1])
    for _ in range(octave):
        taps = np.convolve(np.kron(taps, [1, 0])[:-1], np.poly([-1] * 6) / 64)
    expected = np.correlate(samples, taps, "same")[:: 2**octave]
    np.testing.assert_allclose(octaves.slope(level)[10:-10], expected[10:-10], atol=1e-9)
