import numpy as np
import pytest
from scipy import signal

from declick.alarms import Alarms
from declick.judge import pulses, repeats, trial
from declick.judge.events import find_events, one_span_each
from declick.judge.network import CELL

RATE = 44100
SPAN = Alarms.of(0, 4000, 4012)


def noise(frames=8000):
    return np.random.default_rng(0).normal(0, 0.001, (1, frames))


def test_a_trial_tells_a_burst_that_was_added_from_one_that_excited_the_music():
    drive, burst, poles = noise(), np.zeros((1, 8000)), [1, -1.7, 0.9]
    burst[0, 4002:4010] = np.random.default_rng(1).normal(0.05, 0.02, 8)
    clean = signal.lfilter([1], poles, drive)
    added, struck = (
        trial.try_repairs(clean + more, SPAN, SPAN, 1e-12)
        for more in (burst, signal.lfilter([1], poles, burst))
    )
    assert np.abs(added.mended - clean).max() < 0.15 * np.abs(burst).max()
    left_by_added, left_by_struck = (
        np.exp(3 * each.evidence[0, trial.AT.burst_left[0]]) for each in (added, struck)
    )
    assert left_by_added < 3 < 30 < left_by_struck


def test_a_pitch_pulse_recurs_and_a_click_does_not():
    drive = noise()
    drive[0, 404::900] += 0.05
    audio = signal.lfilter([1], [1, -0.9], drive)
    audio[0, 4404:4407] += [0.3, -0.4, 0.2]
    spans = Alarms.join([SPAN, SPAN.shifted(400)])
    found = pulses.pulses(audio, trial.try_repairs(audio, spans, spans, 1e-12).mended, spans, RATE)
    pulse, click = np.sinh(found[:, pulses.NAMES.index("period.damage_recurs.less")] / 2)
    assert (pulse, click) == pytest.approx((1, 0), abs=0.3)


def test_a_drum_returns_on_the_beat_and_a_scratch_with_the_turn():
    audio, rng = noise(4 * RATE), np.random.default_rng(1)
    drums, scratches = 5000 + np.arange(7) * RATE // 2, 15_000 + np.arange(3) * round(4 / 3 * RATE)
    for starts, length in ((drums, 600), (scratches, 20)):
        audio[0, starts[:, None] + np.arange(length)] += rng.normal(0, 0.1, length)
    peaks = np.sort([*drums, *scratches])
    found = repeats.repeats(audio, peaks, peaks + 20, np.ones(len(peaks)), RATE) / 2
    beat, turn = (
        found[:, repeats.NAMES.index(f"likeness.{name}")] > 0.9 for name in ("body.beat", "head.turn")
    )
    assert (peaks[beat].tolist(), peaks[turn].tolist()) == (drums.tolist(), scratches.tolist())


def test_cells_of_both_channels_make_one_event():
    odds = np.full((200, 2), -9, np.float32)
    odds[20:24, 0], odds[22:30, 1], odds[100:103, 1] = 5, 2, -1
    events = find_events(odds, slice(0, 200 * CELL))
    assert (events.start // CELL).tolist() == [20, 100]
    assert (events.stop // CELL).tolist() == [30, 103]
    assert events.channels.tolist() == [[True, True], [False, True]]


@pytest.mark.parametrize("seed", range(5))
def test_spans_are_shared_or_apart_and_lose_no_sample(seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(900, size=40)
    rows = Alarms.of(rng.integers(2, size=40), start, start + rng.integers(1, 30, 40))
    spans = one_span_each(rows)
    assert np.all(spans.mask(2, 1000) >= rows.mask(2, 1000))
    assert np.array_equal(spans.mask(2, 1000).any(axis=0), rows.mask(2, 1000).any(axis=0))
    bounds = np.unique([spans.start, spans.stop], axis=1)
    assert np.all(bounds[0, 1:] > bounds[1, :-1])
