"""The simulator, on a stand-in for the packaged music."""

import numpy as np
import pytest

from benchmarks import synthetic
from training.damage import CONDITIONS, disc


class Piano:
    def passage(self, excerpt, frames, rng):
        audio = synthetic.music("piano", frames / 44100, seed=excerpt).T
        return audio / audio.std()


@pytest.mark.parametrize("condition", CONDITIONS)
def test_a_seed_makes_one_disc_whose_rows_lie_on_its_damage(condition):
    made, again = (disc(Piano(), 0, 0.5, condition, np.random.default_rng(5)) for _ in range(2))
    assert np.array_equal(made.audio, again.audio)
    assert made.clicks.any() == (condition != "clean")
    assert len(made.rows) or condition in ("clean", "gritty", "sparking", "fuzzy")  # these have no rows
    slopes = np.diff(made.clicks, prepend=0) ** 2
    covered = made.rows.mask(*slopes.shape)
    assert slopes[covered].sum() >= 5 * covered.mean() * slopes.sum()
