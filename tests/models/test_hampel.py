"""The filter against its definition, and the paper's theorems on seeded random sequences."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.reproductions.hampel import cleaning_filter, simulate
from declick.models.hampel import HampelFilter

HALVES = (1, 2, 3, 6)


def by_definition(y, width, threshold, min_threshold, replacement, start, recursive):
    lead = width if start == "repeat" else 0
    y = np.r_[np.full(lead, y[0]), y]
    f = y.copy()
    for k in range(width - 1 if start == "pass" else lead, len(y)):
        ages = np.arange(min(width, k + 1))
        window = np.where(recursive & (ages >= width - (width - 1) // 2), f[k - ages], y[k - ages])
        median = np.median(window)
        distances = np.abs(window - median)
        valid = distances <= max(threshold * np.median(distances), min_threshold)
        if not valid[0]:
            f[k] = window[valid][0] if replacement == "last-valid" and valid.any() else median
    return f[lead:]


def untouched(x, width, **rules):
    """Whether every sample with a full window behind it passes."""
    return np.array_equal(HampelFilter(width, start="pass", **rules).update(x).samples, x)


def median_filtered(x, width):
    return HampelFilter(width, threshold=0, start="pass").update(x).samples


@pytest.mark.parametrize("replacement", ["median", "last-valid"])
@pytest.mark.parametrize("start", ["pass", "repeat", "grow"])
@pytest.mark.parametrize("recursive", [False, True])
def test_every_form_follows_its_definition_in_blocks_of_any_size(replacement, start, recursive):
    rng = np.random.default_rng(0)
    for width, threshold, least in itertools.product((1, 2, 3, 4, 7, 12), (0, 2), (0, 1.5)):
        y = np.round(rng.standard_t(1.5, 60) * 4) / 4  # heavy tails, and ties
        rules = {"replacement": replacement, "start": start, "recursive": recursive}
        cleaner = HampelFilter(width, threshold=threshold, min_threshold=least, **rules)
        parts = [cleaner.update(block) for block in np.split(y, [0, *np.sort(rng.integers(0, 60, 4))])]
        cleaned, outliers = map(np.concatenate, zip(*parts, strict=True))
        assert np.array_equal(cleaned, by_definition(y, width, threshold, least, **rules))
        assert np.array_equal(outliers, cleaned != y)


@pytest.mark.parametrize("half", HALVES)
def test_proposition_4_1_the_causal_median_delays_a_root_of_the_symmetric_one(half):
    root = np.repeat(np.random.default_rng(half).normal(size=20), half + 1)
    assert np.array_equal(ndimage.median_filter(root, 2 * half + 1, mode="nearest"), root)
    assert np.array_equal(median_filtered(root, 2 * half + 1)[2 * half :], root[half:-half])


@pytest.mark.parametrize("half", [1, 2])
def test_propositions_4_2_and_4_3_a_root_of_both_medians_has_period_h_and_if_finite_is_constant(half):
    width, periodic, finite = 2 * half + 1, [], []
    for x in map(np.array, itertools.product((0.0, 1.0), repeat=10)):
        if np.array_equal(ndimage.median_filter(x, width, mode="wrap"), x) and untouched(
            np.tile(x, 2), width, threshold=0
        ):
            periodic.append(x)
        causal = HampelFilter(width, threshold=0).update(x).samples
        if np.array_equal(ndimage.median_filter(x, width, mode="nearest"), x) and np.array_equal(causal, x):
            finite.append(x)
    assert len(periodic) == 2 * half
    assert all(np.array_equal(np.roll(x, half), x) for x in periodic)
    assert [set(x) for x in finite] == [{0}, {1}]


@pytest.mark.parametrize("half", HALVES)
def test_corollary_4_1_the_causal_median_alters_every_monotonic_sequence_but_a_constant(half):
    rng = np.random.default_rng(half)
    for _ in range(30):
        x = np.cumsum(rng.random(40) * (rng.random(40) < 0.05)) * rng.choice([-1, 1])
        cleaned = HampelFilter(2 * half + 1, threshold=0).update(x).samples
        assert np.array_equal(cleaned, x) == (np.ptp(x) == 0)


@pytest.mark.parametrize("half", HALVES)
def test_theorem_4_1_period_two_passes_any_odd_causal_median(half):
    assert untouched(np.tile(np.random.default_rng(half).normal(size=2), 30), 2 * half + 1, threshold=0)


@pytest.mark.parametrize("half", HALVES)
def test_theorem_5_1_a_settling_sequence_passes_from_one_plus_m_to_the_h(half):
    rng = np.random.default_rng(half)
    for m in rng.uniform(0.8, 1, 30):
        x = np.cumsum(np.cumprod(m * rng.uniform(0.95, 1, 40))) * rng.choice([-1, 1])
        assert untouched(x, 4 * half + 1, threshold=1 + m**half)
    assert not untouched(np.cumsum(0.9 ** np.arange(40)), 4 * half + 1, threshold=1)


@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize("direction", [1, -1], ids=["type I", "type II"])
def test_theorem_5_2_a_sector_bounded_sequence_passes_above_twice_the_ratio_of_its_slopes(half, direction):
    rng = np.random.default_rng(half)
    for steepest in rng.uniform(1, 5, 30):
        x = direction * np.cumsum(rng.choice([1, steepest], 100))
        assert untouched(x, 4 * half + 1, threshold=2.000001 * steepest)


@pytest.mark.parametrize("half", HALVES)
def test_corollary_5_1_one_sector_bounded_window_protects_its_last_point(half):
    rng = np.random.default_rng(half)
    for _ in range(30):
        window = np.arange(-2 * half, 2 * half + 1) * rng.uniform(1, 3, 4 * half + 1)
        x = np.r_[rng.normal(0, 100, 20), window]
        assert not HampelFilter(4 * half + 1, threshold=6.000001).update(x).outliers[-1]


@pytest.mark.parametrize("half", HALVES)
def test_a_straight_line_passes_if_and_only_if_c_is_at_least_two(half):
    assert untouched(np.arange(50.0), 4 * half + 1, threshold=2)
    assert not untouched(np.arange(50.0), 4 * half + 1, threshold=1.999)


def test_only_the_minimum_threshold_lets_a_step_pass():
    step = np.repeat([0.0, 1.0], 20)
    assert not untouched(step, 7, threshold=1e9, min_threshold=0.99)
    assert untouched(step, 7, threshold=0, min_threshold=1)


@pytest.mark.parametrize("half", HALVES)
def test_a_patch_is_removed_whole_only_if_it_fills_under_half_the_window(half):
    for patch in (half, half + 1):
        cleaned = HampelFilter(2 * half + 1).update(np.r_[np.zeros(20), np.full(patch, 9), np.zeros(20)])
        assert cleaned.samples.any() == (patch > half)


def test_a_repeated_start_copies_a_first_outlier_and_a_growing_one_does_not():
    y = np.r_[9.0, np.zeros(20)]
    assert HampelFilter(9, start="repeat").update(y).samples.sum() == 9 * 5
    assert HampelFilter(9, start="grow").update(y).samples.sum() == 9


def test_the_simulation_of_section_9_gives_the_papers_figures():
    _, observed, outliers = simulate(0, step=0.5)
    found = cleaning_filter().update(observed).outliers
    assert found[outliers].mean() == pytest.approx(470 / 472, abs=0.01)
    assert found[~outliers].mean() == pytest.approx(0.022, abs=0.005)
    altered = HampelFilter(7, threshold=0).update(observed).outliers
    assert altered[~outliers].mean() == pytest.approx(0.886, abs=0.01)


@pytest.mark.parametrize(
    "wrong",
    [{"width": 0}, {"threshold": -1}, {"min_threshold": np.nan}, {"replacement": "x"}, {"start": "x"}],
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        HampelFilter(**wrong)


@pytest.mark.parametrize("samples", [[1, np.nan], [[1, 2]]])
def test_only_one_channel_of_finite_samples_is_taken(samples):
    with pytest.raises(ValueError, match="one channel of finite"):
        HampelFilter().update(samples)
