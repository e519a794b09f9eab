"""What a long model of both channels' bass says of an event.

Such a model knows the gaps between the partials, and where each stands between the speakers. A dull pop that
hides from a short model of one channel shows there. With B its precision and c the event's estimate, cᵀBc is
how visible such damage would be, and cᵀBx how much of it the audio x holds. The same filter, slid to both
sides, shows how much the music holds by chance.
"""

import numpy as np

from declick.models.floor import Floor
from declick.models.inputs import each
from declick.models.precision import HOP_ORDERS, matched_over, precisions
from declick.models.vectors import copy, dot, filter_channels, mean_square, peak_square
from declick.runtime.arrays import Floats, Floats2, Floats4, Ints, Ints1, Singles, Singles2, Singles3
from declick.runtime.compiled import kernel, lean_kernel

NAMES = (
    *("left", "lateral"),  # the others are logarithms of ratios
    *("visibility", "visibility_per_energy"),
    *each("level", ("before", "after"), range(3)),
    *each("like_peak", ("before", "after"), range(2)),
)
_ORDER = 128
_HOP = HOP_ORDERS * _ORDER
_LEVEL_LAGS, _PEAK_LAGS = np.array([1, 12, 48, 160]), np.array([8, 60, 160])  # bounds of windows
_REACH = 160
_LONGEST = 96  # frames of an event that count


class Closeup:
    """The bass as `given`, and as `music` with every event taken out."""

    def __init__(self, given: Singles, music: Singles, floor: Floor) -> None:
        blocks = np.arange(-(-music.shape[1] // _HOP))
        self._models = precisions(music.astype(float), blocks, _ORDER, floor)
        self._powers = self._models[:, :, :, _ORDER].trace(axis1=1, axis2=2)
        self._matched = np.zeros((2, len(music), len(blocks) * _HOP + 2 * _REACH + _LONGEST), np.float32)
        for audio, out in zip((music, given), self._matched, strict=True):
            ends = (0, 0), (_ORDER, _ORDER + -music.shape[1] % _HOP)
            _filter(np.pad(audio.astype(float), ends, "reflect", reflect_type="odd"), self._models, out)

    def describe(self, damage: Singles, start: Ints, stop: Ints) -> Floats:
        """Return `NAMES` for the estimates that lie in `damage` from each `start` to its `stop`."""
        out = np.zeros((len(start), len(NAMES)))
        start = start.clip(0, damage.shape[1] - 1)
        _describe(self._models, self._matched, damage, start, np.minimum(stop, start + _LONGEST), out)
        out[:, 3] /= self._powers[start // _HOP]
        return np.hstack([np.arcsinh(out[:, :2]), np.log(out[:, 2:] + 1e-5)])


@kernel
def _filter(padded: Floats2, models: Floats4, out: Singles2) -> None:
    """Bx, which begins `_REACH` frames into `out`."""
    part = np.empty(_HOP)
    for block in range(len(models)):
        for channel in range(len(out)):
            matched_over(padded, models[block], channel, block * _HOP + _ORDER, part)
            copy(out[channel, _REACH + block * _HOP :][:_HOP], part)


@kernel
def _describe(
    models: Floats4, matched: Singles3, damage: Singles2, start: Ints1, stop: Ints1, out: Floats2
) -> None:
    heights = np.empty((2, 2 * _REACH + 1), np.float32)
    for row in range(len(out)):
        click = np.ascontiguousarray(damage[:, start[row] : stop[row]])
        for version in range(2):
            filter_channels(matched[version], start[row], click, heights[version])
        energy = dot(click[0], click[0]) + dot(click[-1], click[-1]) + 1e-30
        visibility = _visibility(models[start[row] // _HOP], click) + 1e-3
        out[row, 0], out[row, 1] = 2 * heights[0, _REACH] / visibility, 2 * dot(click[0], click[-1]) / energy
        out[row, 2], out[row, 3] = visibility, visibility / energy
        for after in range(2):
            for n in range(3):
                part = _side(heights[0], _LEVEL_LAGS[n], _LEVEL_LAGS[n + 1], after)
                out[row, 4 + 3 * after + n] = mean_square(part) / visibility
            for n in range(2):
                part = _side(heights[1], _PEAK_LAGS[n], _PEAK_LAGS[n + 1], after)
                out[row, 10 + 2 * after + n] = peak_square(part) / (heights[1, _REACH] ** 2 + visibility)


@kernel
def _side(heights: Singles, near: int, far: int, after: int) -> Singles:
    return heights[_REACH + near : _REACH + far] if after else heights[_REACH - far : _REACH - near]


@lean_kernel
def _visibility(precision: Floats, click: Singles) -> float:
    total = 0.0
    size = click.shape[1]
    for i in range(len(click)):
        for j in range(len(click)):
            for t in range(size):
                band = precision[i, j, _ORDER - t :]
                other = click[j]
                inner = 0.0
                for u in range(size):
                    inner += band[u] * other[u]
                total += click[i, t] * inner
    return abs(total)
