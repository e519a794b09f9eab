"""The forward detector for one channel, with an AR or sparse AR model refitted every few milliseconds.

The model comes from an exponentially fading sum of the autocorrelations of short tapered frames. That sum
is positive definite, so the model is stable, and between two fits the prediction error is a plain filter.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from declick.models.ar import autocorrelate, levinson
from declick.models.gaps import fill_gap
from declick.models.pitch import find_pitch, sparse_taps
from declick.papers.follow import Rules, follow_alarm
from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel

_RIDGE = 1e-10  # of the music's power: keeps tones and band-limited audio solvable
_NOT_SOUGHT = -1.0


class Tracker(NamedTuple):
    """The estimator's constants, and the state that it carries from one call to the next."""

    taper: Floats  # two hops long, with a sum of squares of 1
    forgetting: float  # per hop
    level_forgetting: float  # γ, per sample
    floor: float  # the power of the rounding noise
    autocorrelation: Floats
    noise: Floats  # 1 by 1: the variance of the prediction error


class PitchSearch(NamedTuple):
    """Lengths are in frames."""

    shortest: int
    longest: int
    window: int
    original: Floats  # the samples before any interpolation
    residual: Floats  # scratch for the short-term filter's output
    raw_residual: Floats  # and for its output from `original`
    raw_pitch: Floats  # (T, β) of the latter, sought at most once a hop


@kernel
def scan_windowed(
    samples: Floats,
    tracker: Tracker,
    search: PitchSearch | None,
    rules: Rules,
    models: Floats,
    levels: Floats,
    pitches: Floats,
    found: Floats,
) -> int:
    """Write the alarms to `found` as (start, stop, strength) and return their number.

    Each alarm is interpolated in `samples`, so that no click enters the model. Row h of `models`, `levels`
    and `pitches` receives the short-term taps, the error variance and (T, β) in force during hop h.
    """
    hop = len(tracker.taper) // 2
    order = rules.order
    noise = tracker.noise
    tapered = np.empty(2 * hop)
    errors = np.empty(hop)
    latest = np.empty(order + 1)
    coefficients = np.empty(order + 1)
    count = 0
    t = order
    armed_at = 0
    level = noise[0, 0]
    for h in range(len(models)):
        begin, end = h * hop, min((h + 1) * hop, len(samples))
        if h >= 2:
            _remember(samples[begin - 2 * hop : begin], tracker, tapered, latest)
        levinson(tracker.autocorrelation, coefficients)
        taps = models[h]
        for i in range(order + 1):
            taps[0, order - i] = coefficients[i]
        levels[h, 0] = level
        if search is not None:
            taps = _with_pitch(samples, begin, hop, taps, search, pitches[h])
        while t < end:
            origin = t
            _filter(samples, taps, origin, errors[: end - origin])
            while t < end:
                power = errors[uint64(t - origin)] ** 2
                if power > rules.limit * level:  # (4)
                    if t < armed_at:
                        power = rules.limit * level
                    elif not _is_pitch_pulse(search, t, order, rules.limit * level):
                        noise[0, 0] = level
                        length = follow_alarm(samples, t, taps, noise, rules, found[count : count + 1])
                        if length:
                            level = _pass_alarm(samples, t, length, taps, level, rules)
                            count, t, armed_at = count + 1, t + length, t + length + order
                            break
                level = tracker.level_forgetting * level + (1.0 - tracker.level_forgetting) * max(
                    power, tracker.floor
                )
                t += 1
    noise[0, 0] = level
    return count


@kernel
def _remember(frame: Floats, tracker: Tracker, tapered: Floats, latest: Floats) -> None:
    """Fade the tracker's autocorrelation, and add that of `frame`."""
    taper = tracker.taper
    autocorrelation = tracker.autocorrelation
    for i in range(len(frame)):
        tapered[i] = frame[i] * taper[i]
    autocorrelate(tapered, latest)
    latest[0] += _RIDGE * latest[0] + tracker.floor
    for lag in range(len(latest)):
        autocorrelation[lag] = tracker.forgetting * autocorrelation[lag] + latest[lag]


@kernel
def _filter(samples: Floats, taps: Floats, first: int, errors: Floats) -> None:
    """Write the prediction errors from frame `first` on, a tap at a time: that vectorises and skips zeros."""
    reach = taps.shape[1]
    for t in range(len(errors)):
        errors[t] = 0.0
    for i in range(reach):
        tap = taps[0, i]
        oldest = first + 1 - reach + i
        if tap != 0.0:
            for t in range(len(errors)):
                errors[t] += tap * samples[uint64(oldest + t)]


@kernel
def _pass_alarm(samples: Floats, start: int, length: int, taps: Floats, level: float, rules: Rules) -> float:
    """Interpolate an alarm, and return the error variance to go on with.

    An alarm that had to be cut off is more likely a new sound. The model may learn it, and the variance
    restarts from the errors after it; frozen, it would chain alarms for as long as the sound lasts.
    """
    if length < rules.longest:
        missing = np.empty(length, np.int64)
        for i in range(length):
            missing[i] = start + i
        fill_gap(samples, missing, taps, rules.order)
    else:
        errors = np.empty(min(rules.order, len(samples) - start - length))
        _filter(samples, taps, start + length, errors)
        for i in range(len(errors)):
            level += errors[i] ** 2 / len(errors)
    return level


@kernel
def _with_pitch(
    samples: Floats, now: int, hop: int, taps: Floats, search: PitchSearch, pitch: Floats
) -> Floats:
    """Return the short-term `taps` times the pitch filter fitted before `now`; (T, β) goes to `pitch`."""
    order = taps.shape[1] - 1
    if now - hop >= order:
        _filter(samples, taps, now - hop, search.residual[now - hop : now])
    _filter(search.original, taps, max(now, order), search.raw_residual[max(now, order) : now + hop])
    period, gain = _pitch_before(search.residual, now, order, search)
    pitch[0] = period
    pitch[1] = gain
    search.raw_pitch[0] = _NOT_SOUGHT
    return sparse_taps(taps, period, gain)


@kernel
def _is_pitch_pulse(search: PitchSearch | None, t: int, order: int, tolerance: float) -> bool:
    """Return whether the audio as it came, with nothing interpolated, predicts sample `t` from a period
    before.

    A voice's first pulses are taken for clicks and interpolated. Without this test the pitch filter would
    then never see one, and every later pulse would be an alarm too.
    """
    if search is None:
        return False
    residual = search.raw_residual
    if search.raw_pitch[0] == _NOT_SOUGHT:
        search.raw_pitch[0], search.raw_pitch[1] = _pitch_before(residual, t, order, search)
    period = int(search.raw_pitch[0])
    gain = search.raw_pitch[1]
    return bool(period > 0 and (residual[t] - gain * residual[t - period]) ** 2 <= tolerance)


@kernel
def _pitch_before(residual: Floats, now: int, order: int, search: PitchSearch) -> tuple[int, float]:
    shortest = max(search.shortest, order + 1)
    longest = min(search.longest, now - order)
    period, gain, _ = find_pitch(residual, max(now - search.window, 0), now, shortest, longest)
    return period, gain
