import numpy as np
import pytest
from scipy import signal

from declick.models.floor import Floor
from declick.models.precision import precisions


@pytest.mark.parametrize("channels", [1, 2])
def test_the_precision_is_the_middle_row_of_a_dense_yule_walker_solve(channels):
    rng, order, frames, floor = np.random.default_rng(0), 6, 96, 1e-3
    audio = signal.lfilter([1], [1, -0.9, 0.3], rng.standard_normal((channels, frames)))
    audio[-1] += 0.7 * np.roll(audio[0], 2)
    tapered = audio * np.hanning(frames) / np.linalg.norm(np.hanning(frames))
    delayed = np.concatenate([np.pad(tapered, ((0, 0), (lag, order - lag))) for lag in range(order + 1)])
    moments = delayed @ delayed.T + floor * np.eye(len(delayed))
    now, past = slice(channels), slice(channels, None)
    filters = np.hstack([np.eye(channels), -np.linalg.solve(moments[past, past], moments[past, now]).T])
    inverse = np.linalg.inv(filters @ moments @ filters.T)
    blocks = np.split(filters, order + 1, axis=1)
    expected = np.zeros((channels, channels, 2 * order + 1))
    for i, left in enumerate(blocks):
        for j, right in enumerate(blocks):
            expected[:, :, order + i - j] += left.T @ inverse @ right
    found = precisions(audio, np.array([0]), order, Floor.flat([floor] * channels))[0]
    np.testing.assert_allclose(found, expected, atol=1e-5)
