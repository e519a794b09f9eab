"""The simulator, on a stand-in for the packaged music."""

import numpy as np
import pytest

from benchmarks import synthetic
from training.damage import CONDITIONS, disc
from training.grooves import Groove


class Piano:
    def passage(self, excerpt, frames, rng):
        audio = synthetic.music("piano", frames / 44100, seed=excerpt).T
        return audio / audio.std()


@pytest.mark.parametrize("condition", CONDITIONS)
def test_a_seed_makes_one_disc_whose_rows_lie_on_its_damage(condition, grooves):
    made, again = (disc(Piano(), grooves, 0, 0.5, condition, np.random.default_rng(5)) for _ in range(2))
    assert np.array_equal(made.audio, again.audio)
    assert made.clicks.any() == (condition != "clean")
    assert len(made.rows) or condition in (
        "clean",
        "gritty",
        "sparking",
        "fuzzy",
        "real groove",
    )  # these have no rows
    slopes = np.diff(made.clicks, prepend=0) ** 2
    covered = made.rows.mask(*slopes.shape)
    if condition == "spliced":  # a join's row stands for all channels
        covered[:] = covered.any(axis=0)
    assert slopes[covered].sum() >= min(5 * covered.mean(), 0.9) * slopes.sum()


@pytest.mark.parametrize("seed", range(8))
def test_a_real_pop_begins_where_a_synthetic_one_does_and_ends_in_silence(grooves, seed):
    rng = np.random.default_rng(seed)
    pop = np.abs(Groove.drawn(grooves, 48000, rng).pop(rng)).max(axis=0)
    assert pop.max() == 1 and pop[0] == pop[-1] == 0
    assert 2.5 < np.argmax(pop > 0.3) / 48 < 8
