"""The papers' interpolation: least squares with the detectors' own models (SAR paper, section III-C)."""

from collections.abc import Sequence

import numpy as np

from declick.models.gaps import fill_gap
from declick.models.pitch import sparse_taps
from declick.models.track import Track
from declick.runtime.arrays import Bools, Floats, Ints
from declick.runtime.compiled import kernel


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
        own_weights = np.zeros(len(samples))
        _fill_gaps(samples, missing, track.hop, track.taps, track.levels, track.pitches, own_weights)
        filled[group] = samples.reshape(-1, width).T
        weights[group] = own_weights.reshape(-1, width).T
    return filled, weights


@kernel
def _fill_gaps(
    samples: Floats, missing: Ints, hop: int, models: Floats, levels: Floats, pitches: Floats, weights: Floats
) -> None:
    """Fill the `missing` samples from the columns of a `Track`.

    Gaps that share an error are solved together.
    """
    width = models.shape[1]
    order = models.shape[2] // width - 1
    first = 0
    for stop in range(1, len(missing) + 1):
        if stop < len(missing) and missing[stop] // width - missing[stop - 1] // width <= order:
            continue
        frame = missing[first] // width
        if frame >= order:
            row = frame // hop
            period = int(pitches[row, 0])
            taps = sparse_taps(models[row], period, pitches[row, 1]) if period else models[row]
            fill_gap(samples, missing[first:stop], taps, order)
            for at in missing[first:stop]:
                weights[at] = 1 / levels[row, at % width]
        first = stop
