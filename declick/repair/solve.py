"""The most probable damage in a group of spans, given the music's model and the damage's prior.

With x the input and y = x - c the music, it minimises yᵀBy + cᵀQc, with c counted from its likely value in
the prior's first filter. That is one positive definite system in c.
"""

import numpy as np
from numpy import uint64

from declick.models.vectors import add_scaled, copy, dot
from declick.repair.prior import FILTERS, LEAD, Damage, Prior, matched_at
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel

_LEAST_PIVOT = 1e-14  # of its diagonal element; anything smaller is rounding error


@kernel
def improve(
    original: Floats, music: Floats, precisions: Floats, spans: Damage, groups: Ints, prior: Prior
) -> None:
    """Replace the samples of `spans` in `music`, a group at a time. Group i begins at span `groups[i]`."""
    for group in range(len(groups) - 1):
        first, last = groups[group], groups[group + 1]
        factor, step = normal_equations(original, music, precisions, spans, first, last, prior)
        substitute(factor, step)
        for row in range(first, last):
            samples = music[spans.channel[row], spans.start[row] : spans.stop[row]]
            add_scaled(samples, -1.0, step[spans.offset[row] - spans.offset[first] :])


@kernel
def normal_equations(
    original: Floats, music: Floats, precisions: Floats, spans: Damage, first: int, last: int, prior: Prior
) -> tuple[Floats, Floats]:
    """The Cholesky factor of B + Q for the spans `first` to `last`, and the right side for c's change."""
    base, precision = spans.offset[first], precisions[spans.model[first]]
    size, order = spans.offset[last] - base, precision.shape[2] // 2
    matrix, right = np.zeros((size, size)), np.empty(size)
    for row in range(first, last):
        channel, start, at = spans.channel[row], spans.start[row], spans.offset[row] - base
        click = np.empty(spans.stop[row] - start)
        for i in range(len(click)):
            frame = start + i
            click[i] = original[channel, frame] - music[channel, frame]
            right[at + i] = matched_at(music, precision, channel, frame)
            for other in range(first, row + 1):
                low, high = max(spans.start[other], frame - order), min(spans.stop[other], frame + order + 1)
                if low < high:
                    column = spans.offset[other] - base + low - spans.start[other]
                    band = precision[channel, spans.channel[other], order + low - frame :]
                    copy(matrix[at + i, column : column + high - low], band)
        _add_prior(matrix, right, at, click, prior, base + at)
    _factorise(matrix)
    return matrix, right


@kernel
def _add_prior(matrix: Floats, right: Floats, at: int, click: Floats, prior: Prior, sample: int) -> None:
    """Add one span's Q at row and column `at`, in the lower triangle. The click is zero outside it."""
    kinds, taps = FILTERS.shape
    for t in range(len(click)):
        weights = prior.weights[sample + t]
        right[at + t] += weights[0] * prior.value[sample + t]
        for j in range(max(0, LEAD - t), min(taps, len(click) + LEAD - t)):
            for k in range(max(0, LEAD - t), j + 1):
                element = 0.0
                for kind in range(kinds):
                    element += weights[kind] * FILTERS[kind, j] * FILTERS[kind, k]
                high, low = t + j - LEAD, t + k - LEAD
                matrix[at + high, at + low] += element
                right[at + high] -= element * click[low]
                if low < high:
                    right[at + low] -= element * click[high]


@kernel
def _factorise(matrix: Floats) -> None:
    """Cholesky's method on the lower triangle, in place, column by column. The diagonal ends inverted."""
    size = len(matrix)
    for j in range(size):
        pivot = matrix[j, j] - dot(matrix[j, :j], matrix[j])
        inverse = matrix[j, j] = 1.0 / np.sqrt(max(pivot, _LEAST_PIVOT * matrix[j, j]))
        above, whole = matrix[j, :j], size - (size - j - 1) % 4
        for i in range(j + 1, whole, 4):  # four rows share each load of `above`
            a, b, c, d = uint64(i), uint64(i + 1), uint64(i + 2), uint64(i + 3)
            first, second, third, fourth = matrix[a, j], matrix[b, j], matrix[c, j], matrix[d, j]
            for k in range(j):
                first, second = first - matrix[a, k] * above[k], second - matrix[b, k] * above[k]
                third, fourth = third - matrix[c, k] * above[k], fourth - matrix[d, k] * above[k]
            matrix[a, j], matrix[b, j] = first * inverse, second * inverse
            matrix[c, j], matrix[d, j] = third * inverse, fourth * inverse
        for i in range(whole, size):
            matrix[i, j] = (matrix[i, j] - dot(above, matrix[i])) * inverse


@kernel
def substitute(factor: Floats, vector: Floats) -> None:
    """Solve with a factor from `normal_equations`, in place."""
    for i in range(len(vector)):
        vector[i] = (vector[i] - dot(vector[:i], factor[i])) * factor[i, i]
    back_substitute(factor, vector)


@kernel
def back_substitute(factor: Floats, vector: Floats) -> None:
    """Solve with the transposed factor alone, which turns white noise into a draw of the error."""
    for i in range(len(vector) - 1, -1, -1):
        vector[i] *= factor[i, i]
        add_scaled(vector[:i], -vector[i], factor[i])
