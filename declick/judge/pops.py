"""Searches a block's scalogram for the dull pops and faint clicks that the passes have left.

Each is taken for one movement of the stylus, with the colour of the octave in which it shows. Its edges are
those of `declick.judge.edges`, under the high-order model.
"""

from typing import NamedTuple

import numpy as np

from declick.judge.edges import search_through
from declick.judge.scalogram import OCTAVES, Scalogram, direction_of, draw, during, level_at
from declick.models.matched import HOP, ORDER, REACH, Block, add_sparse, along, precision_along
from declick.models.octaves import pulse
from declick.models.toeplitz import schur, solve
from declick.models.vectors import add_scaled, copy, dot, loudest
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel

_PEAK = 4.5  # standard deviations that start a search
_ONE_WALL = 4.0  # by which the square must be higher to blame one channel alone
_SHOWS = 3.5, 0.3  # a lower octave shows a pop too, at this height and this share of the highest
_LEAST_EVIDENCE = 3.0  # log Bayes factor
_CELL = 16  # frames
_DULLER = 2  # octaves by which a pop must differ from what was already found in its place
_ROUNDS, _MOST_SEARCHES = 3, 40  # of a block
_BEFORE, _AFTER = 8, 12  # samples of its lowest octave that are searched around a pop's peak
_FIRST, _LAST = REACH // _CELL, (REACH + HOP + ORDER) // _CELL  # a pop echoes for `ORDER` frames before it


def _autocorrelation(taps: Floats, lags: int) -> Floats:
    return np.pad(np.correlate(taps, taps, "full")[len(taps) - 1 :], (0, lags))[:lags]


# For each octave: the prior's filter, three poles that leave little above it, as the first row of Q; its
# power for a white input; and the octave's own pulse, as weights for the lags of a precision, and its height.
_POLES = [np.poly([np.exp(-1.6 / 2**octave) * (octave > 0)] * 3) for octave in range(OCTAVES)]
_COLOURS = np.array([_autocorrelation(taps, 4) for taps in _POLES])
_POWERS = np.array([np.sum(np.abs(np.fft.fft(taps, 4096)) ** -2) / 4096 for taps in _POLES])
_PULSES = np.array([2 * _autocorrelation(pulse(octave), ORDER + 1) for octave in range(OCTAVES)])
_PULSES[:, 0] /= 2
_HEIGHTS = np.array([pulse(octave).max() for octave in range(OCTAVES)])


class Pop(NamedTuple):
    start: int
    stop: int
    direction: int
    octave: int
    height: float  # standard deviations
    evidence: float
    damage: Floats  # channels by frames


