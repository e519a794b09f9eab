"""The recursive computation of a cost, in a time that does not depend on the window's length."""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from declick.models.lssm.cost import Cost
from declick.models.lssm.model import Model
from declick.models.lssm.segment import Segment
from declick.runtime.arrays import Floats, Floats2, Floats3
from declick.runtime.compiled import kernel

_NEUTRAL = 1e-9  # growth per sample that is only the rounding of an eigenvalue


def windowed_cost(
    signal: ArrayLike, model: Model, segments: Segment | Iterable[Segment], *, weights: ArrayLike = 1.0
) -> Cost:
    """The cost of `model` around each sample of `signal`, summed over `segments` (equations 20 and 83).

    `weights` (w, from 0 to 1) say how far each sample is trusted. One of weight 0 may be NaN.
    """
    samples = np.asarray(signal, np.float64)
    trust = np.asarray(weights, np.float64)
    if samples.ndim != 1 or trust.shape not in ((), samples.shape):
        raise ValueError("the signal must have one dimension, and one weight or as many as samples")
    if not np.all((trust >= 0) & (trust <= 1)):
        raise ValueError("the weights must lie between 0 and 1")
    trust = np.broadcast_to(trust, samples.shape)
    samples = np.where(trust > 0, samples, 0.0)
    if not np.isfinite(samples).all():
        raise ValueError("the signal holds NaN or infinite samples; give them weight 0")
    parts = [segments] if isinstance(segments, Segment) else list(segments)
    if not parts:
        raise ValueError("a cost needs at least one segment")
    return reduce(Cost.__add__, (_segment_cost(samples, trust, model, segment) for segment in parts))


def _segment_cost(samples: Floats, weights: Floats, model: Model, segment: Segment) -> Cost:
    if segment.output is not None:
        model = Model(model.transition, segment.output)
    ends = (segment.first, segment.last, segment.anchor)
    pad = 1 + int(max(abs(end) for end in ends if math.isfinite(end)))
    padded = np.zeros((4, len(samples) + 2 * pad))
    padded[:3, pad:-pad] = samples, weights, np.ones(len(samples))
    padded[3] = _log_window(padded[1], segment)

    # The backward recursion is the forward one, on the reversed signal with the inverse transition.
    way = 1 if _runs_forward(model, segment) else -1
    first, last = sorted((way * segment.first, way * segment.last))
    inverse = np.linalg.inv(model.transition)
    onward, back = (model.transition, inverse)[::way]
    finite = math.isfinite(first)
    rows = Model(onward, model.output).basis(int(first - 1 if finite else last), int(last))
    sums = np.zeros((len(samples), model.order + 1, model.order + 2))
    in_order = np.ascontiguousarray(padded[:, ::way])
    _recurse(in_order, pad, np.ascontiguousarray(back), rows, int(last), way * int(segment.anchor), sums)
    sums = segment.scale * sums[::way]
    return Cost(sums[:, :-1, :-2], sums[:, :-1, -2], sums[:, -1, -2], sums[:, -1, 0], sums[:, -1, -1])


def _log_window(weights: Floats, segment: Segment) -> Floats:
    """Levels ℓ such that the window anchored at k weighs sample i by exp(ℓᵢ - ℓₖ) (equation 17)."""
    steps = -np.log1p(-(weights if segment.adaptive else np.ones_like(weights)) / segment.length)
    return np.cumsum(steps) if segment.fades == "left" else steps - np.cumsum(steps)


def _runs_forward(model: Model, segment: Segment) -> bool:
    """The direction in which old terms, and with them rounding errors, shrink fastest."""
    sizes = 2 * np.log(np.abs(np.linalg.eigvals(model.transition)))
    fade = math.log1p(-1 / segment.length) * (1 if segment.fades == "left" else -1)
    forward, backward = fade - sizes.min(), sizes.max() - fade
    if math.isfinite(segment.first) and math.isfinite(segment.last):
        return bool(forward <= backward)
    if (forward if segment.fades == "left" else backward) > _NEUTRAL:
        raise ValueError("the model grows faster than the infinite window fades; shorten the window")
    return segment.fades == "left"


@kernel
def _recurse(
    padded: Floats2, pad: int, back: Floats2, rows: Floats2, b: int, delta: int, sums: Floats3
) -> None:
    """Equations 27 to 30. Fills `sums[k]` with [[W, ξ, 0], [ν, 0..., κ, φ]]; `back` is A⁻¹.

    `rows` are c Aʲ from j = a - 1 to b, or for b alone if a is infinite. A finite window starts afresh
    once in its own length. That at most doubles the work, and makes a rectangular window stable.
    """
    order = len(back)
    width = len(rows) - 1
    level = padded[3]
    now = np.zeros((order + 1, order + 2))
    half = np.zeros((order, order + 1))
    for k in range(0 if width else min(0, -b), len(sums)):
        anchor = pad + k + delta
        newest = pad + k + b
        afresh = width > 0 and k % width == 0
        # Before the signal begins the anchor may lie outside the padding, so it is held at its edge.
        here = level[max(anchor, 0)]
        decay = 0.0 if afresh else math.exp(level[max(anchor - 1, 0)] - here)
        for m in range(order):
            for n in range(order + 1):
                half[m, n] = 0.0
                for j in range(order):
                    half[m, n] += decay * back[j, m] * now[j, n]
        for m in range(order):
            now[m, order] = half[m, order]
            for n in range(order):
                now[m, n] = 0.0
                for j in range(order):
                    now[m, n] += half[m, j] * back[j, n]
        for n in range(order + 2):
            now[order, n] *= decay

        # Afresh, all of the window's samples come in. Otherwise the newest does and the oldest leaves.
        for j in range(1 if afresh else 0, width + 1, 1 if afresh else max(width, 1)):
            i = newest - width + j
            window = math.exp(level[i] - here) * (-1.0 if j == 0 and width else 1.0)
            y = padded[0, i]
            weight = window * padded[1, i]
            for m in range(order):
                now[m, order] += weight * rows[j, m] * y
                for n in range(order):
                    now[m, n] += weight * rows[j, m] * rows[j, n]
            now[order, 0] += weight
            now[order, order] += weight * y * y
            now[order, order + 1] += window * padded[2, i]
        if k >= 0:
            for m in range(order + 1):
                for n in range(order + 2):
                    sums[k, m, n] = now[m, n]
