import numpy as np
import pytest
from scipy import signal, stats

from declick.models.qr_rls import QrRls
from declick.models.wald import FixedReference, VariableReference, threshold_for

LOW, HIGH = [1, -1.4, 0.8], [1, 0.6, 0.8]


def coloured(denominator, count, seed=0):
    return signal.lfilter([1], denominator, np.random.default_rng(seed).standard_normal(count))


def regressors(x, order):
    return np.column_stack([np.r_[np.zeros(lag), x[:-lag]] for lag in range(1, order + 1)])


def weights(forgetting, n):
    """λ_{n-i}(n) for i up to n."""
    return np.r_[np.cumprod(forgetting[n:0:-1])[::-1], 1]


def equation_11(x, track, then, n):
    past, reference = regressors(x, track.coefficients.shape[1])[: n + 1], track.coefficients[then]
    terms = (weights(track.forgetting, n) * (x[: n + 1] - past @ reference))[:, None] * past
    return (track.coefficients[n] - reference) @ terms[then + 1 :].sum(axis=0) / track.variance[n]


def steady(order=2, memory=100, regularisation=0):
    return QrRls(order, shortest=memory, longest=memory, regularisation=regularisation)


def test_plain_qr_rls_is_weighted_least_squares():
    x = coloured(LOW, 400)
    track = QrRls(3, shortest=10, longest=60, regularisation=0).update(x)
    for n in (20, 150, 399):
        root = np.sqrt(weights(track.forgetting, n))
        expected = np.linalg.lstsq(regressors(x, 3)[: n + 1] * root[:, None], x[: n + 1] * root)[0]
        assert track.coefficients[n] == pytest.approx(expected)


def test_the_regularised_estimate_solves_equations_17_and_18():
    x, keep = coloured(LOW, 200), 0.95
    track, past = steady(memory=20, regularisation=1).update(x), regressors(x, 2)
    normal, target, w = np.zeros((2, 2)), np.zeros(2), np.zeros(2)
    beta = 2 / (2 + 2 * (1 - keep) / keep + 2 * (1 - keep) / keep**2)
    for n in range(200):
        recent = np.average(x[: n + 1] ** 2, weights=weights(track.forgetting, n))
        kappa = np.mean(x[: n + 1] ** 2) / keep * np.sqrt((1 - keep) * beta * track.variance[n] / recent)
        penalty = 2 * kappa * np.eye(2)[(n + 1) % 2]
        normal = keep * normal + np.outer(past[n], past[n]) + np.diag(penalty)
        target = keep * target + past[n] * x[n] + penalty * w
        w = np.linalg.solve(normal + 1e-18 * np.eye(2), target)
        assert track.coefficients[n] == pytest.approx(w, abs=1e-8)


def test_the_regularised_estimate_is_unbiased_and_holds_still_without_excitation():
    x = np.r_[coloured(LOW, 20_000), 1e-4 * coloured(HIGH, 3000)]
    held, plain = (steady(regularisation=amount).update(x).coefficients for amount in (1, 0))
    assert held[2000:20_000].mean(axis=0) == pytest.approx([1.4, -0.8], abs=0.02)
    assert held[-1] == pytest.approx(held[20_010], abs=0.05)
    assert plain[-1] == pytest.approx([-0.6, -0.8], abs=0.15)


def test_the_memory_follows_equations_15_and_16():
    x = np.r_[3 * coloured(LOW, 60), coloured(LOW, 1000), 5 * coloured(HIGH, 200)]
    track, past = QrRls(2, shortest=20, longest=200).update(x), regressors(x, 2)
    errors = x - np.sum(past * np.r_[[[0, 0]], track.coefficients[:-1]], axis=1)
    averaged = signal.lfilter(np.ones(20) / 20, 1, past * errors[:, None], axis=0)
    drift = np.zeros(len(x))
    for n, power in enumerate(np.sum(averaged**2, axis=1)):
        drift[n] = drift[n - 1] + max(0.01, 1 / (n + 1)) * (power - drift[n - 1])
    expected = np.round(20 + 180 * (1 - np.minimum(drift / drift[:50].mean(), 1)))
    assert 1 / (1 - track.forgetting[50:]) == pytest.approx(expected[50:])
    assert expected[1000] > 150
    assert expected[-1] == 20


