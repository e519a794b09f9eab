"""Finds the span that best explains an alarm as added damage, and how well it does.

Let the damage c be Gaussian with precision Q on a span, and the music an AR process whose filter has the
autocorrelation b and whose residual has the power σ². With M = B + σ²Q, B the Toeplitz matrix of b, and g
the pull on the span, the damage is most probably c = M⁻¹g, and the log Bayes factor against no damage is

    gᵀM⁻¹g / 2σ² - (log det M - log det σ²Q) / 2.

M is Toeplitz, so one lattice filter run over g gives that for every start and every length.
"""

from typing import NamedTuple

import numpy as np

from declick.arrays import Floats, Ints
from declick.compiled import kernel
from declick.models.ar import autocorrelate
from declick.models.toeplitz import lattice_step, schur, solve
from declick.models.vectors import copy, correlate, dot, loudest, robust_power
from declick.models.whitening import ORDER, Whitened

GUARD = 3 * ORDER  # frames at each end of the audio that no span enters

# The first rows of Q, but for its scale: a white click, one that decays, and a dull one.
_COLOURS = np.array(
    [np.correlate(taps, taps, "full")[2:] for taps in ([1, 0, 0], [1, -0.8, 0], [1, -1.4, 0.55])]
)
COLOURS = len(_COLOURS)
_BEFORE, _AFTER = 14, 20  # frames around an alarm's peak that are searched first
_SLACK = 4  # a span this near the end of the search makes it grow
_LEVEL_FRAMES = 128  # on each side, for σ²
_LEAST_PEAK = 3.0  # standard deviations of the pull; a fainter alarm is not searched
_LEAST_EVIDENCE = 1.0  # nor does a white click with a smaller log Bayes factor get a closer look


class Spans(NamedTuple):
    """One row for each alarm. `repairs[offset[i]:]` begins with row i's samples less the damage."""

    start: Ints
    stop: Ints
    evidence: Floats  # the log Bayes factor under each colour
    power: Floats  # σ²
    peak: Floats  # of the pull, in standard deviations
    offset: Ints
    repairs: Floats

    def only(self, rows: Ints) -> "Spans":
        return Spans._make([*(np.asarray(column)[rows] for column in self[:-1]), self.repairs])


@kernel
def excerpt(samples: Floats, original: Floats, first: int, start: int, stop: int, out: Floats) -> None:
    """`samples` from `first` on, with an earlier repair of the frames `start` to `stop` undone."""
    copy(out, samples[first:])
    low, high = max(start, first), min(stop, first + len(out))
    if low < high:
        copy(out[low - first : high - first], original[low:])


def find_edges(
    music: Whitened, original: Floats, channel: Ints, start: Ints, stop: Ints, longest: int, floor: float
) -> Spans:
    """The best span, of up to `longest` frames, around each alarm. One not worth judging comes back empty.

    `music.samples` may hold earlier repairs; those within an alarm are examined afresh from `original`.
    """
    count = len(start)
    found = Spans(
        start.copy(),
        start.copy(),
        np.zeros((count, COLOURS)),
        *np.zeros((2, count)),
        np.zeros(count, np.int64),
        np.empty(0),
    )
    repairs, done, used = np.empty(32 * count + longest), 0, 0
    while done < count:
        repairs = np.concatenate([repairs[:used], np.empty(len(repairs))])
        found = found._replace(repairs=repairs)
        done, used = _examine_all(music, original, channel, start, stop, longest, floor, found, done, used)
    return found


