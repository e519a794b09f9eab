import math
from dataclasses import replace

import numpy as np
import pytest

from declick.models.lssm import Model, Segment, log_cost_ratio, windowed_cost

MODELS = [
    Model.polynomial(0),
    Model.polynomial(3),
    Model.exponential(0.98),
    Model.sinusoid(0.07, 1.01),
    Model.stack(Model.polynomial(1), Model.sinusoid(0.11, 0.99)),
]


def window(segment, weights, anchor, i):
    """Equation 17 with the decays of table IV, as the product that it is."""

    def gamma(j):
        j -= segment.fades == "right"
        weight = (weights[j] if 0 <= j < len(weights) else 0) if segment.adaptive else 1
        return (1 - weight / segment.length) ** (1 if segment.fades == "right" else -1)

    return math.prod(map(gamma, range(anchor + 1, i + 1))) / math.prod(map(gamma, range(i + 1, anchor + 1)))


def regression(signal, model, segments, weights, k):
    """The design matrix, targets, window and sample weights of the fit at sample k."""
    terms = [
        (
            np.array(segment.output or model.output) @ np.linalg.matrix_power(model.transition, i - k),
            signal[i],
            segment.scale * window(segment, weights, k + segment.anchor, i),
            weights[i],
        )
        for segment in segments
        for i in range(len(signal))
        if segment.first <= i - k <= segment.last
    ]
    rows, targets, windows, trust = (np.array([term[n] for term in terms]) for n in range(4))
    return rows.reshape(-1, model.order), targets, windows, trust


def random_segment(rng, model):
    first, last = sorted(rng.integers(-25, 25, 2).tolist())
    shape = rng.choice(["left", "right", "finite", "rectangular"])
    return Segment(
        -math.inf if shape == "left" else first,
        math.inf if shape == "right" else last,
        length=math.inf if shape == "rectangular" else rng.uniform(3, 20),
        fades=shape if shape in ("left", "right") else rng.choice(["left", "right"]),
        anchor=int(rng.integers(-25, 25)),
        adaptive=rng.random() < 0.5,
        scale=rng.uniform(0.5, 2),
        output=rng.normal(size=model.order).tolist() if rng.random() < 0.3 else None,
    )


def test_the_models_are_the_signals_of_their_names():
    j = np.arange(-7, 12)
    wave = 0.9**j * (2 * np.cos(0.2 * np.pi * j) - 3 * np.sin(0.2 * np.pi * j))
    stacked = Model.stack(Model.polynomial(2), Model.exponential(1.1), Model.sinusoid(0.1, 0.9))
    assert np.allclose(
        stacked.basis(-7, 11) @ [1, -2, 0.5, 4, 2, 3], 1 - 2 * j + j**2 / 2 + 4 * 1.1**j + wave
    )


@pytest.mark.parametrize("seed", range(60))
def test_the_recursions_equal_the_direct_sums(seed):
    rng = np.random.default_rng(seed)
    model, size = MODELS[seed % len(MODELS)], rng.choice([1, 9, 70])
    segments = [random_segment(rng, model) for _ in range(rng.integers(1, 3))]
    signal, weights = rng.normal(size=size), rng.random(size) * (rng.random(size) > 0.2)
    cost = windowed_cost(signal, model, segments, weights=weights)
    for k in {0, size - 1, *rng.integers(0, size, 3).tolist()}:
        rows, targets, windows, trust = regression(signal, model, segments, weights, k)
        both = windows * trust
        sums = (rows.T * both @ rows, rows.T * both @ targets, both @ targets**2, both.sum(), windows.sum())
        for ours, direct in zip(vars(cost).values(), sums, strict=True):
            assert np.allclose(ours[k], direct, rtol=1e-8, atol=1e-11 * np.abs(ours).max())


@pytest.mark.parametrize("free", [None, 1, 2])
def test_fits_equal_direct_weighted_least_squares(free):
    rng = np.random.default_rng(1)
    model, signal, weights = MODELS[-1], rng.normal(size=80), rng.random(80)
    segments = [Segment.left(-4, 12, adaptive=True), Segment(-3, 3), Segment.right(4, 9)]
    directions, offset = (
        (rng.normal(size=(4, free)), rng.normal(size=4)) if free else (np.eye(4), np.zeros(4))
    )
    constraint = (directions.squeeze(), offset) if free else ()
    cost = windowed_cost(signal, model, segments, weights=weights)
    for k in (0, 37, 79):
        rows, targets, windows, trust = regression(signal, model, segments, weights, k)
        root = np.sqrt(windows * trust)
        best, left, *_ = np.linalg.lstsq(root[:, None] * rows @ directions, root * (targets - rows @ offset))
        assert np.allclose(cost[k].fit(*constraint), directions @ best + offset)
        assert np.allclose(cost.minimum(*constraint)[k], left)


def test_a_rectangular_polynomial_fit_is_the_savitzky_golay_filter_however_long_it_runs():
    signal = np.random.default_rng(2).normal(size=100_000)
    smooth = windowed_cost(signal, Model.polynomial(3), Segment(-2, 2))[-50:-2].fit()[:, 0]
    assert np.allclose(smooth, np.convolve(signal, [-3, 12, 17, 12, -3], "same")[-50:-2] / 35, atol=1e-9)


