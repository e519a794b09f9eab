import numpy as np
import pytest

from declick.models.track import Track
from declick.papers.least_squares import interpolate


def track(coefficient, variance):
    """x(t) = coefficient x(t - 1), which fills a lone gap with (before + after) c / (1 + c²)."""
    return [Track(100, np.array([[[-coefficient, 1.0]]]), np.array([[variance]]), np.zeros((1, 2)))]


@pytest.mark.parametrize(("prefer", "middle"), [("forward", 3.0), ("backward", 2.4), ("mixed", 2.85)])
def test_directions_are_mixed_by_their_precision_and_stand_in_for_each_other_at_the_ends(prefer, middle):
    audio = np.array([[9.0, 1, 2, 9, 4, 5, 9]])
    restored = interpolate(audio, audio == 9, track(1.0, 1.0), track(0.5, 3.0), prefer)
    assert restored[0] == pytest.approx([0.5, 1, 2, middle, 4, 5, 5])
