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
from declick.models.toeplitz import best_span, search_scratch, solve
from declick.models.vectors import copy, correlate, dot, loudest, robust_power
from declick.models.whitening import ORDER, Whitened
from declick.runtime.arrays import (
    Bools1,
    Floats,
    Floats1,
    Floats2,
    Floats3,
    Ints,
    Ints1,
    Reals,
    Singles,
    Singles2,
)
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import LANES

GUARD = 3 * ORDER  # frames at each end of the audio that no span enters

# The first rows of Q, but for its scale: a white click, one that decays, and a dull one.
_COLOURS = np.array(
    [np.correlate(taps, taps, "full")[2:] for taps in ([1, 0, 0], [1, -0.8, 0], [1, -1.4, 0.55])]
)
COLOURS = len(_COLOURS)
# Each lane of the search tries one colour, driven by noise with this share of the alarm's squared height.
# The music hides most of a dull click from that height, so its shares are the largest.
_COLOUR = np.array([0, 0, 0, 1, 1, 2, 2, 2])
_SHARE = np.array([4, 1 / 3, 1 / 16, 8, 1 / 3, 32, 3, 1 / 6])
_BEFORE, _AFTER = 14, 20  # frames around an alarm that are searched first
_SLACK = 4  # a span this near the end of the search makes it grow
_PATIENCE = 32  # frames
_LEVELLINGS = 2  # solves, each at the level of the damage that the last one found
_LEVEL_FRAMES = 128  # on each side, for σ²
_LEAST_PEAK = 3.3  # standard deviations; a fainter alarm is not searched


class Spans(NamedTuple):
    """One row for each alarm. `repairs[offset[i]:]` begins with row i's samples less the damage."""

    start: Ints1
    stop: Ints1
    evidence: Floats2  # the log Bayes factor under each colour
    power: Floats1  # σ²
    peak: Floats1  # of g or the residual, in standard deviations
    offset: Ints1
    repairs: Floats1

    def only(self, rows: Ints) -> "Spans":
        return Spans._make([*(np.asarray(column)[rows] for column in self[:-1]), self.repairs])


@lean_kernel
def excerpt(samples: Singles, original: Singles, first: int, start: int, stop: int, out: Reals) -> None:
    """Write `samples` from `first` on to `out`, with the repair of the frames `start` to `stop` undone."""
    copy(out, samples[first:])
    low, high = max(start, first), min(stop, first + len(out))
    if low < high:
        copy(out[low - first : high - first], original[low:])


class Search(NamedTuple):
    """Where to look. A `tight` row is taken for a short click inside a louder event, and cannot grow."""

    channel: Ints1
    start: Ints1
    stop: Ints1
    tight: Bools1
    longest: int
    music_share: float = 1.0  # of the residual's power; the rest is taken for pulses that hide each other


class _Scratch(NamedTuple):
    """Working memory."""

    signals: Floats2  # the samples, the residual, g, and two rows for the solve
    model: Floats2  # its filter, that reversed, B's first row, and M's
    priors: Floats2
    scores: Floats1
    search: Floats3


def find_edges(music: Whitened, original: Singles, search: Search) -> Spans:
    """Return the best span around each row of `search`. One not worth judging comes back empty.

    `music.samples` may hold earlier repairs; those within a row are examined afresh from `original`.
    """
    count = len(search.start)
    (start, stop, offset), (power, peak) = np.zeros((3, count), np.int64), np.zeros((2, count))
    found = Spans(start, stop, np.zeros((count, COLOURS)), power, peak, offset, np.empty(0))
    widest = max(2 * search.longest, (search.stop - search.start).max(initial=0)) + 2 * GUARD
    arrays = (
        np.empty((5, widest + 2 * ORDER)),
        np.empty((4, ORDER + 1)),
        np.empty((3, LANES)),
        np.empty(LANES),
    )
    scratch = _Scratch(*arrays, search_scratch(widest))
    done = 0
    used = 0
    while done < count:
        more = np.empty(used + ORDER * count + search.longest)
        found = found._replace(repairs=np.concatenate([found.repairs[:used], more]))
        done, used = _examine_rows(music, original, search, found, scratch, done, used)
    return found


