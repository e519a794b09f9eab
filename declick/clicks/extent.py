"""How wide a repair is: as far as it changes the audio by more than the music leaves unpredictable anyway."""

import numpy as np

from declick.alarms import Alarms, runs_of
from declick.models.whitening import Noise
from declick.runtime.arrays import Reals

_NEGLIGIBLE = 0.35  # standard deviations of a single sample's interpolation error


def changed_rows(removed: Reals, rows: Alarms, noise: Noise) -> Alarms:
    """Return `rows`, each from the first to the last sample that counts in `removed` and is nearest it."""
    rows = rows.merged()
    limit = (_NEGLIGIBLE * noise.interpolated).astype(np.float32)
    runs = runs_of(np.abs(removed, dtype=np.float32) > limit.repeat(noise.hop, axis=1)[:, : removed.shape[1]])
    runs = runs[np.isin(runs.channel, rows.channel)]
    if not len(runs):
        return Alarms()
    (start, stop), (run_start, run_stop) = rows.on_one_axis(), runs.on_one_axis()
    borders = (stop[:-1] + start[1:]) // 2
    # A run over several rows is given to the first and the last, and so joins them.
    owner = np.searchsorted(borders, [run_start, run_stop - 1], "right")
    first, last = np.full(len(rows), removed.shape[1]), np.zeros(len(rows), np.int64)
    for side in owner:
        np.minimum.at(first, side, runs.start)
        np.maximum.at(last, side, runs.stop)
    return rows.replace(start=first, stop=last)[first < last].merged()
