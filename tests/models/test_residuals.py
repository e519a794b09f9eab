import numpy as np
import pytest
from scipy import signal

from declick.models.residuals import BLOCK, residuals

POLES = [1, -1.6, 0.8]
MIXING = np.array([[1, 0.8], [0.8, 1]])


def driven(channels, frames=32 * BLOCK):
    drive = np.random.default_rng(0).standard_normal((channels, frames))
    return drive, 0.01 * signal.lfilter([1], POLES, MIXING[:channels, :channels] @ drive)


@pytest.mark.parametrize("channels", [1, 2])
def test_the_errors_are_those_of_the_true_model_in_standard_deviations(channels):
    drive, audio = driven(channels)
    errors = np.empty((3, *audio.shape), np.float32)
    residuals(audio.astype(np.float32), 1e-14, 1e-14, errors)
    unmixed = np.linalg.solve(MIXING[:channels, :channels], audio) / 0.01
    backward = signal.lfilter(POLES, 1, unmixed[:, ::-1])[:, ::-1]
    matched = signal.lfilter(POLES, 1, drive[:, ::-1])[:, ::-1] / np.linalg.norm(POLES)
    for found, true in zip(errors, (drive, backward, matched), strict=True):
        assert np.std((found - true)[:, BLOCK:-BLOCK]) < 0.4
