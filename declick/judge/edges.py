"""Finds the span that best explains an alarm as added damage, and how well it does.

Let the damage c be Gaussian with precision Q on a span, and the music an AR process whose filter has the
autocorrelation b and whose residual has the power σ². With M = B + σ²Q, B the Toeplitz matrix of b, and g
the matched filter's output on the span, the damage is most probably c = M⁻¹g, and the log Bayes factor
against no damage is

    gᵀM⁻¹g / 2σ² - (log det M - log det σ²Q) / 2.

M is Toeplitz, so one lattice filter run over g gives that for every start and every length.
"""

from typing import NamedTuple

import numpy as np

from declick.models.ar import autocorrelate
from declick.models.toeplitz import schur, search_through, solve
from declick.models.vectors import copy, correlate, dot, loudest, robust_power
from declick.models.whitening import ORDER, Whitened
from declick.runtime.arrays import Bools, Floats, Ints
from declick.runtime.compiled import kernel, lean_kernel

GUARD = 3 * ORDER  # frames at each end of the audio that no span enters

# The first rows of Q, but for its scale: a white click, one that decays, and a dull one.
_COLOURS = np.array(
    [np.correlate(taps, taps, "full")[2:] for taps in ([1, 0, 0], [1, -0.8, 0], [1, -1.4, 0.55])]
)
COLOURS = len(_COLOURS)
_BEFORE, _AFTER = 14, 20  # frames around an alarm's peak that are searched first
_SLACK = 4  # a span this near the end of the search makes it grow
_LEVEL_FRAMES = 128  # on each side, for σ²
_LEAST_PEAK = 3.3  # standard deviations; a fainter alarm is not searched
_LEAST_EVIDENCE = 1.0  # nor does a white click with a smaller log Bayes factor get a closer search


class Spans(NamedTuple):
    """One row for each alarm. `repairs[offset[i]:]` begins with row i's samples less the damage."""

    start: Ints
    stop: Ints
    evidence: Floats  # the log Bayes factor under each colour
    power: Floats  # σ²
    peak: Floats  # of g or the residual, in standard deviations
    offset: Ints
    repairs: Floats

    def only(self, rows: Ints) -> "Spans":
        return Spans._make([*(np.asarray(column)[rows] for column in self[:-1]), self.repairs])


@lean_kernel
def excerpt(samples: Floats, original: Floats, first: int, start: int, stop: int, out: Floats) -> None:
    """`samples` from `first` on, with an earlier repair of the frames `start` to `stop` undone."""
    copy(out, samples[first:])
    low, high = max(start, first), min(stop, first + len(out))
    if low < high:
        copy(out[low - first : high - first], original[low:])


class Search(NamedTuple):
    """Where to look. A `tight` row is taken for a short click inside a louder event, and cannot grow."""

    channel: Ints
    start: Ints
    stop: Ints
    tight: Bools
    longest: int
    floor: float


def find_edges(music: Whitened, original: Floats, search: Search) -> Spans:
    """The best span around each row of `search`. One not worth judging comes back empty.

    `music.samples` may hold earlier repairs; those within a row are examined afresh from `original`.
    """
    count = len(search.start)
    (start, stop, offset), (power, peak) = np.zeros((3, count), np.int64), np.zeros((2, count))
    found = Spans(start, stop, np.zeros((count, COLOURS)), power, peak, offset, np.empty(0))
    done = used = 0
    while done < count:
        room = np.empty(used + ORDER * count + search.longest)
        found = found._replace(repairs=np.concatenate([found.repairs[:used], room]))
        done, used = _examine_rows(music, original, search, found, done, used)
    return found


