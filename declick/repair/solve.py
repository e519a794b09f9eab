"""The most probable damage in a group of spans, given the music's model and the damage's prior.

With x the input and y = x - c the music, it minimises yᵀBy + cᵀQc, with c counted from its likely value in
the prior's first filter. That is one positive definite system in c.
"""

import numpy as np

from declick.models.cholesky import back_substitute, blank_matrix, factorised, substitute
from declick.models.precision import matched_over
from declick.models.vectors import add_scaled, copy
from declick.repair.prior import FILTERS, LEAD, Damage, Prior
from declick.runtime.arrays import Floats, Floats1, Floats2, Floats4, Ints, Ints1
from declick.runtime.compiled import kernel, lean_kernel
from declick.runtime.lanes import LANES, filled, load, store

# Q's elements that one sample's weights give: by filters, and by pairs of their taps.
_TAPS = FILTERS.shape[1]
_PRODUCTS = (FILTERS[:, :, None] * FILTERS[:, None, :]).reshape(len(FILTERS), 2 * LANES)


@kernel
def improve(
    original: Floats2,
    music: Floats2,
    precisions: Floats4,
    spans: Damage,
    groups: Ints1,
    prior: Prior,
    most: int,
    draws: Floats1,
) -> None:
    """Replace the samples of `spans` in `music`, a group at a time. Group i begins at span `groups[i]`.

    The cost grows with the cube, so a group of more than `most` samples is solved in overlapping parts.
    `draws` is empty, or holds white noise, which becomes a draw of the repair's error.
    """
    noise = np.empty(len(draws))
    copy(noise, draws)
    for group in range(len(groups) - 1):
        first, last = groups[group], groups[group + 1]
        low = spans.start[first]
        end = 0
        for row in range(first, last):
            end = max(end, spans.stop[row])
        frames = end - low if spans.offset[last] - spans.offset[first] <= most else most // len(music)
        while True:
            parts = parts_of(spans, first, last, low, low + frames)
            factor, step = normal_equations(
                original, music, precisions[spans.model[first]], spans, parts, prior
            )
            substitute(factor, step)
            for n in range(len(parts)):
                row, start, stop, at = part(parts, n)
                add_scaled(music[spans.channel[row], start:stop], -1.0, step[at:])
            if len(draws):
                _draw(factor, spans, parts, noise, step, draws)
            if low + frames >= end:
                break
            low = min(low + frames - frames // 4, end - frames // 2)


@kernel
def parts_of(spans: Damage, first: int, last: int, low: int, high: int) -> Ints:
    """Return what the spans `first` to `last` hold between two frames: row, start, stop and place in the
    system.
    """
    parts = np.empty((last - first, 4), np.int64)
    count = 0
    at = 0
    for row in range(first, last):
        start, stop = max(spans.start[row], low), min(spans.stop[row], high)
        if start < stop:
            parts[count, 0] = row
            parts[count, 1] = start
            parts[count, 2] = stop
            parts[count, 3] = at
            count = count + 1
            at = at + stop - start
    return parts[:count]


@lean_kernel
def part(parts: Ints, n: int) -> tuple[int, int, int, int]:
    return parts[n, 0], parts[n, 1], parts[n, 2], parts[n, 3]


@kernel
def normal_equations(
    original: Floats, music: Floats, precision: Floats, spans: Damage, parts: Ints, prior: Prior
) -> tuple[Floats, Floats]:
    """Return the Cholesky factor of B + Q for `parts`, and the right side for c's change."""
    matrix = blank_matrix(parts[-1, 3] + parts[-1, 2] - parts[-1, 1] if len(parts) else 0)
    right = np.zeros(len(matrix))
    scratch = np.empty(2 * LANES)
    for n in range(len(parts)):
        row, start, stop, at = part(parts, n)
        channel = spans.channel[row]
        first = spans.start[row]
        last = spans.stop[row]
        matched_over(music, precision, channel, start, right[at : at + stop - start])
        _add_music(matrix, precision, spans.channel, parts[n:])
        own = original[channel, first:last], music[channel, first:last]
        _add_prior(matrix, right, at, own, start - first, stop - first, prior, spans.offset[row], scratch)
    for n in range(len(parts)):
        _add_across(matrix, right, original, music, spans, parts, n, prior.across)
    return factorised(matrix), right


@lean_kernel
def _draw(factor: Floats, spans: Damage, parts: Ints, noise: Floats, scratch: Floats, draws: Floats) -> None:
    for n in range(len(parts)):
        row, start, stop, at = part(parts, n)
        copy(scratch[at : at + stop - start], noise[spans.offset[row] + start - spans.start[row] :])
    back_substitute(factor, scratch)
    for n in range(len(parts)):
        row, start, stop, at = part(parts, n)
        sample = spans.offset[row] + start - spans.start[row]
        copy(draws[sample : sample + stop - start], scratch[at:])


@lean_kernel
def _add_music(matrix: Floats, precision: Floats, channel: Ints, parts: Ints) -> None:
    """Add the first part's rows of B to the upper triangle of `matrix`."""
    order, (row, start, stop, at) = precision.shape[2] // 2, part(parts, 0)
    for n in range(len(parts)):
        other, its_start, its_stop, its_at = part(parts, n)
        band = precision[channel[row], channel[other]]
        shift = its_at - its_start
        for frame in range(start, stop):
            low = frame if other == row else max(its_start, frame - order)
            high = min(its_stop, frame + order + 1)
            if low < high:
                copy(matrix[at + frame - start, shift + low : shift + high], band[order + low - frame :])


@lean_kernel
def _add_prior(
    matrix: Floats,
    right: Floats,
    at: int,
    span: tuple[Floats, Floats],
    start: int,
    stop: int,
    prior: Prior,
    sample: int,
    elements: Floats,
) -> None:
    """Add Q for the frames `start` to `stop` of a span, as given and as repaired. Outside it c is zero."""
    (given, music), shift = span, at - start
    for t in range(max(start - _TAPS, 0), min(stop + _TAPS, len(given))):
        for half in range(0, 2 * LANES, LANES):
            sums = filled(elements, 0.0)
            for kind in range(len(FILTERS)):
                sums = sums + prior.weights[sample + t, kind] * load(_PRODUCTS, (kind, half))
            store(elements, half, sums)
        if start <= t < stop:
            right[shift + t] += prior.weights[sample + t, 0] * prior.value[sample + t]
        first = t - LEAD
        for i in range(max(first, start), min(first + _TAPS, stop)):
            for j in range(max(first, 0), min(first + _TAPS, len(given))):
                element = elements[np.uint64((i - first) * _TAPS + j - first)]
                right[np.uint64(shift + i)] -= element * (given[np.uint64(j)] - music[np.uint64(j)])
                if i <= j < stop:
                    matrix[np.uint64(shift + i), np.uint64(shift + j)] += element


@lean_kernel
def _add_across(
    matrix: Floats,
    right: Floats,
    original: Floats,
    music: Floats,
    spans: Damage,
    parts: Ints,
    n: int,
    across: Floats,
) -> None:
    """Add the rest of Q for part `n`, at the frames that it shares with parts of the other channel."""
    row, start, stop, at = part(parts, n)
    own = spans.channel[row]
    sample = spans.offset[row] - spans.start[row]
    for m in range(len(parts)):
        other, its_start, its_stop, its_at = part(parts, m)
        for t in range(max(start, its_start), min(stop, its_stop) if other != row else 0):
            i, j, a, b = at + t - start, its_at + t - its_start, across[sample + t, 0], across[sample + t, 1]
            mix = a * (original[own, t] - music[own, t]) + b * (original[1 - own, t] - music[1 - own, t])
            right[i], right[j] = right[i] - a * mix, right[j] - b * mix
            matrix[i, i], matrix[j, j] = matrix[i, i] + a * a, matrix[j, j] + b * b
            matrix[min(i, j), max(i, j)] += a * b
