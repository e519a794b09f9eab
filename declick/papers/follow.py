"""Follows one alarm from its trigger to its end, under a frozen AR, sparse AR or vector AR model.

Equation numbers are the VAR paper's. Samples and taps are laid out as in `models.gaps`.

The Kalman filter of equation 15 is kept in a reduced form. Accepted samples are known exactly, so the
state holds only the rejected ones that the model still reaches, each as the click that it is thought to
carry. Open-loop detection is the same filter accepting nothing, which gives the multi-step errors and
variances of equations 12 and 13.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from declick.models.gaps import prediction_error
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel

_LEAST_PIVOT = 1e-12  # of its diagonal element, for channels that are copies of each other
_LOUDEST = 1e300  # an unstable model's multi-step error can overflow
_CLOSED = -1


class Rules(NamedTuple):
    """What raises and ends an alarm. Lengths are in frames."""

    limit: float  # μ²
    order: int  # n: this many quiet frames end an alarm
    longest: int  # k_max
    feedback: bool
    semi_causal: bool
    joint: bool


@kernel
def follow_alarm(
    samples: Floats, first: int, taps: Floats, noise: Floats, rules: Rules, found: Floats
) -> int:
    """Examine the frames from `first` on, and return how many of them the alarm covers: 0 if it is vetoed.

    `noise` is the covariance of the one-step error. Row c of `found` becomes channel c's start, stop and
    strength; the strength is 0 for a channel that stayed clean.
    """
    channels, reach = taps.shape
    steps = min(rules.longest + rules.order + 1, len(samples) // channels - first)
    capacity = min(reach, steps * channels)
    places = np.empty(capacity, np.int64)
    clicks = np.empty(capacity)
    spread = np.empty((capacity, capacity))
    errors = np.zeros((steps + rules.order, channels))
    alpha = np.empty(channels)
    beta = np.empty(channels)
    last_alpha = np.empty(channels, np.int64)
    last_beta = np.empty(channels, np.int64)
    weights = np.empty(capacity)
    scratch = np.empty((channels + 1, channels + 1))
    loo_noise = np.zeros((channels, channels))
    for c in range(channels):
        found[c, 2], beta[c], last_alpha[c] = 0.0, np.inf, _CLOSED
    if rules.semi_causal:
        _leave_one_out_noise(taps, noise, rules.order, loo_noise)
    count = computed = length = origin = int(np.int64(0))  # a literal 0 would compile each callee twice
    for k in range(steps):
        needed = min(k + 1 + rules.semi_causal * rules.order, len(samples) // channels - first)
        for ahead in range(computed, needed):
            for c in range(channels):
                errors[ahead, c] = prediction_error(samples, taps, first + ahead, c)
        computed = needed
        if rules.semi_causal:
            _leave_one_out_error(errors, k, taps, rules.order, beta)
            squared_distances(beta, loo_noise, origin, rules.joint, scratch, beta)
        known = _predict(places, clicks, spread, count, errors, k, taps, noise, weights)
        squared_distances(clicks, spread, known, rules.joint, scratch, alpha)
        count = known + channels
        running = False
        for c in range(channels - 1, -1, -1):
            loud = alpha[c] > rules.limit
            if last_alpha[c] != _CLOSED or (loud and beta[c] > rules.limit and k < rules.longest):  # (25)
                if found[c, 2] == 0.0:
                    found[c, 0] = first + k
                if loud:
                    last_alpha[c], found[c, 2] = k, max(found[c, 2], np.sqrt(min(alpha[c], _LOUDEST)))
                if beta[c] > rules.limit:
                    last_beta[c] = k
                end = min(last_alpha[c], last_beta[c], rules.longest - 1) + 1  # (26)
                found[c, 1], length = first + end, max(length, end)
                if k + 1 - end >= rules.order:
                    last_alpha[c] = _CLOSED
            running |= last_alpha[c] != _CLOSED
            if last_alpha[c] == _CLOSED or (rules.feedback and not loud):
                count = _accept(places, clicks, spread, count, known + c)
        if not running:
            break
    return length


@kernel
def squared_distances(
    errors: Floats, covariance: Floats, offset: int, joint: bool, scratch: Floats, out: Floats
) -> None:
    """Write each channel's squared error over its variance or, if `joint`, eᵀΣ⁻¹e for all (equation 10).

    The channels' entries begin at `offset`. `scratch` has more rows and columns than there are channels.
    """
    channels = len(out)
    if not joint:
        for c in range(channels):
            out[c] = errors[offset + c] ** 2 / covariance[offset + c, offset + c]
        return
    total = 0.0
    for c in range(channels):  # Gaussian elimination, with the errors as the last column
        for d in range(channels):
            scratch[c, d] = covariance[offset + c, offset + d]
        scratch[c, channels] = errors[offset + c]
        for above in range(c):
            factor = scratch[c, above] / scratch[above, above]
            for d in range(above, channels + 1):
                scratch[c, d] -= factor * scratch[above, d]
        scratch[c, c] = max(scratch[c, c], _LEAST_PIVOT * covariance[offset + c, offset + c])
        total += scratch[c, channels] ** 2 / scratch[c, c]
    for c in range(channels):
        out[c] = total


@kernel
def _predict(
    places: Ints,
    clicks: Floats,
    spread: Floats,
    count: int,
    errors: Floats,
    step: int,
    taps: Floats,
    noise: Floats,
    weights: Floats,
) -> int:
    """Drop the entries out of reach, append the next frame's, and return the index of the first new one."""
    channels, reach = taps.shape
    oldest = (step + 1) * channels - reach
    for i in range(count - 1, -1, -1):
        if places[i] < oldest:
            count = _remove(places, clicks, spread, count, i)
    for c in range(channels):
        new = count + c
        places[new], clicks[new] = step * channels + c, errors[step, c]
        for j in range(new):
            spread[new, j] = noise[c, j - count] if j >= count else 0.0
        variance = 0.0
        for i in range(count):
            weight = weights[i] = -taps[c, uint64(places[i] - oldest)]
            if weight != 0.0:
                clicks[new] += weight * clicks[i]
                for j in range(new):
                    spread[uint64(new), j] += weight * spread[i, j]
        for j in range(new):
            spread[j, new] = spread[new, j]
        for i in range(count):
            variance += weights[i] * spread[uint64(new), i]
        spread[new, new] = noise[c, c] + max(variance, 0.0)
    return count