def test_a_quickly_decaying_model_is_exact_in_a_long_finite_window():
    ring = Model.sinusoid(0.1, 0.7)
    signal = np.random.default_rng(3).normal(size=900)
    cross = windowed_cost(signal, ring, Segment(0, 199)).cross
    assert np.allclose(cross[:700, 0], np.correlate(signal, ring.basis(0, 199)[:, 0])[:700])


def test_an_adaptive_window_always_holds_its_effective_number_of_samples():
    weights = np.random.default_rng(4).random(2000) ** 3
    for segment in (Segment.left(0, 8, adaptive=True), Segment.right(0, 8, adaptive=True)):
        cost = windowed_cost(np.zeros(2000), MODELS[0], segment, weights=weights)
        assert np.allclose(cost.count[900:1100], 8)
        assert cost.density[900:1100].mean() == pytest.approx(0.25, abs=0.06)


def test_superposed_windows_have_the_shapes_of_table_vii():
    impulse = np.r_[1.0, np.zeros(999)]
    pulse = windowed_cost(impulse, MODELS[0], Segment.left(0, 200).pulse(40)).energy
    assert (pulse[0], pulse.max()) == pytest.approx((0, 1), abs=1e-4)
    delayed = windowed_cost(impulse, MODELS[0], Segment.left(0, 200).delayed(40)).energy
    assert delayed[:2] == pytest.approx([1, 1], abs=1e-4)
    assert np.all(np.diff(delayed) < 0)


def test_missing_samples_are_interpolated():
    wave = np.cos(0.3 * np.arange(100))
    weights = np.r_[np.ones(40), np.zeros(20), np.ones(40)]
    both_sides = [Segment.left(0, 10), Segment.right(1, 10)]
    cost = windowed_cost(
        np.where(weights, wave, np.nan), Model.sinusoid(0.3 / math.tau), both_sides, weights=weights
    )
    assert np.allclose(cost.fit()[:, 0], wave)


def test_the_log_cost_ratio_peaks_where_the_model_switches():
    j = np.arange(200)
    signal = np.where(j <= 120, np.cos(0.4 * j), np.cos(0.9 * j)) + np.random.default_rng(5).normal(
        0, 0.05, 200
    )
    slow, fast = Model.sinusoid(0.4 / math.tau), Model.sinusoid(0.9 / math.tau)
    before, after = Segment(-20, 0), Segment(1, 20)
    switched = windowed_cost(signal, slow, before).minimum() + windowed_cost(signal, fast, after).minimum()
    ratio = log_cost_ratio(switched, windowed_cost(signal, slow, [before, after]).minimum())
    assert abs(ratio.argmax() - 120) <= 1


def test_a_window_with_a_hole_finds_outliers():
    signal = np.cos(0.3 * np.arange(200)) + np.random.default_rng(6).normal(0, 0.05, 200)
    signal[[60, 140, 141]] += 1
    model = Model.sinusoid(0.3 / math.tau)
    around = windowed_cost(signal, model, [Segment.left(-3, 10), Segment.right(3, 10)])
    whole, state = around + windowed_cost(signal, model, Segment(-2, 2)), around.fit()
    ratio = log_cost_ratio(around.at(state) / around.count, whole.at(state) / whole.count)
    assert np.flatnonzero(ratio > 0.5).tolist() == [*range(58, 63), *range(139, 143)]


@pytest.mark.parametrize("size", [0, 1, 50])
def test_silence_and_undecided_fits_stay_finite(size):
    cost = windowed_cost(np.zeros(size), MODELS[1], Segment(2, 3))
    assert np.array_equal(log_cost_ratio(cost.minimum(), cost.energy), np.zeros(size))


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: Model(np.eye(2), [1]), "square"),
        (lambda: Model.exponential(0), "invertible"),
        (lambda: Segment(3, 2), "first <= last"),
        (lambda: Segment(-math.inf, math.inf, 5), "at most one"),
        (lambda: Segment.left(0, 1), "more than 1"),
        (lambda: replace(Segment.left(0, 5), fades="right"), "infinite end"),
        (lambda: Segment.left(0, 5).pulse(9), "second length"),
        (lambda: windowed_cost([1, 2], Model.exponential(0.5), Segment.left(0, 50)), "grows faster"),
        (lambda: windowed_cost([1, np.nan], MODELS[0], Segment(0, 1)), "weight 0"),
        (lambda: windowed_cost([1, 2], MODELS[0], Segment(0, 1), weights=[1, 2]), "between 0 and 1"),
        (lambda: windowed_cost([[1, 2]], MODELS[0], Segment(0, 1)), "one dimension"),
        (lambda: windowed_cost([1, 2], MODELS[0], []), "at least one"),
        (lambda: windowed_cost([1, 2], MODELS[1], Segment(0, 1)).fit([1, 0]), "4 states"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(mistake, cause):
    with pytest.raises(ValueError, match=cause):
        mistake()