@kernel
def _examine_rows(
    music: Whitened, original: Floats, search: Search, found: Spans, row: int, used: int
) -> tuple[int, int]:
    """Go on from `row` until `found.repairs` is full. Returns the next row and the samples stored."""
    band, taps, frames = np.empty(ORDER + 1), np.empty(ORDER + 1), original.shape[1]
    while row < len(search.start) and used + search.longest <= len(found.repairs):
        side, first, last, tight = search.channel[row], search.start[row], search.stop[row], search.tight[row]
        model = music.filters[side, (first + last) // 2 // music.hop]
        for k in range(ORDER + 1):
            taps[k] = model[ORDER - k]
        gain, before, after = dot(model, model), _BEFORE >> tight, _AFTER >> tight
        low, high, anchor, height = max(first - before, GUARD), min(last + after, frames - GUARD), -1, 0.0
        while True:
            samples, residual = np.empty(high - low + 2 * ORDER), np.empty(high - low + ORDER)
            matched = np.empty(high - low)
            excerpt(music.samples[side], original[side], low - ORDER, first, last, samples)
            correlate(samples, taps, residual)
            correlate(residual, model, matched)
            power = _level(music.residual[side], low, high, search.floor * gain)
            power = max(power, robust_power(residual)) if tight else power
            if anchor < 0:
                # A sharp click stands out in g; one coloured like the noise, in the residual.
                anchor = first + loudest(matched[first - low : last - low])
                onset = first + loudest(residual[first - low : last - low])
                sharp, coloured = abs(matched[anchor - low]) / np.sqrt(gain), abs(residual[onset - low])
                found.peak[row] = max(sharp, coloured) / np.sqrt(power)
                anchor, height = (anchor, sharp / np.sqrt(gain)) if sharp > coloured else (onset, coloured)
                if found.peak[row] < _LEAST_PEAK:
                    break
                autocorrelate(model, band)
            damage = found.repairs[used : used + search.longest]
            begin, end = _best_span(matched, band, power, anchor - low, height, found.evidence[row], damage)
            for t in range(end - begin):
                damage[t] = samples[ORDER + begin + t] - damage[t]
            found.start[row], found.stop[row], found.offset[row] = low + begin, low + end, used
            found.power[row] = power
            wider_low = max(2 * low - high, GUARD) if begin < _SLACK else low
            wider_high = min(2 * high - low, frames - GUARD) if low + end > high - _SLACK else high
            if (
                tight
                or not 0 < end - begin <= search.longest - _SLACK
                or wider_high - wider_low == high - low
            ):
                break
            low, high = wider_low, wider_high
        used += found.stop[row] - found.start[row]
        row += 1
    return row, used


@lean_kernel
def _level(residual: Floats, low: int, high: int, least: float) -> float:
    """σ² for the frames `low` to `high`: the louder side's, as a drum hit stays loud and a click does not."""
    before = robust_power(residual[max(low - _LEVEL_FRAMES, 0) : low])
    return max(before, robust_power(residual[high : high + _LEVEL_FRAMES]), least)


@kernel
def _best_span(
    matched: Floats, band: Floats, power: float, anchor: int, height: float, evidence: Floats, damage: Floats
) -> tuple[int, int]:
    """The best span through `anchor` under any colour, with its `damage`; empty if there is none.

    The first search takes the damage to be white and of the given `height`. Each colour is
    then tried at the level of the damage found so far.
    """
    size = min(len(matched), len(damage))
    matrix, prior, lags = np.empty(ORDER + 1), np.empty(3), np.empty(3)
    factors = np.empty((4, size))
    best, begin, end = _LEAST_EVIDENCE, 0, 0
    for attempt in range(COLOURS + 1):
        colour = _COLOURS[max(attempt - 1, 0)]
        if attempt == 0:
            variance = height**2
        else:
            autocorrelate(damage[: end - begin], lags)
            variance = (2 * dot(colour, lags) - colour[0] * lags[0]) / (end - begin)
        copy(matrix, band)
        for lag in range(3):
            prior[lag] = colour[lag] * power / variance
            matrix[lag] += prior[lag]
        schur(prior, factors[0], factors[2])
        schur(matrix, factors[0], factors[1])
        for k in range(size):
            factors[3, k] = np.log(factors[1, k] / factors[2, k]) / 2
        score, first, last = search_through(matched, factors[0], factors[1], factors[3], power, anchor)
        evidence[max(attempt - 1, 0)] = score
        if score > best:
            best, begin, end = score, first, last
            solve(factors[0], factors[1], matched[begin:end], damage)
        if begin == end:
            break
    return begin, end