@pytest.mark.parametrize("seed", range(8))
def test_a_wild_first_fit_is_not_locked_in(seed):
    x = coloured(LOW, 4000, seed) * np.minimum(1, 2.0 ** (np.arange(4000).clip(max=30) - 25))
    assert steady(16, 300, 0.1).update(x).variance[-1] == pytest.approx(1, abs=0.3)


def test_the_fixed_reference_statistic_is_equation_11():
    x = np.r_[coloured(LOW, 150), coloured(HIGH, 150)]
    statistic, track = FixedReference(QrRls(), 20).update(x), QrRls().update(x)
    assert statistic[30:] == pytest.approx([equation_11(x, track, n - 20, n) for n in range(30, 300)])


def test_the_variable_reference_is_the_estimate_at_the_last_change():
    x = np.r_[coloured(LOW, 150), coloured(HIGH, 150), coloured(LOW, 150)]
    (statistic, detected), track = VariableReference(QrRls(), 9.2).update(x), QrRls().update(x)
    assert len(detected) >= 2
    references = np.r_[9, detected]
    expected = [equation_11(x, track, references[references < n][-1], n) for n in range(10, 450)]
    assert statistic[10:] == pytest.approx(expected)


@pytest.mark.parametrize("level", [0.05, 0.01])
def test_false_alarms_on_stationary_noise_come_at_the_nominal_rate(level):
    assert threshold_for(2, level) == pytest.approx(stats.chi2.isf(level, 2))
    statistic = FixedReference(steady(memory=200), 1000).update(coloured(LOW, 1_000_000))
    assert np.mean(statistic > threshold_for(2, level)) == pytest.approx(level, rel=0.3)


def test_with_time_to_settle_each_change_is_reported_once_and_soon():
    x = np.concatenate([coloured(model, 2000, seed) for seed, model in enumerate([LOW, HIGH, LOW])])
    delays = VariableReference(steady(), 40, settle=500).update(x).detected - [2000, 4000]
    assert ((delays >= 0) & (delays < 100)).all()


def test_the_blocks_sizes_do_not_matter():
    x = np.r_[np.zeros(30), coloured(LOW, 300), coloured(HIGH, 300)]
    blocks = np.split(x, [0, 1, 2, 35, 36, 310, 311])
    fixed, variable = FixedReference(QrRls(), 20), VariableReference(QrRls(), 9.2, settle=5)
    assert np.concatenate(list(map(fixed.update, blocks))) == pytest.approx(
        FixedReference(QrRls(), 20).update(x)
    )
    whole = VariableReference(QrRls(), 9.2, settle=5).update(x)
    assert np.array_equal(
        np.concatenate([variable.update(block).detected for block in blocks]), whole.detected
    )


@pytest.mark.parametrize("regularisation", [0, 1])
@pytest.mark.parametrize("rest", [np.zeros(30_000), np.ones(30_000), np.sin(np.arange(30_000))])
def test_silence_and_tones_keep_the_statistic_finite(rest, regularisation):
    x = np.r_[rest, coloured(LOW, 500), rest, coloured(LOW, 500)]
    assert np.isfinite(FixedReference(QrRls(4, regularisation=regularisation), 20).update(x)).all()


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: QrRls(0), "order"),
        (lambda: QrRls(shortest=20), "shortest"),
        (lambda: QrRls(regularisation=-1), "regularisation"),
        (lambda: QrRls().update([np.inf]), "finite"),
        (lambda: FixedReference(QrRls(), 0), "lag"),
        (lambda: VariableReference(QrRls(), 0), "threshold"),
        (lambda: threshold_for(2, 1), "false_alarms"),
    ],
)
def test_a_wrong_argument_is_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()
