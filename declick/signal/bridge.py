"""Continues the music where nothing is known of it: past a recording's ends, and across long gaps."""

import numpy as np

from declick.alarms import Alarms
from declick.models.ar import autocorrelate, levinson
from declick.models.vectors import correlate, dot, mean_square, robust_power
from declick.runtime.arrays import Floats, Floats1
from declick.runtime.compiled import kernel
from declick.signal.fades import ramps

_HISTORY = 4096  # frames that a continuation is modelled on
_FRAMES_PER_COEFFICIENT = 32
_RIDGE = 1e-10
_LONGEST_LINE = 128  # frames; a shorter gap is bridged by a straight line
_END, _SOFT_EDGE = 48, 3  # frames
_LEVEL_FRAMES = 1024  # over which a power is measured
_MOST_POWER = 0.5  # of the sides': a guess adds to the error, and 3 dB less leaves no hole
_GLARING = 8.0  # standard deviations


def continuation(history: Floats, count: int) -> Floats:
    """Return `count` samples that could follow `history`: its AR model, driven by noise at its own level."""
    if len(history) < _FRAMES_PER_COEFFICIENT:
        return np.full(count, history[-1] if len(history) else 0.0)
    taps, residual = _modelled(history)
    noise = np.sqrt(robust_power(residual)) * np.random.default_rng(0).standard_normal(count)
    samples = np.concatenate([history[1 - len(taps) :], noise])
    _synthesise(taps[:-1], samples)
    return samples[len(taps) - 1 :]


def unexpected_end(history: Floats) -> int:
    """Return how many of the last frames lie at or after a glaring prediction error."""
    if len(history) < 4 * _END:
        return 0
    _, residual = _modelled(history)
    glaring = np.flatnonzero(residual[-_END:] ** 2 > _GLARING**2 * robust_power(residual))
    return _END + _SOFT_EDGE - int(glaring[0]) if len(glaring) else 0


def _modelled(history: Floats) -> tuple[Floats, Floats]:
    """Return the taps of the prediction-error filter at the end of `history`, oldest first, and its last
    errors.
    """
    history = np.ascontiguousarray(history[-_HISTORY:])
    order = len(history) // _FRAMES_PER_COEFFICIENT
    autocorrelation = np.empty(order + 1)
    model = np.empty(order + 1)
    autocorrelate(history * np.hanning(len(history)), autocorrelation)
    autocorrelation[0] *= 1 + _RIDGE
    levinson(autocorrelation, model)
    taps = model[::-1].copy()
    residual = np.empty(min(len(history) - order, _HISTORY // 4))
    correlate(history[-len(residual) - order :], taps, residual)
    return taps, residual


@kernel
def _synthesise(taps: Floats1, samples: Floats1) -> None:
    for t in range(len(samples) - len(taps)):
        samples[t + len(taps)] -= dot(taps, samples[t:])


def bridged(audio: Floats, gaps: Alarms) -> Floats:
    """Return a copy of `audio`, channels by frames, with `gaps` filled from their sides.

    Gaps may not touch.
    """
    out = audio.copy()
    for samples, missing in zip(out, gaps.mask(*audio.shape), strict=True):
        known = np.flatnonzero(~missing)
        samples[missing] = np.interp(np.flatnonzero(missing), known, samples[known]) if len(known) else 0.0
    for gap in gaps[gaps.stop - gaps.start > _LONGEST_LINE]:
        samples = out[gap.channel]
        count = gap.stop - gap.start
        # Sine and cosine keep the power of two unrelated continuations level.
        turn = np.linspace(0, np.pi / 2, count)
        ahead = continuation(samples[: gap.start], count)
        behind = continuation(samples[gap.stop :][::-1], count)[::-1]
        samples[gap.start : gap.stop] = np.cos(turn) * ahead + np.sin(turn) * behind
        if count > _LEVEL_FRAMES:
            _hold_down(samples[gap.start : gap.stop], samples[: gap.start], samples[gap.stop :])
    return out


def _hold_down(fill: Floats, before: Floats, after: Floats) -> None:
    """Keep a long gap's `fill` under its sides. An attack's model can make it far louder."""
    sides = mean_square(before[-_LEVEL_FRAMES:]), mean_square(after[:_LEVEL_FRAMES])
    power = np.convolve(fill**2, np.hanning(_LEVEL_FRAMES) * 2 / _LEVEL_FRAMES, "same") + 1e-30
    gains = np.minimum(np.sqrt(_MOST_POWER * np.linspace(*sides, len(fill)) / power), 1)
    fill *= gains ** ramps(len(fill), _END)
