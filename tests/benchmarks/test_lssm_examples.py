"""The paper's claims hold on a seed that the printed table does not use."""

import numpy as np
import pytest

from benchmarks.reproductions import lssm


@pytest.mark.parametrize("example", [lssm.pulse_detection, lssm.unknown_pulses, lssm.morse_code])
def test_the_log_cost_ratio_finds_every_event_and_no_other(example):
    figures = example(np.random.default_rng(99))
    assert (figures["found %"], figures["false detections"]) == (100, 0)


@pytest.mark.parametrize("example", [lssm.unknown_pulses, lssm.ecg_baseline])
def test_the_baseline_is_better_than_either_filter_gives(example):
    figures = example(np.random.default_rng(99))
    assert figures["baseline error"] < min(error for name, error in figures.items() if "filter" in name)


def test_an_adaptive_window_undoes_quantisation_better_than_any_constant_one():
    figures = lssm.dequantisation(np.random.default_rng(99))
    assert figures["error, adaptive window"] < figures["error, best constant window"]
