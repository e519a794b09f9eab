"""What the high-order model says of an event: how far it stands out, what is left, and whether it recurs."""

from typing import NamedTuple

import numpy as np

from declick.judge.scalogram import DIRECTIONS, OCTAVES, Scalogram, during
from declick.models.ar import autocorrelate
from declick.models.inputs import columns, each
from declick.models.matched import ORDER, REACH, Block, along, precision_along
from declick.models.vectors import correlate, dot, loudest, mean_square, peak_square, robust_power
from declick.runtime.arrays import Floats, Floats1, Singles2
from declick.runtime.compiled import kernel, lean_kernel

_SIDES = ("before", "after")
_LAGS = np.array([0, 130, 350, 800, 1560])  # frames: bounds of the ranges of pitch periods
_TEMPLATE = 160  # frames of an event that are compared
_WAVER = 0.03  # by which one period may differ from the next
_NEAR, _FAR = 8, 40  # samples of an octave beside an event
# Ratios of powers come first. The network is given their logarithms.
LOGARITHMIC = (
    *("visibility", "visibility_across", "slope", "curvature", "offset", "crest_factor", "centroid"),
    *each("given", ("along", "across"), range(OCTAVES)),
    *each("left", ("inside", "just_before", "just_after", "before", "after"), range(OCTAVES)),
    *each("like_peak", _SIDES, range(len(_LAGS) - 1)),
    *each("like_level", _SIDES),
    *each("period", _SIDES),
)
NAMES = (
    *LOGARITHMIC,
    *("explained", "lateral", "one_wall"),
    *each("recurs", ("once", "mirrored", "twice", "likeness", "likeness_in_band"), _SIDES),
)
AT = columns(NAMES, __name__)


class Closeup(NamedTuple):
    """A block as it was given, and with all its events repaired."""

    block: Block
    given: Scalogram
    left: Scalogram


@kernel
def describe(view: Closeup, start: int, damage: Singles2, out: Floats1) -> None:
    """`NAMES` for the event whose estimate is `damage`, channels by frames from `start` on."""
    block, unit, across = view.block, np.empty(len(damage)), np.empty(len(damage))
    unit[0] = across[0] = 1.0
    direction, at = 0, start - block.first
    if len(damage) == 2:
        left, right = damage[0], damage[1]
        angle = np.arctan2(2 * dot(left, right), dot(left, left) - dot(right, right)) / 2
        unit[0], unit[1], across[0], across[1] = np.cos(angle), np.sin(angle), -np.sin(angle), np.cos(angle)
        for other in range(len(DIRECTIONS)):
            if abs(dot(DIRECTIONS[other], unit)) > abs(dot(DIRECTIONS[direction], unit)):
                direction = other
        out[AT.lateral], out[AT.one_wall] = np.sin(2 * angle), abs(np.cos(2 * angle))
    click = along(unit, damage, 0, min(damage.shape[1], REACH // 2))
    lags = np.empty(min(len(click), ORDER + 1))
    autocorrelate(click, lags)
    lags[0] /= 2
    visibility = abs(2 * dot(lags, precision_along(unit, block.precision))) + 1e-3
    out[AT.visibility] = visibility
    out[AT.visibility_across] = abs(2 * dot(lags, precision_along(across, block.precision))) / visibility
    matched = along(unit, block.matched, 0, block.matched.shape[1])
    out[AT.explained] = np.arcsinh(dot(click, matched[at:]) / visibility)
    _shape(click, out)
    _octaves(view, direction, at, at + len(click), out)
    _recurrence(matched, at, click, out)


@lean_kernel
def _shape(click: Floats, out: Floats) -> None:
    energy, slope, curvature, total, centre, last, last_step = 1e-30, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(len(click)):
        step = click[t] - last
        energy, slope, curvature = (
            energy + click[t] ** 2,
            slope + step**2,
            curvature + (step - last_step) ** 2,
        )
        total, centre, last, last_step = total + click[t], centre + t * click[t] ** 2, click[t], step
    out[AT.slope], out[AT.curvature] = slope / energy, curvature / (slope + 1e-30)
    out[AT.offset], out[AT.centroid] = total**2 / (energy * len(click)) + 0.01, centre / energy + 1
    out[AT.crest_factor] = click[loudest(click)] ** 2 * len(click) / energy


@kernel
def _octaves(view: Closeup, direction: int, start: int, stop: int, out: Floats) -> None:
    for octave in range(OCTAVES):
        for turn in range(min(len(view.given.heights), 2)):
            heights = during(view.given, direction ^ turn, octave, start - (1 << octave), stop)
            out[AT.given[turn * OCTAVES + octave]] = peak_square(heights) + 0.5
        near, far = (_NEAR << octave) + 16, (_FAR << octave) + 128
        windows = (
            (start, start - near, stop, start - far, stop + near),
            (stop, start, stop + near, start - near, stop + far),
        )
        for n in range(5):
            heights = during(view.left, direction, octave, windows[0][n], windows[1][n])
            out[AT.left[n * OCTAVES + octave]] = mean_square(heights) + 0.05


@kernel
def _recurrence(matched: Floats, at: int, click: Floats, out: Floats) -> None:
    """Slide the click's own matched filter over both sides. A pitch pulse is there again a period away."""
    skipped = max(min(loudest(click) - _TEMPLATE // 3, len(click) - _TEMPLATE), 0)
    template, at, reach = click[skipped : skipped + _TEMPLATE], at + skipped, _LAGS[-1]
    at = min(max(at, reach), len(matched) - reach - len(template) - 1)
    heights = np.empty(2 * reach + 1)
    correlate(matched[at - reach :], template, heights)
    mirrored = np.empty(reach + 1)
    for lag in range(reach + 1):
        mirrored[lag] = heights[reach - lag]
    own, least = abs(heights[reach]) + 1e-9, len(template) + 8
    for side in range(2):
        way = 2 * side - 1
        ahead, behind = (heights[reach:], mirrored) if side else (mirrored, heights[reach:])
        for n in range(len(_LAGS) - 1):
            part = ahead[min(max(_LAGS[n], least), _LAGS[n + 1] - 1) : _LAGS[n + 1]]
            out[AT.like_peak[4 * side + n]] = peak_square(part) / own**2
        out[AT.like_level[side]] = robust_power(ahead[least : least + 512]) / own**2
        lag = least + _highest(ahead[least:])
        out[AT.period[side]] = lag
        for n, again in enumerate((ahead[lag], _near(behind, lag), _near(ahead, 2 * lag))):
            out[AT.recurs[2 * n + side]] = np.arcsinh(2 * again / own)
        first, size = max(min(at, at + way * lag) - 8, 0), len(template) + 8
        out[AT.recurs[6 + side]] = _cosine(matched[first : first + size], matched[first + lag :])
        size = min(least, reach - lag + least // 2)
        middle, other = reach - least // 2, reach + way * lag - least // 2
        low = max(-other, 0)
        out[AT.recurs[8 + side]] = _cosine(heights[middle + low : middle + size], heights[other + low :])


@lean_kernel
def _near(heights: Floats, lag: int) -> float:
    slack = 3 + int(_WAVER * lag)
    part = heights[lag - slack : lag + slack]
    return part[_highest(part)] if len(part) else 0.0


@lean_kernel
def _highest(values: Floats) -> int:
    index, top = 0, values[0]
    for i in range(len(values)):
        if values[i] > top:
            index, top = i, values[i]
    return index


@lean_kernel
def _cosine(first: Floats, second: Floats) -> float:
    other = second[: len(first)]
    return dot(first, other) / float(np.sqrt(dot(first, first) * dot(other, other) + 1e-30))
