"""Known autoregressive processes, and their algebra written out plainly, as truths for the kernels."""

import numpy as np


def random_model(rng, channels, order):
    """Stable taps `[-Aₙ ... -A₁ I]` and a covariance of the driving noise."""
    lags = rng.standard_normal((order, channels, channels))
    companion = np.eye(order * channels, k=-channels)
    companion[:channels] = np.hstack(lags)
    shrink = 0.95 / np.abs(np.linalg.eigvals(companion)).max()
    blocks = [-lag * shrink ** (i + 1) for i, lag in enumerate(lags)]
    mixing = np.eye(channels) + 0.4 * rng.standard_normal((channels, channels))
    return np.hstack([*blocks[::-1], np.eye(channels)]), mixing @ mixing.T


def realise(rng, taps, noise, frames):
    """Interleaved samples of the process."""
    channels, reach = taps.shape
    samples = rng.multivariate_normal(np.zeros(channels), noise, frames).ravel()
    for end in range(reach, len(samples) + 1, channels):
        samples[end - channels : end] -= taps[:, :-channels] @ samples[end - reach : end - channels]
    return samples


def error_matrix(taps, first, stop, frames):
    """The papers' B: times all samples, it gives the prediction errors of frames `first` to `stop`."""
    channels, reach = taps.shape
    matrix = np.zeros((stop - first, channels, frames * channels))
    for row, frame in enumerate(range(first, stop)):
        matrix[row, :, (frame + 1) * channels - reach : (frame + 1) * channels] = taps
    return matrix.reshape(-1, frames * channels)
