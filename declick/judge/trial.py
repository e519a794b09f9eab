"""A trial repair of each event, which shows whether it is better explained as added damage or as a note.

Let the damage c be Gaussian with precision Q, and let B be the music's precision and g its matched filter's
output on the span. With M = B + Q the damage is most probably c = M⁻¹g, and the log Bayes factor against no
damage is (gᵀM⁻¹g - log det M + log det Q) / 2.
"""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms
from declick.models import burg
from declick.models.burg import ORDER
from declick.models.inputs import columns, each
from declick.models.toeplitz import schur, solve
from declick.models.vectors import copy, correlate, dot, loudest, mean_square
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel

_DIRECTIONS, _COLOUR_NAMES = ("forward", "backward"), ("white", "decaying", "dull")
_WINDOWS = np.array([0, 8, ORDER, 3 * ORDER, 8 * ORDER])  # bounds beside a span, in frames
NAMES = (
    # Ratios of powers, whose logarithms the network is given.
    *each("bayes_factor", _COLOUR_NAMES),
    *(
        name
        for stem in ("burst", "burst_left", "echo", "echo_left", "over_attack")
        for name in each(stem, _DIRECTIONS)
    ),
    *each("error_left", ("before", "after"), range(len(_WINDOWS) - 1)),
    *each("music", ("before", "after")),
    *("energy", "slope", "curvature", "offset", "crest_factor", "centroid"),
)
AT = columns(NAMES, __name__)
REACH = int(_WINDOWS[-1]) + ORDER  # frames to each side of a span that are looked at
_LONGEST = 400  # frames; of a longer event, only so many are tried
# The first rows of Q, but for its scale.
_COLOURS = np.array(
    [np.correlate(taps, taps, "full")[2:] for taps in ([1, 0, 0], [1, -0.8, 0], [1, -1.5, 0.6])]
)
_COUNT = len(NAMES)


class Trials(NamedTuple):
    evidence: Floats  # spans by `NAMES`
    mended: Floats  # the audio with every span repaired