@kernel
def find_pops(block: Block, scalogram: Scalogram, known: Ints, bounds: tuple[int, int, int]) -> list[Pop]:
    """The pops of `block`, which are taken out of it. It ends up in `scalogram`.

    `known` holds the channel, start and stop of each span that is already repaired. `bounds` are the
    recording's first and last frame, and the longest span.
    """
    channels, pops, searches = len(block.matched), [_nothing() for _ in range(0)], 0
    least = np.zeros((2, block.matched.shape[1] // _CELL), np.int64)  # the highest octave open to a search
    for channel, start, stop in known:
        octave = max(int(np.log2((stop - start) / 4)), 0)
        _close(least[channel], start - block.first, stop - block.first, octave)
    draw(block.matched, scalogram, True)
    for _ in range(_ROUNDS):
        (squares, places), count = _peaks(scalogram, least), len(pops)
        while searches < _MOST_SEARCHES and squares.max() > _PEAK**2:
            direction, octave, at = places[squares.argmax()]
            pop, reach = _pop_at(block, scalogram, direction, octave, at, bounds), 4 << octave
            start, stop, searches = at - reach, at + reach, searches + 1
            if pop.stop > pop.start:
                add_sparse(block, -1.0, pop.damage, pop.start)
                pops.append(pop)
                # The peaks around may be its echo, and wait for the next round.
                start, stop, reach = pop.start - block.first, pop.stop - block.first, ORDER
            squares[(min(start, at) - reach) // _CELL : (max(stop, at) + reach) // _CELL + 1] = 0.0
            for channel in range(channels):
                if direction_of(direction, channels)[channel]:
                    _close(least[channel], start, stop, pop.octave)
        if len(pops) == count:
            break
        draw(block.matched, scalogram, True)
    return pops


@kernel
def _nothing() -> Pop:
    return Pop(0, 0, 0, 0, 0.0, 0.0, np.zeros((0, 0)))


@kernel
def _close(least: Ints, start: int, stop: int, octave: int) -> None:
    for cell in range(
        max((start - _CELL // 2) // _CELL, 0), min((stop + _CELL // 2) // _CELL + 1, len(least))
    ):
        least[cell] = max(least[cell], octave + _DULLER)


@kernel
def _peaks(scalogram: Scalogram, least: Ints) -> tuple[Floats, Ints]:
    """For each cell, the largest square that is open to a search, and its direction, octave and frame."""
    squares, places = np.zeros(least.shape[1]), np.zeros((least.shape[1], 3), np.int64)
    for direction in range(len(scalogram.heights)):
        one, other = (0, 1) if direction < 2 else (direction - 2, direction - 2)
        for octave in range(OCTAVES):
            heights, handicap = scalogram.heights[direction, octave], _ONE_WALL * (direction >= 2)
            for t in range(_FIRST * _CELL >> octave, _LAST * _CELL >> octave):
                square = heights[np.uint64(t)] ** 2 - handicap
                if square > _PEAK**2:
                    cell = (t << octave) // _CELL
                    if square > squares[cell] and octave >= max(least[one, cell], least[other, cell]):
                        squares[cell] = square
                        places[cell, 0], places[cell, 1], places[cell, 2] = direction, octave, t << octave
    return squares, places


@kernel
def _pop_at(
    block: Block, scalogram: Scalogram, direction: int, octave: int, at: int, bounds: tuple[int, int, int]
) -> Pop:
    """The best span through the block's frame `at`. It is empty if there is none."""
    heights, lowest = np.empty(OCTAVES), octave
    for each in range(OCTAVES):
        reach = 1 << max(each, octave)
        near = during(scalogram, direction, each, at - reach, at + reach)
        heights[each] = abs(near[loudest(near)])
    while lowest + 1 < OCTAVES and heights[lowest + 1] > max(_SHOWS[0], _SHOWS[1] * heights[octave]):
        lowest += 1
    low = max(at - _BEFORE * ((1 << lowest) + 1), bounds[0] - block.first)
    high = min(at + _AFTER * ((1 << lowest) + 1), bounds[1] - block.first)
    if not low <= at < high:
        return Pop(0, 0, direction, octave, 0.0, 0.0, np.zeros((0, 0)))
    unit = direction_of(direction, len(block.matched))
    matched, band = along(unit, block.matched, low, high), precision_along(unit, block.precision)
    # The model's level is a block's average, and the music may be louder or softer here.
    power = level_at(scalogram, direction, octave, at) ** 2 / dot(_PULSES[octave], band)
    damage, factors = np.zeros(min(high - low, bounds[2])), np.empty((4, min(high - low, bounds[2])))
    best, begin, end, colour = _LEAST_EVIDENCE, 0, 0, octave
    for tried in range(max(octave - 1, 0), lowest + 1):
        amount = heights[tried] * level_at(scalogram, direction, tried, at) / dot(_PULSES[tried], band)
        _factor(band, _COLOURS[tried] * (power * _POWERS[tried] / (amount * _HEIGHTS[tried]) ** 2), factors)
        score, first, last = search_through(matched, factors[0], factors[1], factors[3], power, at - low)
        if score > best:
            best, begin, end, colour = score, first, last, tried
            solve(factors[0], factors[1], matched[begin:end], damage)
    both, start = np.zeros((len(unit), end - begin)), block.first + low + begin
    for channel in range(len(unit)):
        add_scaled(both[channel], unit[channel], damage)
    return Pop(start, start + end - begin, direction, max(colour, octave), heights[octave], best, both)


@kernel
def _factor(band: Floats, prior: Floats, factors: Floats) -> None:
    """The reflections and pivots of B + σ²Q, the pivots of σ²Q, and the cost of each further frame."""
    matrix = np.empty(max(min(len(band), factors.shape[1]), len(prior)))
    copy(matrix, band)
    add_scaled(matrix[: len(prior)], 1.0, prior)
    schur(prior, factors[0], factors[2])
    schur(matrix, factors[0], factors[1])
    for k in range(factors.shape[1]):
        factors[3, k] = np.log(factors[1, k] / factors[2, k]) / 2