@kernel
def _examine_all(
    music: Whitened,
    original: Floats,
    channel: Ints,
    start: Ints,
    stop: Ints,
    longest: int,
    floor: float,
    found: Spans,
    row: int,
    used: int,
) -> tuple[int, int]:
    """Go on from `row` until `found.repairs` is full. Returns the next row and the samples stored."""
    band, taps = np.empty(ORDER + 1), np.empty(2 * ORDER + 1)
    frames = original.shape[1]
    while row < len(start) and used + longest <= len(found.repairs):
        side, first, last = channel[row], start[row], stop[row]
        autocorrelate(music.filters[side, (first + last) // 2 // music.hop], band)
        for lag in range(ORDER + 1):
            taps[ORDER - lag] = taps[ORDER + lag] = band[lag]
        low, high = max(first - _BEFORE, GUARD), min(last + _AFTER, frames - GUARD)
        anchor = -1
        while True:
            samples, pull = np.empty(high - low + 2 * ORDER), np.empty(high - low)
            excerpt(music.samples[side], original[side], low - ORDER, first, last, samples)
            correlate(samples, taps, pull)
            if anchor < 0:
                anchor = first + loudest(pull[first - low : last - low])
            power = _level(music.residual[side], low, high, floor * band[0])
            found.power[row], found.peak[row] = power, abs(pull[anchor - low]) / np.sqrt(power * band[0])
            if found.peak[row] < _LEAST_PEAK:
                break
            damage = found.repairs[used : used + longest]
            begin, end = _best_span(pull, band, power, anchor - low, found.evidence[row], damage)
            for t in range(end - begin):
                damage[t] = samples[ORDER + begin + t] - damage[t]
            found.start[row], found.stop[row], found.offset[row] = low + begin, low + end, used
            wider_low = max(low - (high - low), GUARD) if begin < _SLACK else low
            wider_high = min(high + (high - low), frames - GUARD) if low + end > high - _SLACK else high
            if begin == end or end - begin > longest - _SLACK or (wider_low, wider_high) == (low, high):
                break
            low, high = wider_low, wider_high
        used += found.stop[row] - found.start[row]
        row += 1
    return row, used


@kernel
def _level(residual: Floats, low: int, high: int, least: float) -> float:
    """σ² for the frames `low` to `high`: the louder side's, as a drum hit stays loud and a click does not."""
    before = robust_power(residual[max(low - _LEVEL_FRAMES, 0) : low])
    return max(before, robust_power(residual[high : high + _LEVEL_FRAMES]), least)


@kernel
def _best_span(
    pull: Floats, band: Floats, power: float, anchor: int, evidence: Floats, damage: Floats
) -> tuple[int, int]:
    """The best span through `anchor` under any colour, with its `damage`; empty if there is none.

    The first search takes the damage to be white and as high as the pull's peak says. Each colour is
    then tried at the level of the damage found so far.
    """
    size = min(len(pull), len(damage))
    matrix, prior, lags = np.empty(ORDER + 1), np.empty(3), np.empty(3)
    factors = np.empty((4, size))
    best, begin, end = _LEAST_EVIDENCE, 0, 0
    for attempt in range(COLOURS + 1):
        colour = _COLOURS[max(attempt - 1, 0)]
        if attempt == 0:
            variance = (pull[anchor] / band[0]) ** 2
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
        score, first, last = _search(pull, factors[0], factors[1], factors[3], power, anchor)
        evidence[max(attempt - 1, 0)] = score
        if score > best:
            best, begin, end = score, first, last
            solve(factors[0], factors[1], pull[begin:end], damage)
        if begin == end:
            break
    return begin, end


@kernel
def _search(
    pull: Floats, reflections: Floats, pivots: Floats, costs: Floats, power: float, anchor: int
) -> tuple[float, int, int]:
    """The largest log Bayes factor of a span through `anchor`, with its start and stop.

    Lengthening a span to k + 1 frames adds the square of the order-k prediction error at its new end,
    and costs `costs[k]`.
    """
    forward, backward = np.empty(len(pull)), np.empty(len(pull))
    copy(forward, pull)
    copy(backward, pull)
    scores, bests, lengths = np.zeros(anchor + 1), np.full(anchor + 1, -np.inf), np.zeros(anchor + 1)
    for k in range(len(pivots)):
        errors = forward[k:]
        lattice_step(errors, backward, reflections[k])
        weight, cost = 0.5 / (power * pivots[k]), costs[k]
        for s in range(min(anchor + 1, len(errors))):
            score = scores[s] = scores[s] + weight * errors[s] ** 2 - cost
            better = (score > bests[s]) & (s + k >= anchor)
            bests[s], lengths[s] = score if better else bests[s], k + 1.0 if better else lengths[s]
    start = 0
    for s in range(anchor + 1):
        if bests[s] > bests[start]:
            start = s
    return bests[start], start, start + int(lengths[start])
