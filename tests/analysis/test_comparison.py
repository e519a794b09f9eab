import numpy as np
import pytest

from declick.alarms import Alarms
from declick.analysis.comparison import find_strays


@pytest.mark.parametrize("seed", range(20))
def test_strays_are_the_differences_that_no_row_covers(seed):
    random = np.random.default_rng(seed)
    first, frames, channels = random.integers(1000), 300, random.integers(1, 9)
    one = random.choice([0.0, 0.5, np.nan], (frames, channels))
    changed = random.random(one.shape) < random.choice([0, 0.01, 0.3])
    other = np.where(changed, 0.25, one)
    starts = random.integers(0, frames, 30)
    rows = Alarms.of(random.integers(channels, size=30), starts, starts + random.integers(1, 60, 30))
    for row in rows:
        changed[row.start : row.stop, row.channel] = False
    edges = np.sort(random.integers(0, frames, 4))
    strays = find_strays(
        zip(np.split(one, edges), np.split(other, edges), strict=True), rows.shifted(first), first
    )
    places = np.argwhere(changed)
    assert strays == ((len(places), first + places[0, 0], places[0, 1]) if len(places) else None)
