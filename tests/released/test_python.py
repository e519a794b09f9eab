"""Every import and example in the first release's docs still works."""

import importlib
import inspect
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scipy.signal import lfilter

import declick
from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.models.hampel import HampelFilter
from declick.models.lssm import Model, Segment, log_cost_ratio, windowed_cost
from declick.models.qr_rls import QrRls
from declick.models.spectrum import SpectrumTracker
from declick.models.wald import VariableReference, threshold_for
from declick.segments import Change, find_changes

NAMES = {
    "declick": "Alarm DeclickError Restored SettingsError Summary __version__ restore restore_file",
    "declick.models.lssm": "Model.polynomial Model.exponential Model.sinusoid Model.stack Model.basis "
    "Segment.left Segment.right Segment.pulse Segment.delayed Cost.fit Cost.minimum Cost.at Cost.density",
    "declick.models.spectrum": "relative_entropy_rate",
    "declick.models.wald": "FixedReference",
}
ARGUMENTS = {
    declick.restore: "audio rate preset settings jobs",
    declick.restore_file: "source target preset settings log removed jobs force",
    find_changes: "blocks form scale_ms sensitivity",
    HampelFilter: "width threshold min_threshold replacement start recursive",
}


@pytest.mark.parametrize("module", NAMES)
def test_a_module_has_its_names(module):
    for name in NAMES[module].split():
        found = importlib.import_module(module)
        for part in name.split("."):
            assert hasattr(found, part), name
            found = getattr(found, part)


@pytest.mark.parametrize("function", ARGUMENTS)
def test_a_function_has_its_arguments(function):
    assert inspect.signature(function).parameters.keys() >= set(ARGUMENTS[function].split())


def test_restoring_a_path_and_an_array():
    audio, rate, alarms = declick.restore("in/side.flac")
    assert (audio.shape, audio.dtype, rate) == ((3200, 2), np.float64, 16000)
    channel, start, stop, strength, confidence, pattern, stage, kind, action = alarms[0]
    assert (channel, stage, kind, action) == (0, "detector", "click", "repaired")
    assert start <= 800 < stop and strength > 0 and 0.5 < confidence <= 1 and pattern[0] in "ABCD"

    samples, rate = sf.read("in/side.flac", dtype="int16")
    restored = declick.restore(samples, rate, preset="vinyl", settings={"sensitivity": 1.5}, jobs=1)
    assert restored.audio.dtype == np.int16
    assert [alarm.start / rate for alarm in restored.alarms[:3]] == pytest.approx(
        [0.05, 0.1, 0.15], abs=0.001
    )


def test_restoring_a_file():
    summary = declick.restore_file("in/side.flac", "new.flac", log="new.json", removed="new.wav", force=True)
    assert (summary.rate, summary.channels, summary.frames, summary.seconds) == (16000, 2, 3200, 0.2)
    assert (summary.clicks, summary.clicks_per_minute, summary.too_long) == (3, 900, 0)
    assert summary.share == summary.changed_samples / 6400 > 0
    assert summary.input_sha256 in Path("log.json").read_text()
    assert summary.output_sha256 in Path("new.json").read_text()


def test_the_errors():
    with pytest.raises(declick.DeclickError):
        declick.restore("missing.flac")
    with pytest.raises(declick.SettingsError) as raised:
        declick.restore("in/side.flac", settings={"sensitivity": -1})
    assert isinstance(raised.value, ValueError) and isinstance(raised.value, declick.DeclickError)


def test_the_cleaning_filter():
    cleaned, outliers = HampelFilter(7, threshold=5, min_threshold=0.75).update([1.0, 1.2, 0.9, 11.0, 1.1])
    assert cleaned.tolist() == [1, 1.2, 0.9, 1, 1.1]
    assert np.flatnonzero(outliers).tolist() == [3]


def test_the_wald_test():
    noise = np.random.default_rng(0).standard_normal(2000)
    signal = np.r_[lfilter([1], [1, -0.9], noise[:1000]), lfilter([1], [1, 0.5], noise[1000:])]
    test = VariableReference(QrRls(2, shortest=100, longest=100), threshold_for(2, 1e-6), settle=500)
    (change,) = test.update(signal).detected
    assert 1000 <= change < 1100


def test_finding_changes():
    time, noise = np.arange(16000) / 16000, np.random.default_rng(0).normal(0, 0.01, 32000)
    audio = (0.2 * np.sin(2 * np.pi * np.outer([440, 1300], time)).ravel() + noise)[:, None]
    (change,) = find_changes(np.split(audio, 4), AudioFormat(16000, 1, 16), scale_ms=50, sensitivity=1)
    assert change == Change(change.frame, change.strength)
    assert change.frame == pytest.approx(16000, abs=800)


def test_the_spectrum_tracker():
    audio, rate = sf.read("in/side.flac", always_2d=True)
    tracker = SpectrumTracker(AudioFormat(rate, audio.shape[1], bits=16), order=10, hop_ms=20)
    clicks = Alarms.of(channel=0, start=[800, 2400], stop=[815, 2420])
    spectra = tracker.add(audio[:rate], clicks).spectra(np.array([331, 5000]) / rate)
    assert spectra.shape[1:] == (2, 2, 2)
    assert spectra[-1, 0, 0, 0].real > 100 * spectra[-1, 1, 0, 0].real


def test_the_state_space_toolbox():
    ring = Model.sinusoid(50 / 1000, decay=0.95)
    signal = np.linspace(0, 3, 1000) + np.random.default_rng(0).normal(0, 0.05, 1000)
    signal[600:700] += ring.basis(0, 99) @ [1, 0]
    model = Model.stack(Model.polynomial(1), ring)
    cost = windowed_cost(signal, model, [Segment(-50, -1, output=[1, 0, 0, 0]), Segment(0, 49)])
    assert log_cost_ratio(cost.minimum(), cost.minimum(np.eye(4)[:, :2])).argmax() == 600
