import numpy as np
import pytest
from scipy import signal

from declick.alarms import Alarms
from declick.models.floor import Floor
from declick.repair.fill import MOST_UNKNOWNS, Fill
from declick.repair.prior import FILTERS, LEAD, Prior
from declick.repair.solve import improve

ORDER, FRAMES = 8, 300
SPANS = Alarms.of([0, 1, 0], [140, 143, 156], [151, 149, 161])


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    truth = signal.lfilter([1], [1, -1.3, 0.6], rng.standard_normal((2, FRAMES)))
    truth[1] += 0.5 * np.roll(truth[0], 1)
    damaged, count = truth.copy(), len(SPANS.samples()[0])
    damaged[SPANS.samples()] += rng.normal(0, 5, count)
    weights = rng.uniform(0, 0.05, (count, len(FILTERS)))
    prior = Prior(weights, rng.standard_normal(count), rng.normal(0, 0.3, (count, 2)))
    return Fill.of(damaged, truth, SPANS, ORDER, Floor.flat([1e-6] * 2)), truth, prior


def test_the_repair_is_the_minimum_of_a_dense_least_squares_problem(problem):
    task, _, prior = problem
    channel, frame = SPANS.samples()
    lags = np.arange(FRAMES) - frame[:, None] + ORDER
    rows = np.where(
        (lags >= 0) & (lags <= 2 * ORDER),
        task.precisions[0][channel[:, None], :, lags.clip(0, 2 * ORDER)].transpose(2, 0, 1),
        0,
    )
    matrix = rows[channel, :, frame].T.copy()
    right = np.einsum("cit,ct->i", rows, task.original) + prior.weights[:, 0] * prior.value
    for first, last in zip(task.spans.offset, task.spans.offset[1:], strict=False):
        for kind, taps in enumerate(FILTERS):
            filtering = sum(tap * np.eye(last - first, k=k - LEAD) for k, tap in enumerate(taps))
            matrix[first:last, first:last] += filtering.T @ (
                prior.weights[first:last, kind, None] * filtering
            )
    for pair in np.argwhere((frame == frame[:, None]) & (channel != channel[:, None])):
        matrix[np.ix_(pair, pair)] += np.outer(prior.across[pair[0]], prior.across[pair[0]])
    music = task.original.copy()
    improve(
        task.original,
        music,
        task.precisions,
        task.spans,
        task.groups,
        prior,
        MOST_UNKNOWNS,
        draws := np.r_[1.0, np.zeros(len(right) - 1)],
    )
    assert draws == pytest.approx(np.linalg.inv(np.linalg.cholesky(matrix))[0])
    np.testing.assert_allclose(
        (task.original - music)[channel, frame], np.linalg.solve(matrix, right), atol=1e-8
    )


def test_solving_in_parts_converges_on_the_whole_solution(problem):
    task, _, prior = problem
    whole, in_parts = task.original.copy(), task.original.copy()
    for music, most in ((whole, MOST_UNKNOWNS), *[(in_parts, 16)] * 30):
        improve(task.original, music, task.precisions, task.spans, task.groups, prior, most, np.zeros(0))
    assert np.abs(whole - task.original).max() > 1
    np.testing.assert_allclose(in_parts, whole, atol=1e-3)
