"""What the prior's network is shown of each track: the estimate so far, and what the music lets be seen.

A row holds `STEP` samples. Heights are in units of the estimate's signed peak, or in standard deviations.
"""

from typing import NamedTuple

import numpy as np

from declick.models.ar import autocorrelate
from declick.models.inputs import columns, each
from declick.models.vectors import dot, loudest
from declick.repair.tracks import Tracks, damage_along, filter_along, matched_at, precision_along
from declick.runtime.arrays import Floats, Ints, Singles
from declick.runtime.compiled import kernel

STEP = 4
# Smooth pulses, by their length in frames, whose visibility is measured. 0 stands for the track's own length.
_WIDTHS = (1, 5, 15, 45, 135, 0)
_LOGARITHMIC = (
    *each(
        "envelope",
        ("value", "slope", "curvature", "loose_value", "loose_slope", "loose_curvature"),
        range(STEP),
    ),
    "from_start",
    "to_stop",
    "from_peak",
)
_OF_TRACK = (
    *each("exposure", _WIDTHS),
    *each("twin_loss", _WIDTHS),
    *each("local_level", ("before", "after")),
    *("length", "order", "rate", "first_step", "twin", "twin_height"),
    *each("usual", ("height", "slope", "curvature", "offset", "count")),
)
NAMES = (
    *_LOGARITHMIC,
    *(
        name
        for wave in ("estimate", "loose", "twin_estimate", "matched", "matched_left", "inside")
        for name in each(wave, range(STEP))
    ),
    "after_peak",
    *_OF_TRACK,
)
AT = columns(NAMES, __name__)
_COUNT, _FIRST_OF_TRACK = len(NAMES), len(NAMES) - len(_OF_TRACK)
_LEAST_SHAPES = np.array([[1e-4], [1e-6], [0.1]])
_ENOUGH = 10  # loud clicks, to know the usual one
_PROBES = 8  # samples to each side of a track, for the local level


class Described(NamedTuple):
    table: Singles
    track: Ints  # of each row
    sample: Ints  # where each sample of the tracks lies, if the rows are laid end to end
    scale: Floats  # for each sample


def usual_click(damage: Floats, offset: Ints) -> Floats:
    """The `usual` inputs: what the loud ones among these tracks are like. A disc's clicks are alike."""
    slope = np.diff(damage, prepend=0)
    energy, slopes, curvature, total = (
        np.add.reduceat(values, offset[:-1])
        for values in (damage**2, slope**2, np.diff(slope, prepend=0) ** 2, damage)
    )
    energy, weights = energy + 1e-30, curvature**0.5 + 1e-30
    height = np.log(np.maximum.reduceat(np.abs(damage), offset[:-1]) + 1e-15)
    shape = np.log(np.array([slopes, curvature, total**2]) / energy + _LEAST_SHAPES) / 2
    count = np.log(min(weights.sum() / weights.max(), _ENOUGH)) / 2
    return np.append(np.vstack([height, shape]) @ weights / weights.sum(), count)


