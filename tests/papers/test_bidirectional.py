import numpy as np
import pytest
from scipy import signal

from benchmarks.synthetic import music
from declick.audio_format import AudioFormat
from declick.papers.bidirectional import find_alarms
from declick.settings.detector import DetectorSettings

FORM = AudioFormat(44100, 1, 16)
MODELS = ("ar", "sar", "ar-ewls", "var")


def find(audio, sensitivity=1.0, **changes):
    return find_alarms(np.atleast_2d(audio), FORM, DetectorSettings(**changes), sensitivity)


def coloured_noise(shape):
    return signal.lfilter([1e-3], [1, -1.6, 0.8], np.random.default_rng(0).standard_normal(shape))


@pytest.mark.parametrize("model", MODELS)
def test_false_alarms_on_gaussian_noise_come_at_about_the_nominal_rate(model):
    alarms = find(coloured_noise(44100), model=model, direction="forward", threshold=3, level_memory_ms=20)
    assert 0.6 < len(alarms) / (0.0027 * 44100) < 1.5


def test_the_joint_test_of_eight_channels_raises_no_more_false_alarms_than_stereos():
    changes = {"model": "var", "joint": True, "order": 2, "direction": "forward", "level_memory_ms": 20}
    eight, two = (len(find(coloured_noise((n, 20000)), **changes)) / n for n in (8, 2))
    assert 0 < eight < 2 * two


def test_the_sparse_model_takes_pitch_pulses_for_music_and_still_finds_a_click():
    pulses = np.zeros(22050)
    pulses[::200] = 0.1
    voice = signal.lfilter([1], [1, -1.6, 0.8], pulses) + coloured_noise(22050)
    voice[10100] += 0.1
    plain, sparse = (find(voice, model=model, direction="forward", threshold=5) for model in ("ar", "sar"))
    assert len(sparse) < len(plain) / 10
    assert sparse.mask(1, 22050)[0, 10100]


def test_the_leave_one_out_check_cuts_false_alarms():
    drums = music("drums", 1.0).T
    assert len(find(drums, model="ar", semi_causal=True)) < len(find(drums, model="ar")) / 2


def test_more_sensitivity_finds_more():
    counts = [len(find(coloured_noise(44100), sensitivity)) for sensitivity in (0.1, 0.7, 1, 2, 10)]
    assert counts == sorted(set(counts))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("feedback", [False, True])
def test_a_sudden_loud_sound_does_not_lock_the_detector(model, feedback):
    audio = coloured_noise(12000) / 10
    audio[6000:] += 0.2 * np.random.default_rng(1).standard_normal(6000)
    alarmed = find(audio, model=model, feedback=feedback, direction="forward").mask(1, 12000)[0]
    assert alarmed[6000:6100].any()
    assert alarmed[6600:].mean() < 0.03
