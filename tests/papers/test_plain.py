import numpy as np
import pytest

from benchmarks.synthetic import clicks, music
from declick.alarms import Action
from declick.audio_format import AudioFormat
from declick.papers.plain import restore_plainly
from declick.settings import Settings
from declick.settings.presets import load_preset

FORM = AudioFormat(44100, 2, 16)
STARTS = range(1000, 26000, 1000)
PRESETS = ("paper-sar", "paper-var")


@pytest.fixture(scope="module")
def clean():
    return FORM.quantise(music("piano", 0.8).T[:, 8000:].copy())


def gain_db(clean, damaged, restored):
    return 10 * np.log10(np.sum((damaged - clean) ** 2) / np.sum((restored - clean) ** 2))


def with_clicks(clean):
    damaged = clean.copy()
    for start, shape in zip(STARTS, clicks(len(STARTS)), strict=True):
        damaged[0, start : start + len(shape)] += 0.3 * shape
    return damaged


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("interpolation", ["forward", "backward", "mixed"])
def test_clicks_are_removed_and_only_alarms_change(clean, preset, interpolation):
    damaged = with_clicks(clean)
    settings = load_preset(preset).updated({"detector.interpolation": interpolation})
    restored, alarms = restore_plainly(damaged, FORM, settings)
    around = [np.s_[:, start - 100 : start + 100] for start in STARTS]
    assert np.percentile([gain_db(clean[s], damaged[s], restored[s]) for s in around], 20) > 12
    assert not np.any((restored != damaged) & ~alarms.repaired.mask(*clean.shape))


def test_a_click_in_one_channel_leaves_the_other_alone_unless_they_are_joint(clean):
    damaged, settings = with_clicks(clean), load_preset("paper-var")
    apart, _ = restore_plainly(damaged, FORM, settings)
    joint, _ = restore_plainly(damaged, FORM, settings.updated({"detector.joint": True}))
    hit = damaged[0] != clean[0]
    assert np.array_equal(apart[1, hit], clean[1, hit])
    assert np.mean(joint[1, hit] != clean[1, hit]) > 0.5


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("distance", [0, 3, 9, 14, 40, 200])
def test_clicks_in_the_first_and_last_milliseconds_are_repaired(clean, preset, distance):
    clean = clean[:, :8000]
    damaged = clean.copy()
    damaged[0, distance : distance + 3] += [0.3, -0.4, 0.2]
    damaged[0, ::-1][distance : distance + 3] += [0.3, -0.4, 0.2]
    restored, _ = restore_plainly(damaged, FORM, load_preset(preset))
    for end in (np.s_[:, :300], np.s_[:, -300:]):
        assert gain_db(clean[end], damaged[end], restored[end]) > 15


def test_damage_past_the_longest_repair_is_logged_and_left(clean):
    damaged = clean.copy()
    damaged[0, 5000:5030] += 0.3 * np.random.default_rng(0).standard_normal(30)
    restored, alarms = restore_plainly(damaged, FORM, Settings().updated({"repair.longest_ms": 0.5}))
    assert alarms[alarms.action == Action.TOO_LONG].mask(*clean.shape)[0, 5000:5030].all()
    assert np.array_equal(restored[0, 5000:5030], damaged[0, 5000:5030])


def awkward(name, frames):
    time, noise = np.arange(frames), np.random.default_rng(0).standard_normal(frames)
    return {
        "silence": 0.0 * time,
        "dc": 0.5 + 0.0 * time,
        "tone": 0.5 * np.sin(0.07 * time),
        "clipped": np.clip(3 * np.sin(0.07 * time), -1, 1),
        "bursts": 0.2 * noise * (time % 1500 < 300),
        "lone spikes": 0.9 * (time % 777 == 500),
        "huge": 1e30 * noise * (time % 1500 < 300),
    }[name]


@pytest.mark.parametrize("preset", ["default", *PRESETS])
@pytest.mark.parametrize("name", ["silence", "dc", "tone", "clipped", "bursts", "lone spikes", "huge"])
def test_awkward_audio_in_identical_channels_stays_finite_and_in_scale(preset, name):
    shapes = [(8000, 2, 3000), (384000, 1, 6000), (44100, 2, 30000)]
    for rate, channels, frames in shapes + [(44100, 2, frames) for frames in (0, 1, 11, 100)]:
        audio = np.tile(awkward(name, frames), (channels, 1))
        restored, alarms = restore_plainly(audio, AudioFormat(rate, channels, 24), load_preset(preset))
        assert restored.shape == audio.shape
        assert np.abs(restored).max(initial=0) <= 4 * np.abs(audio).max(initial=0)
        assert np.isfinite(alarms.strength).all()
        if name in ("silence", "dc", "tone"):
            assert restored == pytest.approx(audio, abs=1e-4)
