import numpy as np
import pytest

from declick.alarms import Alarms
from declick.clicks.fusion import extend, fuse

ORDER, FRAMES = 6, 400


def table(spans, channel=0, strength=4.0):
    return Alarms.of(channel, *np.reshape(spans, (-1, 2)).T, strength=strength)


def fused(forward, backward, rule="patterns"):
    alarms = fuse(table(forward), table(backward), rule, order=ORDER, extension=2, frames=FRAMES)
    return [(alarm.pattern, alarm.start, alarm.stop) for alarm in alarms]


@pytest.mark.parametrize(
    ("forward", "backward", "expected"),
    [
        ([(20, 30)], [(20, 30)], [("A1", 20, 30)]),
        ([(20, 30)], [(22, 27)], [("A2", 20, 27)]),
        ([(20, 30)], [(20, 27)], [("A2", 20, 27)]),
        ([(22, 27)], [(20, 30)], [("A3", 22, 30)]),
        ([(20, 27)], [(23, 30)], [("A4", 20, 30)]),
        ([(23, 30)], [(20, 27)], [("A5", 23, 27)]),
        ([(20, 24)], [(29, 33)], [("B1", 20, 33)]),
        ([(24, 30)], [(20, 24)], [("B2", 20, 30)]),
        ([(20, 40)], [], [("C1", 20, 25)]),
        ([], [(20, 40)], [("C2", 35, 40)]),
        ([(20, 23)], [(29, 32)], [("C1", 20, 25), ("C2", 27, 32)]),
        ([(20, 25), (33, 45)], [(22, 38)], [("D", 20, 38)]),
    ],
)
def test_each_pattern_gets_the_papers_rule(forward, backward, expected):
    assert fused(forward, backward) == expected


def test_the_overlap_rule_joins_front_edges_and_drops_lone_alarms():
    forward, backward = [(20, 30), (50, 55), (100, 105)], [(15, 26), (56, 60), (200, 205)]
    assert fused(forward, backward, "overlap") == [("A5", 20, 26)]


@pytest.mark.parametrize("rule", ["patterns", "overlap", "union", "intersection"])
def test_at_either_end_the_detector_that_can_see_decides_alone(rule):
    assert fused([(385, 400)], [(0, 15)], rule) == [("C2", 0, 15), ("C1", 385, 400)]


def test_channels_are_fused_apart_and_keep_the_greater_strength():
    forward = Alarms.join([table([(20, 30)], 0, 5.0), table([(20, 30)], 1, 6.0)])
    alarms = fuse(forward, table([(22, 33)], 1, 9.0), "patterns", order=ORDER, extension=2, frames=FRAMES)
    assert [(a.channel, a.pattern, a.strength) for a in alarms] == [(0, "C1", 5), (1, "A4", 9)]


def test_extension_keeps_the_alarms_an_order_apart_and_inside_the_audio():
    alarms = extend(Alarms.join([table([(1, 10), (17, 20), (40, 45)]), table([(12, 15)], 1)]), 2, ORDER)
    assert alarms.start.tolist() == [0, 16, 38, 10]


@pytest.mark.parametrize("seed", range(20))
def test_rules_agree_with_masks_and_never_give_overlapping_rows(seed):
    rng = np.random.default_rng(seed)
    steps = rng.integers([ORDER, 1], [25, 12], (2, 10, 2))
    forward, backward = (table(10 + np.cumsum(side)) for side in steps)
    ahead, behind = forward.mask(1, FRAMES), backward.mask(1, FRAMES)
    masks = {}
    for rule in ("patterns", "overlap", "union", "intersection"):
        alarms = fuse(forward, backward, rule, order=ORDER, extension=2, frames=FRAMES)
        masks[rule] = alarms.mask(1, FRAMES)
        assert masks[rule].sum() == np.sum(alarms.stop - alarms.start)
    pairs = [(f.start, b.stop) for f in forward for b in backward if f.start < b.stop and b.start < f.stop]
    assert np.array_equal(masks["overlap"], table(pairs).mask(1, FRAMES))
    assert np.array_equal(masks["union"], ahead | behind)
    assert np.array_equal(masks["intersection"], ahead & behind)
