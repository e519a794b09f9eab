import numpy as np
import pytest

from declick.decision.network import REACHES_S, Guards, Odds
from declick.features.events import NAMES


def test_an_event_is_held_to_the_odds_around_it_whose_weights_fall_with_distance():
    rng, reach = np.random.default_rng(0), REACHES_S[-1]
    times, damage = np.sort(rng.uniform(0, 30, 40)), rng.normal(0, 3, 40)
    table, sure = np.ones((40, len(NAMES)), np.float32), np.full(40, 50.0)
    found = Guards(0.0, 3.0).applied(Odds(damage, sure, damage, damage, damage), table, times)
    weights = np.clip(1 - np.abs(times - times[:, None]) / reach, 0, 1)
    margin = np.log(weights @ np.exp(damage)) - 3
    assert margin.min() < 0 < margin.max()
    np.testing.assert_allclose(found.worth, np.where(margin < 0, margin, 50), atol=1e-6)


@pytest.mark.parametrize(
    ("frames", "centre", "slope", "counts_for"),
    [(4, 0.2, 2, 5), (400, 0.5, 2, 5), (400, 0.2, 2, 1), (400, 0.5, 0.1, 1)],
)
def test_a_high_spike_or_block_of_noise_supports_itself_and_a_hit_or_a_tone_does_not(
    frames, centre, slope, counts_for
):
    logs = {"length": frames, "strength": 80, "span.height": 50**2, "span.slope": slope}
    given = {name: np.log(value) for name, value in logs.items()} | {"span.centroid": centre}
    table, even = np.array([[given.get(name, 1) for name in NAMES]], np.float32), np.zeros(1)
    found = Guards(0.0, 3.0).applied(Odds(even, even + 50, even, even, even), table, even)
    assert np.exp(found.worth + 3) == pytest.approx(counts_for, rel=1e-4)
