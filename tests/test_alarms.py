import numpy as np
import pytest

from declick.alarms import Alarms, Stage, runs_of


def random_rows(rng, count):
    start = rng.integers(0, 180, count)
    return Alarms.of(rng.integers(2, size=count), start, start + rng.integers(1, 20, count))


def painted(rows):
    covered = np.zeros((2, 200), bool)
    for row in rows:
        covered[row.channel, row.start : row.stop] = True
    return covered


@pytest.mark.parametrize("seed", range(10))
def test_merged_rows_are_the_runs_of_the_covered_samples(seed):
    rows = random_rows(np.random.default_rng(seed), 3 * seed)
    assert rows.merged() == runs_of(painted(rows))
    assert np.array_equal(rows.mask(2, 200), painted(rows))


@pytest.mark.parametrize("seed", range(10))
def test_overlapping_names_a_row_exactly_where_samples_are_shared(seed):
    rng = np.random.default_rng(seed)
    ours, theirs = random_rows(rng, 12), random_rows(rng, seed)
    for row, other in enumerate(ours.overlapping(theirs)):
        witness = theirs if other < 0 else theirs[other : other + 1]
        assert (painted(ours[row : row + 1]) & painted(witness)).any() == (other >= 0)


def test_a_union_is_credited_to_the_earliest_stage_with_the_highest_confidence():
    rows = Alarms.of(0, [5, 8], [10, 30], stage=[Stage.COARSE_LOOK, Stage.DETECTOR], confidence=[0.9, 0.6])
    (union,) = rows.merged()
    assert (union.start, union.stop, union.stage, union.confidence) == (5, 30, "detector", 0.9)
