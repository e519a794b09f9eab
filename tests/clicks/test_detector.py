import numpy as np
import pytest
from scipy import signal

from declick.alarms import Alarms, Pattern
from declick.clicks.detector import sparse_alarms
from declick.models.floor import Floor
from declick.models.whitening import whiten
from declick.settings.detector import DetectorSettings

RATE, FRAMES = 44100, 2**16


def voice(pulses):
    drive = np.random.default_rng(0).standard_normal((2, FRAMES))
    drive[:, pulses] += 30
    return 0.001 * signal.lfilter([1], [1, -1.5, 0.7], drive)


def alarmed(audio, at, longest_period=RATE // 29):
    """The share of the frames `at` that each direction's alarms reach, and the fused alarms."""
    music = whiten(audio.astype(np.float32), RATE, Floor.flat([1e-12] * 2))
    everywhere = np.ones(music.powers.shape[1], bool)
    *sides, fused = (
        sparse_alarms(music, everywhere, RATE, DetectorSettings(direction=direction), 5.0, longest_period)
        for direction in ("forward", "backward", "both")
    )
    spans = Alarms.of(0, np.subtract(at, 2), np.add(at, 3))
    return [np.mean(spans.overlapping(side) >= 0) for side in sides], fused


@pytest.mark.parametrize("hertz", [30, 55, 220])
@pytest.mark.parametrize("waver", [0, 0.015])
def test_pitch_pulses_raise_no_alarm_and_a_click_between_them_does(hertz, waver):
    pitch = hertz * (1 + waver * np.sin(2 * np.pi * 5 * np.arange(FRAMES) / RATE))
    pulses = np.flatnonzero(np.diff(np.floor(np.cumsum(pitch) / RATE)))
    audio, click = voice(pulses), (2 * pulses[20] + pulses[21]) // 3
    audio[0, click] += 0.05
    assert max(alarmed(audio, pulses[3:-3])[0]) < 0.1
    shares, fused = alarmed(audio, [click])
    assert shares == [1, 1]
    assert Pattern.A1 <= fused.pattern[Alarms.of(0, click, click + 1).overlapping(fused)[0]] <= Pattern.A5


def test_like_clicks_at_random_times_seldom_excuse_each_other():
    at = np.random.default_rng(1).choice(np.arange(100, FRAMES - 100), 40, replace=False)
    audio = voice([])
    audio[0, at] += 0.05
    assert min(alarmed(audio, at)[0]) > 0.9


def test_a_click_that_the_other_channel_lacks_is_found_under_louder_mono_noise():
    audio = voice([]) / 100 + np.random.default_rng(1).normal(0, 0.05, FRAMES)
    audio[0, 30_000] += 0.1
    assert alarmed(audio, [30_000], longest_period=0)[0] == [1, 1]