def try_repairs(audio: Floats, spans: Alarms, damaged: Alarms, floor: float) -> Trials:
    """`spans` of channels by frames may not overlap. No model is fitted to the rows `damaged`."""
    audio = np.pad(audio, ((0, 0), (REACH, REACH)), "edge")
    spans, mask = spans.shifted(REACH), damaged.shifted(REACH).mask(*audio.shape)
    trials = Trials(np.zeros((len(spans), _COUNT)), audio.copy())
    for side in np.unique(spans.channel).tolist():
        rows = np.flatnonzero(spans.channel == side)
        start, stop = spans.start[rows], np.minimum(spans.stop, spans.start + _LONGEST)[rows]
        blocks, model = np.unique(start // burg.WINDOW, return_inverse=True)
        centres, lacking = (
            blocks * burg.WINDOW + burg.WINDOW // 2,
            np.bincount(model, stop - start).astype(np.int64),
        )
        models = burg.models_between(audio[side], mask[side], centres, lacking, floor)
        _try(audio[side], trials.mended[side], models, model, start, stop, rows, trials.evidence)
    evidence = trials.evidence
    evidence[:, AT.energy] /= np.var(audio[:, ::37]) + floor
    signed = [*AT.bayes_factor, *AT.over_attack]
    logs = np.log(np.abs(evidence) + 1e-6)
    logs[:, signed] = np.arcsinh(evidence[:, signed])
    return Trials(logs.clip(-15, 15) / 3, trials.mended[:, REACH:-REACH])


@kernel
def _try(
    samples: Floats,
    mended: Floats,
    models: burg.Models,
    model: Ints,
    start: Ints,
    stop: Ints,
    rows: Ints,
    out: Floats,
) -> None:
    for n in range(len(start)):
        band = models.precisions[model[n], 0, 0]
        _repair(mended[start[n] - ORDER : stop[n] + ORDER], band, out[rows[n]])
    for n in range(len(start)):
        given, own = np.empty(stop[n] - start[n] + 2 * REACH), mended[start[n] - REACH : stop[n] + REACH]
        copy(given, own)
        copy(given[REACH:-REACH], samples[start[n] :])
        _weigh(given, own, models.filters[model[n]], out[rows[n]])


@kernel
def _repair(samples: Floats, band: Floats, out: Floats) -> None:
    """Repair all but `ORDER` samples at each end, taking the damage to have the colour that fits it best."""
    span = samples[ORDER:-ORDER]
    matched, damage, best_damage = np.empty(len(span)), np.empty(len(span)), np.empty(len(span))
    correlate(samples, band, matched)
    for t in range(len(span)):
        best_damage[t] = span[t] - span[0] - (span[-1] - span[0]) * t / len(span)
    factors, matrix, prior, best = np.empty((3, len(span))), np.empty(ORDER + 1), np.empty(3), -np.inf
    for attempt in range(len(_COLOURS) + 1):  # the first only finds the damage's level
        colour, variance = _COLOURS[max(attempt - 1, 0)], 1e-3 / band[ORDER]
        for lag in range(3):
            variance += (2 if lag else 1) * colour[lag] * dot(best_damage[lag:], best_damage) / len(span)
        copy(matrix, band[ORDER:])
        for lag in range(3):
            prior[lag] = colour[lag] / variance
            matrix[lag] += prior[lag]
        schur(prior, factors[0], factors[2])
        schur(matrix, factors[0], factors[1])
        solve(factors[0], factors[1], matched, damage)
        score = dot(matched, damage) / 2
        for k in range(len(span)):
            score -= np.log(factors[1, k] / factors[2, k]) / 2
        out[AT.bayes_factor[max(attempt - 1, 0)]] = score
        if score > best or not attempt:
            best = score
            copy(best_damage, damage)
    for t in range(len(span)):
        span[t] -= best_damage[t]


@kernel
def _weigh(given: Floats, mended: Floats, model: Floats, out: Floats) -> None:
    """Against the story that the burst excited the music, told forward and then backward in time.

    Added damage leaves an echo in the prediction error, which the repair removes. An attack leaves none,
    and repairing it makes one.
    """
    length, taps, left = len(given) - 2 * REACH, np.empty(ORDER + 1), np.empty(len(given) - ORDER)
    before = np.empty(length + ORDER)
    for direction in range(2):
        for k in range(ORDER + 1):
            taps[k] = model[k if direction else ORDER - k]
        correlate(given[REACH - ORDER :], taps, before)
        correlate(mended, taps, left)
        after = left[REACH - ORDER : REACH + length]
        inside, echo = (
            (slice(ORDER, len(before)), slice(0, ORDER))
            if direction
            else (slice(0, length), slice(length, len(before)))
        )
        burst = max(mean_square(before[inside]), 1.0)
        out[AT.burst[direction]], out[AT.burst_left[direction]] = burst, mean_square(after[inside])
        out[AT.echo[direction]], out[AT.echo_left[direction]] = (
            mean_square(before[echo]),
            mean_square(after[echo]),
        )
        rival = length * (burst - 1.0 - np.log(burst))
        out[AT.over_attack[direction]] = (dot(before, before) - dot(after, after) - rival) / 2
        for i in range(len(_WINDOWS) - 1):
            near, far, end = _WINDOWS[i], _WINDOWS[i + 1], REACH - ORDER + length
            window = left[REACH - far : REACH - near] if direction else left[end + near : end + far]
            out[AT.error_left[(1 - direction) * (len(_WINDOWS) - 1) + i]] = mean_square(window)
    damage = np.zeros(length + 1)
    energy, slope, curvature, total, centre, last_step = 1e-30, 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(length):
        value = damage[t + 1] = given[REACH + t] - mended[REACH + t]
        step = value - damage[t]
        energy, slope, curvature = energy + value**2, slope + step**2, curvature + (step - last_step) ** 2
        total, centre, last_step = total + value, centre + t * value**2, step
    out[AT.energy], out[AT.slope], out[AT.curvature] = energy, slope / energy, curvature / energy
    out[AT.offset], out[AT.centroid] = total**2 / energy + 0.1, centre / energy + 1
    out[AT.crest_factor] = damage[loudest(damage)] ** 2 / energy
    out[AT.music[0]] = mean_square(mended[:REACH]) / energy
    out[AT.music[1]] = mean_square(mended[-REACH:]) / energy