@lean_kernel
def _examine_rows(
    music: Whitened, original: Singles2, search: Search, found: Spans, scratch: _Scratch, row: int, used: int
) -> tuple[int, int]:
    """Go on from `row` until `found.repairs` is full. Returns the next row and the samples stored."""
    model = scratch.model[0]
    taps = scratch.model[1]
    frames = original.shape[1]
    while row < len(search.start) and used + search.longest <= len(found.repairs):
        side = search.channel[row]
        first = search.start[row]
        last = search.stop[row]
        tight = search.tight[row]
        block = (first + last) // 2 // music.hop
        for k in range(ORDER + 1):
            model[k] = taps[ORDER - k] = music.filters[side, block, k]
        gain = dot(model, model)
        before = _BEFORE >> tight
        after = _AFTER >> tight
        low = max(first - before, GUARD)
        high = min(last + after, frames - GUARD)
        anchor = -1
        height = 0.0
        while True:
            size = high - low
            samples = scratch.signals[0, : size + 2 * ORDER]
            residual = scratch.signals[1, : size + ORDER]
            matched = scratch.signals[2, :size]
            excerpt(music.samples[side], original[side], low - ORDER, first, last, samples)
            correlate(samples, taps, residual)
            correlate(residual, model, matched)
            power = _level(music.forward[side], low, high, music.floors[side, block] * gain)
            power *= search.music_share
            power = max(power, robust_power(residual)) if tight else power
            if anchor < 0:
                # A sharp click stands out in g; one coloured like the noise, in the residual.
                anchor = first + loudest(matched[first - low : last - low])
                onset = first + loudest(residual[first - low : last - low])
                sharp = abs(matched[anchor - low]) / np.sqrt(gain)
                coloured = abs(residual[onset - low])
                found.peak[row] = max(sharp, coloured) / np.sqrt(power)
                anchor, height = (anchor, sharp / np.sqrt(gain)) if sharp > coloured else (onset, coloured)
                if found.peak[row] < _LEAST_PEAK:
                    break
                autocorrelate(model, scratch.model[2])
            damage = found.repairs[used : used + search.longest]
            patience = max(_PATIENCE, last - first)
            begin, end = _estimate(matched, power, anchor - low, height, patience, scratch, damage)
            for t in range(end - begin):
                damage[t] = samples[ORDER + begin + t] - damage[t]
            found.start[row], found.stop[row], found.offset[row] = low + begin, low + end, used
            found.power[row] = power
            wider_low = max(low - size, GUARD) if begin < _SLACK else low
            wider_high = min(high + size, frames - GUARD) if end > size - _SLACK else high
            wider = wider_high - wider_low
            if (
                tight
                or end - begin > search.longest - _SLACK
                or not size < wider <= scratch.search.shape[1] // 2
            ):
                break
            low, high = wider_low, wider_high
        for lane in range(LANES if found.stop[row] else 0):
            found.evidence[row, _COLOUR[lane]] = max(found.evidence[row, _COLOUR[lane]], scratch.scores[lane])
        used += found.stop[row] - found.start[row]
        row += 1
    return row, used


@lean_kernel
def _level(residual: Singles, low: int, high: int, least: float) -> float:
    """σ² for the frames `low` to `high`: the louder side's, as a drum hit stays loud and a click does not."""
    before = robust_power(residual[max(low - _LEVEL_FRAMES, 0) : low])
    return max(max(before, robust_power(residual[high : high + _LEVEL_FRAMES])), least)


@lean_kernel
def _estimate(
    matched: Floats,
    power: float,
    anchor: int,
    height: float,
    patience: int,
    scratch: _Scratch,
    damage: Floats,
) -> tuple[int, int]:
    """Return the best span through `anchor` under any prior, with its `damage`.

    `matched` is scaled in place.
    """
    deviation = np.sqrt(power)
    band = scratch.model[2]
    matrix = scratch.model[3]
    for t in range(len(matched)):
        matched[t] /= deviation
    for lag in range(3):
        for lane in range(LANES):
            scratch.priors[lag, lane] = (
                _COLOURS[_COLOUR[lane], lag] * power / (_SHARE[lane] * height * height)
            )
    begin, end, lane = best_span(
        matched, band, scratch.priors, anchor, len(damage), patience, scratch.search, scratch.scores
    )
    colour = _COLOURS[_COLOUR[lane]]
    variance = _SHARE[lane] * height * height
    for _ in range(_LEVELLINGS):
        for lag in range(ORDER + 1):
            matrix[lag] = (band[lag] + (colour[lag] * power / variance if lag < 3 else 0.0)) / deviation
        solve(matrix, matched[begin:end], scratch.signals[3:], damage)
        autocorrelate(damage[: end - begin], matrix[:3])
        variance = (colour[0] * matrix[0] + 2 * colour[1] * matrix[1] + 2 * colour[2] * matrix[2]) / (
            end - begin
        )
    return begin, end