def describe(
    original: Floats,
    music: Floats,
    loose: Floats,
    precisions: Floats,
    tracks: Tracks,
    rate: int,
    usual: Floats,
    *,
    first: bool,
) -> Described:
    """`music` is the repair so far. At the `first` step it is only a guess."""
    lengths = tracks.stop - tracks.start
    rows = -(-lengths // STEP)
    firsts = np.cumsum(rows) - rows
    table, scale = np.zeros((rows.sum(), _COUNT), np.float32), np.empty(tracks.offset[-1])
    _describe(original, music, loose, precisions, tracks, firsts, scale, table)
    logged = len(_LOGARITHMIC)
    table[:, :logged] = np.log(table[:, :logged] + np.float32(1e-8)) / 4 + 1
    table[:, AT.first_step], table[:, AT.rate] = first, np.log(rate / 44100)
    track = np.repeat(np.arange(len(rows)), rows)
    table[:, AT.usual] = usual
    table[:, AT.usual[0]] = (np.log(np.abs(scale[tracks.offset[:-1]])) - usual[0])[track].clip(-6, 6) / 2
    sample = np.arange(len(scale)) + np.repeat(STEP * firsts - tracks.offset[:-1], lengths)
    return Described(table, track, sample, scale)


@kernel
def _compressed(value: float) -> float:
    """Linear near 0, and a fourth root far out."""
    root = np.sqrt(1 + abs(value) / 3)
    return float(min(max(0.5 * value / (root * np.sqrt(root)), -8.0), 8.0))


@kernel
def _describe(
    original: Floats,
    music: Floats,
    loose: Floats,
    precisions: Floats,
    tracks: Tracks,
    firsts: Ints,
    scale: Floats,
    table: Singles,
) -> None:
    shared, order = np.zeros(_COUNT), precisions.shape[3] // 2
    band = np.empty(2 * order + 1)
    for row in range(len(tracks.start)):
        start, at, length = tracks.start[row], tracks.offset[row], tracks.stop[row] - tracks.start[row]
        click, twin, taps = np.empty(length), np.zeros(length), filter_along(tracks, row, precisions)
        precision_along(tracks.direction[row], taps, band)
        damage_along(tracks, row, original, music, click)
        if tracks.twin[row]:
            damage_along(tracks, row + tracks.twin[row], original, music, twin)
        noise, top = band[order] ** -0.5, loudest(click)
        free = np.empty(length)
        damage_along(tracks, row, original, loose, free)
        peak = np.copysign(
            np.sqrt(click[top] ** 2 + 0.1 * free[loudest(free)] ** 2 + 0.01 * noise**2), click[top]
        )
        twin_peak = twin[loudest(twin)] + np.copysign(0.1 * noise, twin[loudest(twin)])
        scale[at : at + length] = peak
        out, unit = table[firsts[row] : firsts[row] + (length + STEP - 1) // STEP], np.copysign(noise, peak)
        for t in range(length):
            inputs, phase, low = out[t // STEP], t % STEP, max(t - order, 0)
            left = matched_at(music, taps, start + t)
            own = dot(click[low : t + order + 1], band[order + low - t :])
            inputs[AT.matched[0] + phase] = _compressed(unit * (left + own))
            inputs[AT.matched_left[0] + phase] = _compressed(unit * left)
            inputs[AT.estimate[0] + phase] = 3 * click[t] / peak
            inputs[AT.loose[0] + phase] = 2 * free[t] / peak
            inputs[AT.twin_estimate[0] + phase] = 2 * twin[t] / twin_peak
            inputs[AT.inside[0] + phase] = 1.0
        _envelopes(click, peak, AT.envelope[0], out)
        _envelopes(free, peak, AT.envelope[3 * STEP], out)
        _describe_track(music, precisions, tracks, row, taps, band, peak, shared)
        shared[AT.twin_height] = np.log(abs(twin_peak / peak)) / 2 if tracks.twin[row] else 0.0
        for n in range(len(out)):
            inputs, middle = out[n], STEP * n + STEP / 2
            inputs[AT.from_start], inputs[AT.to_stop] = 1e-3 * middle**2, 1e-3 * (length + STEP - middle) ** 2
            inputs[AT.from_peak], inputs[AT.after_peak] = (
                1e-3 * ((middle - top) ** 2 + 1),
                np.sign(middle - top),
            )
            for k in range(_FIRST_OF_TRACK, _COUNT):
                inputs[k] = shared[k]


@kernel
def _envelopes(click: Floats, peak: float, column: int, out: Singles) -> None:
    """The power over three samples of the estimate and of its first two differences."""
    values = np.zeros(len(click) + STEP + 4)
    for t in range(len(click)):
        values[t + 3] = click[t] / peak
    for kind in range(3):
        for t in range(STEP * len(out)):
            power = values[t + 2] ** 2 + values[t + 3] ** 2 + values[t + 4] ** 2
            out[t // STEP, column + STEP * kind + t % STEP] = power / 3
        for t in range(len(values) - 1, 0, -1):
            values[t] -= values[t - 1]


@kernel
def _pulse(width: int) -> Floats:
    """The autocorrelation of a raised cosine with a height of 1, which has next to no treble."""
    shape, lags = np.empty(width), np.empty(width)
    for t in range(width):
        shape[t] = np.sin(np.pi * (t + 1) / (width + 1)) ** 2
    autocorrelate(shape, lags)
    return lags


@kernel
def _describe_track(
    music: Floats,
    precisions: Floats,
    tracks: Tracks,
    row: int,
    taps: Floats,
    band: Floats,
    peak: float,
    out: Floats,
) -> None:
    order, other = len(band) // 2, row + tracks.twin[row]
    across, theirs = np.empty(len(band)), np.empty(len(band))
    precision_along(tracks.direction[other], taps, across)
    precision_along(tracks.direction[other], filter_along(tracks, other, precisions), theirs)
    for i, width in enumerate(_WIDTHS):
        pulse = _pulse(min(width if width else tracks.stop[row] - tracks.start[row], order))
        own = shared = twins = 0.0
        for lag in range(1 - len(pulse), len(pulse)):
            weight, k = pulse[abs(lag)], order + lag
            own, shared, twins = (
                own + weight * band[k],
                shared + weight * across[k],
                twins + weight * theirs[k],
            )
        # A damaged twin is no witness: what both tracks share can hide in either.
        alone = own - shared**2 / twins if other != row else own
        out[AT.exposure[i]] = np.log(abs(alone) * peak**2 + 1e-3) / 4 - 1
        out[AT.twin_loss[i]] = np.log(abs(own / alone) + 1) / 2
    for after in range(2):
        # The model's level is a block's average; beside the span the music may be louder or softer.
        power = 0.0
        for step in range(1, 5 * _PROBES, 5):
            power += (
                matched_at(music, taps, tracks.stop[row] + step if after else tracks.start[row] - step) ** 2
            )
        out[AT.local_level[after]] = np.log(power / (_PROBES * band[order]) + 1e-3) / 2
    out[AT.length], out[AT.order] = np.log(tracks.stop[row] - tracks.start[row]) - 3, np.log(order / 256) / 2
    out[AT.twin] = tracks.twin[row]
