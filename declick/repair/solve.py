"""The most probable damage in a group of spans, given the music's model and the damage's prior.

With x the input and y = x - c the music, it minimises yᵀBy + cᵀQc, with c counted from its likely value in
the prior's first filter. That is one positive definite system in c.
"""

import numpy as np

from declick.models.cholesky import back_substitute, blank_matrix, factorised, substitute
from declick.models.vectors import add_scaled, copy
from declick.repair.prior import FILTERS, LEAD, Damage, Prior, matched_over
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel, lean_kernel


@kernel
def improve(
    original: Floats,
    music: Floats,
    precisions: Floats,
    spans: Damage,
    groups: Ints,
    prior: Prior,
    draws: Floats,
) -> None:
    """Replace the samples of `spans` in `music`, a group at a time. Group i begins at span `groups[i]`.

    Where `draws` holds white noise for a group's samples, that becomes a draw of the repair's error.
    """
    for group in range(len(groups) - 1):
        first, last = groups[group], groups[group + 1]
        factor, step = normal_equations(original, music, precisions, spans, first, last, prior)
        substitute(factor, step)
        for row in range(first, last):
            samples = music[spans.channel[row], spans.start[row] : spans.stop[row]]
            add_scaled(samples, -1.0, step[spans.offset[row] - spans.offset[first] :])
        draw = draws[spans.offset[first] : spans.offset[last]]
        if draw[0]:
            copy(step[: len(draw)], draw)
            back_substitute(factor, step)
            copy(draw, step)


@kernel
def normal_equations(
    original: Floats, music: Floats, precisions: Floats, spans: Damage, first: int, last: int, prior: Prior
) -> tuple[Floats, Floats]:
    """The Cholesky factor of B + Q for the spans `first` to `last`, and the right side for c's change."""
    base, precision = spans.offset[first], precisions[spans.model[first]]
    matrix = blank_matrix(spans.offset[last] - base)
    right = np.zeros(len(matrix))
    for row in range(first, last):
        channel, start, stop, at = (
            spans.channel[row],
            spans.start[row],
            spans.stop[row],
            spans.offset[row] - base,
        )
        matched_over(music, precision, channel, start, right[at : at + stop - start])
        _add_music(matrix, precision, spans, row, last, base)
        _add_prior(
            matrix, right, at, original[channel, start:stop], music[channel, start:stop], prior, base + at
        )
    return factorised(matrix), right


@lean_kernel
def _add_music(matrix: Floats, precision: Floats, spans: Damage, row: int, last: int, base: int) -> None:
    """One span's rows of B, in the upper triangle."""
    order, start, at = precision.shape[2] // 2, spans.start[row], spans.offset[row] - base
    for other in range(row, last):
        band, shift = (
            precision[spans.channel[row], spans.channel[other]],
            spans.offset[other] - base - spans.start[other],
        )
        for frame in range(start, spans.stop[row]):
            low = frame if other == row else max(spans.start[other], frame - order)
            high = min(spans.stop[other], frame + order + 1)
            if low < high:
                copy(matrix[at + frame - start, shift + low : shift + high], band[order + low - frame :])


@lean_kernel
def _add_prior(
    matrix: Floats, right: Floats, at: int, given: Floats, music: Floats, prior: Prior, sample: int
) -> None:
    """Add one span's Q at row and column `at`, in the upper triangle. The click is zero outside it."""
    kinds, taps = FILTERS.shape
    for t in range(len(given)):
        weights = prior.weights[sample + t]
        right[at + t] += weights[0] * prior.value[sample + t]
        for j in range(taps):
            for k in range(j + 1):
                high, low, element = t + j - LEAD, t + k - LEAD, 0.0
                if low >= 0 and high < len(given):
                    for kind in range(kinds):
                        element += weights[kind] * (FILTERS[kind, j] * FILTERS[kind, k])
                    matrix[at + low, at + high] += element
                    right[at + high] -= element * (given[low] - music[low])
                    if low < high:
                        right[at + low] -= element * (given[high] - music[high])
