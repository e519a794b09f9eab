"""The papers' interpolation: least squares with the detectors' own models (SAR paper, section III-C)."""

from collections.abc import Sequence

import numpy as np

from declick.models.gaps import fill_gap
from declick.models.track import Track
from declick.runtime.arrays import Bools, Floats


def interpolate(
    audio: Floats, damaged: Bools, forward: Sequence[Track], backward: Sequence[Track], prefer: str
) -> Floats:
    """Return `audio` with its `damaged` samples replaced, by the `forward`, `backward` or `mixed` models.

    Each direction has one track for every group of channels, or none. Where the preferred direction has no
    model, as at the ends of the audio, the other one serves; where neither has, the samples stay.
    """
    ahead, ahead_weight = _one_way(audio, damaged, forward)
    behind, behind_weight = (a[:, ::-1] for a in _one_way(audio[:, ::-1], damaged[:, ::-1], backward))
    if prefer == "forward":
        behind_weight[ahead_weight > 0] = 0
    elif prefer == "backward":
        ahead_weight[behind_weight > 0] = 0
    filled = (ahead_weight > 0) | (behind_weight > 0)
    share = ahead_weight[filled] / (ahead_weight[filled] + behind_weight[filled])  # (20)
    restored = audio.copy()
    restored[filled] = share * ahead[filled] + (1 - share) * behind[filled]
    return restored


def _one_way(audio: Floats, damaged: Bools, tracks: Sequence[Track]) -> tuple[Floats, Floats]:
    """Return the audio filled from the models before each gap, and each fill's weight: 1 / variance."""
    filled = audio.copy()
    weights = np.zeros(audio.shape)
    for number, track in enumerate(tracks):
        width = track.channels
        group = slice(number * width, (number + 1) * width)
        samples = audio[group].T.flatten()
        missing = np.flatnonzero(damaged[group].T)
        # Gaps that share a prediction error are solved together.
        for gap in np.split(missing, np.flatnonzero(np.diff(missing // width) > track.order) + 1):
            if len(gap) and gap[0] // width >= track.order:
                taps, variances = track.model_at(gap[0] // width)
                fill_gap(samples, gap, taps, track.order)
                weights[group][gap % width, gap // width] = 1 / variances[gap % width]
        filled[group] = samples.reshape(-1, width).T
    return filled, weights
