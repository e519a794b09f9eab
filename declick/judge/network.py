"""The judge's first network: which moments are damaged? A U-Net over four time scales.

The finest sees a click's shape, the coarsest the notes and pitch pulses for 0.2 s to each side.
"""

from typing import NamedTuple

from declick.judge.inputs import STEPS
from declick.models.network import Layers, Values

CELL = STEPS[0] // 2  # frames that get one verdict in each channel
_RARE = -4.0  # the log odds at which the fit begins
_FOLD = 4  # rows of one scale in a row of the next


class _Scale(NamedTuple):
    table: int | None  # of the inputs
    width: int
    reaches_down: tuple[int, ...]
    reaches_up: tuple[int, ...]


_SCALES = (
    _Scale(0, 48, (1,), (2, 1)),
    _Scale(1, 64, (1, 2), (1,)),
    _Scale(None, 80, (1, 2), (1,)),
    _Scale(2, 96, (1, 2, 4, 8), ()),
)
WIDTHS = tuple(scale.width for scale in _SCALES)


class Verdicts(NamedTuple):
    """Log odds, with a row for each of the finest steps."""

    damaged: Values  # the first cell's left and right, and the second's
    thump: Values  # that the tone arm rings, given that there is damage
    features: list[Values]  # the last values at each scale


def verdicts(layers: Layers, tables: list[Values]) -> Verdicts:
    features: list[Values] = []
    for depth, scale in enumerate(_SCALES):
        values = 0 if scale.table is None else layers.dense(f"in{depth}", tables[scale.table], scale.width)
        if features:
            finer = layers.rectified(features[-1])
            folded = finer.reshape(*finer.shape[:-2], -1, _FOLD * finer.shape[-1])
            values = layers.dense(f"fold{depth}", folded, scale.width) + values
        for number, reach in enumerate(scale.reaches_down):
            values = layers.convolved(f"down{depth}.{number}", values, reach)
        features.append(values)
    for depth, scale in reversed(list(enumerate(_SCALES[:-1]))):
        unfolded = layers.dense(f"unfold{depth}", layers.rectified(values), _FOLD * scale.width)
        values = features[depth] + unfolded.reshape(features[depth].shape)
        for number, reach in enumerate(scale.reaches_up):
            values = layers.convolved(f"up{depth}.{number}", values, reach)
        features[depth] = values
    out = layers.dense("out", layers.rectified(values), 5)
    return Verdicts(out[..., :4] + _RARE, out[..., 4], features)
