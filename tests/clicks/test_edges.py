import itertools

import numpy as np
import pytest
from scipy import linalg, signal, stats

from declick.clicks.edges import Search, find_edges
from declick.models.floor import Floor
from declick.models.toeplitz import best_span, search_scratch
from declick.models.whitening import whiten
from declick.runtime.lanes import LANES


@pytest.mark.parametrize("seed", range(4))
def test_the_lattice_finds_the_span_that_a_dense_likelihood_ratio_does(seed):
    rng, size, anchor = np.random.default_rng(seed), 16, 7
    model = np.array([1, -1.2, 0.5])
    errors = linalg.convolution_matrix(model, size)
    residual = rng.normal(size=size + 2) + errors[:, 5:10] @ rng.normal(0, 4, 5)
    colours = np.c_[np.ones(LANES), rng.uniform(-0.9, 0, LANES), rng.uniform(0, 0.3, LANES)]
    priors = np.array([np.correlate(taps, taps, "full")[2:] / rng.uniform(1, 50) for taps in colours])

    def log_bayes_factor(start, stop, lane):
        part, noise = errors[:, start:stop], np.eye(size + 2)
        precision = linalg.toeplitz(np.pad(priors[lane], (0, size))[: stop - start])
        damaged = stats.multivariate_normal(cov=noise + part @ np.linalg.solve(precision, part.T))
        return damaged.logpdf(residual) - stats.norm.logpdf(residual).sum()

    choices = list(itertools.product(range(anchor + 1), range(anchor + 1, size + 1), range(LANES)))
    expected = np.array([log_bayes_factor(*choice) for choice in choices])
    band, scores = np.correlate(model, model, "full")[2:].copy(), np.empty(LANES)
    found = best_span(
        errors.T @ residual, band, priors.T.copy(), anchor, size, size, search_scratch(size), scores
    )
    assert found == choices[expected.argmax()]
    assert scores == pytest.approx(expected.reshape(-1, LANES).max(axis=0), abs=1e-3)


@pytest.mark.parametrize("length", [1, 7, 60, 400])
def test_a_loose_alarm_shrinks_to_the_edges_of_its_burst(length):
    rng = np.random.default_rng(length)
    clean = signal.lfilter([1], [1, -1.5, 0.7], rng.normal(0, 0.001, (1, 8000))).astype(np.float32)
    damaged = clean.copy()
    damaged[0, 4000 : 4000 + length] += rng.choice([-1, 1], length) * rng.uniform(0.05, 0.1, length)
    search = Search(np.array([0]), np.array([3990]), np.array([4030 + length]), np.array([False]), 529)
    spans = find_edges(whiten(clean, 44100, Floor.flat(1e-12)), damaged, search)
    assert (spans.start[0], spans.stop[0]) == pytest.approx((4000, 4000 + length), abs=2)
