"""Banded, symmetric, positive definite Toeplitz matrices, through their lattice filters."""

import numpy as np

from declick.runtime.arrays import Floats
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import LANES, filled, if_above, larger, largest, load, log, smaller, store

_MOST_REFLECTION = 1 - 1e-12
# The rows of a search's scratch array.
_AHEAD, _BEHIND, _FORWARD, _BACKWARD, _SCORES, _BESTS = range(6)


def search_scratch(frames: int) -> Floats:
    """Working memory for `best_span` among so many frames, with a band no wider."""
    return np.empty((_BESTS + 1, 2 * frames + 3, LANES))


@lean_kernel
def _lattice_step(scratch: Floats, ahead: int, first: int, count: int, reflection: Floats) -> None:
    """Raise the order of the errors in row `ahead`, from `first` on, and in the next row."""
    for t in range(count):
        forward, backward = load(scratch, (ahead, first + t, 0)), load(scratch, (ahead + 1, t, 0))
        store(scratch, (ahead, first + t, 0), forward + reflection * backward)
        store(scratch, (ahead + 1, t, 0), backward + reflection * forward)


@lean_kernel
def best_span(
    matched: Floats,
    band: Floats,
    priors: Floats,
    anchor: int,
    longest: int,
    patience: int,
    scratch: Floats,
    scores: Floats,
) -> tuple[int, int, int]:
    """The start, the stop and the prior of the span through `anchor` with the largest log Bayes factor.

    That factor is (gᵀM⁻¹g - log det M + log det Q) / 2, where g is `matched` on the span, M = B + Q, and B
    has the first row `band` and then zeros. `priors` holds three lags by `LANES` choices of Q, which are
    searched at once, and `scores` becomes the best under each. Schur's recursion factors M and Q. Lengthening
    a span to k + 1 frames then adds the square of the order-k prediction error at its new end. The search
    ends at `longest` frames, or when `patience` more have brought nothing better.
    """
    size = len(matched)
    lags = min(len(band), len(matched) + 2)
    zero = filled(scratch, 0.0)
    for t in range(size + lags):
        store(scratch, (_AHEAD, t, 0), zero)
    for t in range(lags):
        element = band[t] + (load(priors, (t, 0)) if t < len(priors) else zero)
        store(scratch, (_AHEAD, t, 0), element)
        store(scratch, (_BEHIND, t, 0), element)
    for t in range(size):
        store(scratch, (_FORWARD, t, 0), zero + matched[t])
        store(scratch, (_BACKWARD, t, 0), zero + matched[t])
        store(scratch, (_SCORES, t, 0), zero)
    q0, q1, q2 = load(priors, (0, 0)), load(priors, (1, 0)), load(priors, (2, 0))
    next1 = q1
    next2 = q2
    pivot = load(scratch, (_AHEAD, 0, 0))
    bests = zero - np.inf
    starts = zero
    lengths = zero
    top = -np.inf
    improved = 0
    for k in range(min(size, longest)):
        if k:
            reflection = (0.0 - load(scratch, (_AHEAD, k, 0))) / pivot
            reflection = smaller(larger(reflection, -_MOST_REFLECTION), _MOST_REFLECTION)
            pivot = pivot * (1.0 - reflection * reflection)
            _lattice_step(scratch, _AHEAD, k, min(lags, size - k), reflection)
            _lattice_step(scratch, _FORWARD, k, size - k, reflection)
            r = (0.0 - next1) / q0
            q0, q1, next1, next2 = q0 + r * next1, q1 + r * next2, next2 + r * q1, r * q2
        weight = 0.5 / pivot
        cost = 0.5 * log(pivot / q0)
        best = zero - np.inf
        start = zero
        for s in range(min(anchor + 1, size - k)):
            error = load(scratch, (_FORWARD, s + k, 0))
            score = load(scratch, (_SCORES, s, 0)) + (weight * error * error - cost)
            store(scratch, (_SCORES, s, 0), score)
            if s + k >= anchor:
                start = if_above(score, best, s, start)
                best = larger(score, best)
        starts = if_above(best, bests, start, starts)
        lengths = if_above(best, bests, k + 1, lengths)
        bests = larger(best, bests)
        if largest(bests) > top:
            top = largest(bests)
            improved = k
        elif k - improved > patience + improved // 2:
            break
    store(scores, 0, bests)
    store(scratch, (_BESTS, 0, 0), starts)
    store(scratch, (_BESTS, 1, 0), starts + lengths)
    prior = 0
    for lane in range(LANES):
        prior = lane if scores[lane] > scores[prior] else prior
    return int(scratch[_BESTS, 0, prior]), int(scratch[_BESTS, 1, prior]), prior


@lean_kernel
def solve(band: Floats, right: Floats, scratch: Floats, out: Floats) -> None:
    """Solve by Levinson's recursion. The matrix's first row is `band`, then zeros. `scratch` has two rows."""
    size = len(right)
    pivot = band[0]
    forward, backward = scratch[0], scratch[1]
    for t in range(size):
        forward[t] = backward[t] = out[t] = 0.0
    forward[0] = backward[size - 1] = 1.0
    for k in range(size):
        predictor = backward[size - 1 - k :]
        excess = 0.0
        error = 0.0
        lagged = band[1:]
        coefficients = predictor[1:]
        for t in range(min(k, len(lagged))):
            excess += lagged[t] * coefficients[t]
        reflection = min(max(-excess / pivot, -_MOST_REFLECTION), _MOST_REFLECTION)
        pivot *= 1.0 - reflection * reflection
        for t in range(k + 1):
            ahead, behind = forward[t], predictor[t]
            forward[t], predictor[t] = ahead + reflection * behind, behind + reflection * ahead
            error += predictor[t] * right[t]
        error /= pivot
        for t in range(k + 1):
            out[t] += error * predictor[t]
