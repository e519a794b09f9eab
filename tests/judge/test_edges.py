import numpy as np
import pytest
from scipy import linalg, signal, stats

from declick.judge.edges import Search, find_edges
from declick.models.toeplitz import schur, search_through
from declick.models.whitening import whiten


@pytest.mark.parametrize("seed", range(4))
def test_the_lattice_finds_the_span_that_a_dense_likelihood_ratio_does(seed):
    rng, size, anchor, power, variance = np.random.default_rng(seed), 24, 10, 0.5, 9.0
    model = np.array([1, -1.2, 0.5])
    errors = linalg.convolution_matrix(model, size)
    residual = rng.normal(0, power**0.5, size + 2) + errors[:, 8:13] @ rng.normal(0, 3, 5)

    def log_bayes_factor(span):
        part, noise = errors[:, span[0] : span[1]], power * np.eye(size + 2)
        damaged, clean = (
            stats.multivariate_normal(cov=cov) for cov in (noise + variance * part @ part.T, noise)
        )
        return damaged.logpdf(residual) - clean.logpdf(residual)

    best = max(((a, b) for a in range(anchor + 1) for b in range(anchor + 1, size + 1)), key=log_bayes_factor)
    band = np.correlate(model, model, "full")[2:] + np.array([power / variance, 0, 0])
    reflections, pivots = np.empty((2, size))
    schur(band, reflections, pivots)
    costs = np.log(pivots * variance / power) / 2
    score, *span = search_through(errors.T @ residual, reflections, pivots, costs, power, anchor)
    assert (score, tuple(span)) == (pytest.approx(log_bayes_factor(best)), best)


@pytest.mark.parametrize("length", [1, 7, 60, 400])
def test_a_loose_alarm_shrinks_to_the_edges_of_its_burst(length):
    rng = np.random.default_rng(length)
    clean = signal.lfilter([1], [1, -1.5, 0.7], rng.normal(0, 0.001, (1, 8000)))
    damaged = clean.copy()
    damaged[0, 4000 : 4000 + length] += rng.choice([-1, 1], length) * rng.uniform(0.05, 0.1, length)
    search = Search(np.array([0]), np.array([3990]), np.array([4030 + length]), np.array([False]), 529, 1e-12)
    spans = find_edges(whiten(clean, 44100, 1e-12), damaged, search)
    assert (spans.start[0], spans.stop[0]) == pytest.approx((4000, 4000 + length), abs=2)
