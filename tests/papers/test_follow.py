"""The reduced Kalman filter against conditional Gaussians and leave-one-out solves done by brute force."""

import itertools

import numpy as np
import pytest

from declick.models.pitch import sparse_taps
from declick.papers.follow import Rules, follow_alarm
from tests.processes import error_matrix, random_model, realise

FIRST, FRAMES, LONGEST, LIMIT = 30, 80, 16, 9.0


def distances(error, covariance, joint):
    if joint:
        return np.full(len(error), error @ np.linalg.solve(covariance, error))
    return error**2 / np.diag(covariance)


def alpha(samples, taps, noise, frame, accepted, joint):
    """Of `frame`, given all before FIRST and the `accepted` samples since (counted from FIRST)."""
    channels = len(taps)
    matrix = error_matrix(taps, FIRST, frame + 1, FRAMES)
    response = np.linalg.inv(matrix[:, FIRST * channels : (frame + 1) * channels])
    errors = response @ matrix @ samples
    spread = response @ np.kron(np.eye(frame + 1 - FIRST), noise) @ response.T
    gain = spread[-channels:, accepted] @ np.linalg.inv(spread[np.ix_(accepted, accepted)])
    covariance = spread[-channels:, -channels:] - gain @ spread[accepted, -channels:]
    return distances(errors[-channels:] - gain @ errors[accepted], covariance, joint)


def beta(samples, taps, noise, frame, order, joint):
    """Interpolate the frame, or each of its samples alone, by equations 18 and 20."""
    channels = len(taps)
    matrix, own = error_matrix(taps, frame, frame + order + 1, FRAMES), frame * channels + np.arange(channels)
    results = []
    for left_out in [own] if joint else own[:, None]:
        solver = np.linalg.pinv(matrix[:, left_out])
        covariance = solver @ np.kron(np.eye(order + 1), noise) @ solver.T
        results.extend(distances(solver @ matrix @ samples, covariance, joint))
    return np.array(results)


def brute_force(samples, taps, noise, rules):
    channels, accepted, spans, latest = len(taps), [], {}, {}
    for k in range(LONGEST + rules.order + 1):
        loud = alpha(samples, taps, noise, FIRST + k, accepted, rules.joint) > LIMIT
        odd = beta(samples, taps, noise, FIRST + k, rules.order, rules.joint) > LIMIT
        odd |= not rules.semi_causal
        for c in range(channels):
            if c in latest or (loud[c] and odd[c] and k < LONGEST):
                latest[c] = np.where([loud[c], odd[c]], k, latest.get(c, k))
                end = min(*latest[c] + 1, LONGEST)
                spans[c] = (spans.get(c, [FIRST + k])[0], FIRST + end)
                if k + 1 - end >= rules.order:
                    del latest[c]
            if c not in latest or (rules.feedback and not loud[c]):
                accepted.append(k * channels + c)
        if not latest:
            break
    return spans


@pytest.mark.parametrize("model", ["ar", "sar", "var", "joint var"])
@pytest.mark.parametrize(("feedback", "semi_causal"), list(itertools.product([False, True], repeat=2)))
def test_an_alarm_ends_where_the_papers_equations_say(model, feedback, semi_causal):
    lengths = set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        channels, order = 2 + seed % 2 if "var" in model else 1, 4
        taps, noise = random_model(rng, channels, order)
        taps = sparse_taps(taps, 7, 0.8) if model == "sar" else taps
        samples = realise(rng, taps, noise, FRAMES)
        width = rng.integers(1, 20) * channels
        samples[FIRST * channels :][:width] += 15 * rng.standard_normal(width) * (rng.random(width) < 0.6)
        samples[FIRST * channels] += rng.uniform(3, 12)
        rules, found = (
            Rules(LIMIT, order, LONGEST, feedback, semi_causal, "joint" in model),
            np.empty((channels, 3)),
        )
        lengths.add(follow_alarm(samples, FIRST, taps, noise, rules, found))
        spans = {c: (start, stop) for c, (start, stop, strength) in enumerate(found) if strength}
        assert spans == brute_force(samples, taps, noise, rules)
    assert len(lengths) > 4
