from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from declick.alarms import Alarms
from declick.models.precision import precisions
from declick.repair.prior import FILTERS, LEAD, Prior
from declick.repair.solve import improve
from declick.repair.tracks import tracks_of, turn_twins

ORDER, FRAMES = 8, 300
APART = Alarms.of([0, 1, 0], [140, 143, 156], [151, 149, 161])
TWINS = Alarms.of([0, 1, 1], [140, 140, 155], [151, 151, 161])


@pytest.mark.parametrize("spans", [APART, TWINS], ids=["apart", "twins"])
def test_the_repair_is_the_minimum_of_a_dense_least_squares_problem(spans):
    rng = np.random.default_rng(0)
    truth = signal.lfilter([1], [1, -1.3, 0.6], rng.standard_normal((2, FRAMES)))
    truth[1] += 0.5 * np.roll(truth[0], 1)
    damaged, count = truth.copy(), len(spans.samples()[0])
    damaged[spans.samples()] += rng.normal(0, 5, count)
    prior = Prior(rng.uniform(0, 0.05, (count, len(FILTERS))), rng.standard_normal(count))
    models, tracks = precisions(truth, np.array([150]), FRAMES, ORDER, 1e-6), tracks_of(spans, 2)
    turn_twins(tracks, damaged, truth)

    music_precision = np.block(
        [
            [sum(b * np.eye(FRAMES, k=k - ORDER) for k, b in enumerate(band)) for band in row]
            for row in models[0]
        ]
    )
    directions = np.repeat(tracks.direction, spans.stop - spans.start, axis=0)
    basis = np.vstack([np.eye(FRAMES)[:, spans.samples()[1]] * shares for shares in directions.T])
    matrix = basis.T @ music_precision @ basis
    for first, last in pairwise(tracks.offset):
        for kind, taps in enumerate(FILTERS):
            filtering = sum(tap * np.eye(last - first, k=k - LEAD) for k, tap in enumerate(taps))
            matrix[first:last, first:last] += filtering.T @ (
                prior.weights[first:last, kind, None] * filtering
            )
    right = basis.T @ music_precision @ damaged.ravel() + prior.weights[:, 0] * prior.value

    music = damaged.copy()
    improve(damaged, music, models, tracks, prior)
    np.testing.assert_allclose((damaged - music).ravel(), basis @ np.linalg.solve(matrix, right), atol=1e-8)


def test_twins_lie_along_and_across_the_way_the_stylus_moved():
    pop, tracks = np.zeros((2, FRAMES)), tracks_of(TWINS, 2)
    pop[:, 140:151] = np.outer([0.6, -0.8], np.hanning(11))
    turn_twins(tracks, pop, 0 * pop)
    np.testing.assert_allclose(np.abs(tracks.direction @ [0.6, -0.8]), [1, 0, 0.8], atol=1e-12)