@kernel
def _accept(places: Ints, clicks: Floats, spread: Floats, count: int, entry: int) -> int:
    """Make the measurement update: `entry` carries no click, which tells something of the others."""
    if spread[entry, entry] > 0.0:
        precision = 1.0 / spread[entry, entry]
        for i in range(count):
            if i != entry:
                gain = spread[i, entry] * precision
                clicks[i] -= gain * clicks[entry]
                for j in range(count):
                    spread[i, j] -= gain * spread[uint64(entry), j]
    return _remove(places, clicks, spread, count, entry)


@kernel
def _remove(places: Ints, clicks: Floats, spread: Floats, count: int, entry: int) -> int:
    """Move the last entry into `entry`'s place, and return the new count."""
    last = count - 1
    if entry != last:
        places[entry], clicks[entry] = places[last], clicks[last]
        for i in range(last):
            spread[entry, i] = spread[i, entry] = spread[last, i]
        spread[entry, entry] = spread[last, last]
    return last


@kernel
def _leave_one_out_error(errors: Floats, step: int, taps: Floats, order: int, out: Floats) -> None:
    """Write the sum of Ãᵢᵀ e(t + i), with Ã₀ = I and Ãᵢ = -Aᵢ: the error of equation 21 times the sum of
    ÃᵢᵀÃᵢ.

    That factor stands on both sides of the covariance in equation 24, so it cancels in β.
    """
    channels, reach = taps.shape
    for c in range(channels):
        total = 0.0
        for d in range(channels):
            for i in range(order + 1):
                total += taps[d, uint64(reach - (i + 1) * channels + c)] * errors[uint64(step + i), d]
        out[c] = total


@kernel
def _leave_one_out_noise(taps: Floats, noise: Floats, order: int, out: Floats) -> None:
    """Add the sum of Ãᵢᵀ ρ Ãᵢ to `out`: the middle factor of equation 24."""
    channels, reach = taps.shape
    for block in range(reach - (order + 1) * channels, reach, channels):
        for c in range(channels):
            for d in range(channels):
                for i in range(channels):
                    for j in range(channels):
                        out[c, d] += taps[i, block + c] * noise[i, j] * taps[j, block + d]
