import tracemalloc

import numpy as np
import pytest
import soundfile as sf
from scipy.signal import lfilter, resample_poly

from declick.analysis.segments import find_changes
from declick.audio_format import AudioFormat

NOTES = (220, 330, 262, 392, 294)


def melody(rate, seconds=0.5):
    """Notes of equal level and no gap between them, so that only the spectrum tells them apart."""
    t = np.arange(round(seconds * rate)) / rate
    notes = [sum(np.sin(2 * np.pi * k * pitch * t) / k for k in range(1, 7)) for pitch in NOTES]
    tune = 0.1 * np.concatenate(notes)
    return tune[:, None] + np.random.default_rng(0).normal(0, 0.002, (len(tune), 2))


def times(audio, rate, **options):
    return [change.frame / rate for change in find_changes([audio], AudioFormat(rate, 2, 24), **options)]


@pytest.mark.parametrize(("rate", "level"), [(8000, 1), (44100, 1), (44100, 0.001), (96000, 1)])
def test_each_new_note_is_found_once_at_any_rate_and_level(rate, level):
    assert times(level * melody(rate), rate) == pytest.approx([0.5, 1, 1.5, 2], abs=0.025)


@pytest.mark.parametrize("rate", [22050, 44100, 96000])
@pytest.mark.parametrize("poles", [([1, -1.6, 0.8], [1, 0.9, 0.5]), ([1], [1, 1.3, 0.7])])
def test_a_change_of_hiss_or_brightness_is_found(rate, poles):
    factor = -(-rate // 48_000)  # the change is to be audible
    noise = np.random.default_rng(0).normal(0, 0.01, (2, rate // factor, 1))
    audio = np.concatenate(
        [lfilter([1], each, part, axis=0) for each, part in zip(poles, noise, strict=True)]
    )
    assert times(resample_poly(audio, factor, 1) * [1, 1], rate) == pytest.approx([1], abs=0.03)


def test_a_long_scale_finds_long_passages():
    assert times(melody(8000, 5), 8000, scale_ms=1000) == pytest.approx([5, 10, 15, 20], abs=0.5)


def test_sensitivity_only_adds_changes():
    audio = melody(8000) + np.random.default_rng(1).normal(0, 0.03, (20_000, 2))
    few, many = (set(times(audio, 8000, sensitivity=sensitivity)) for sensitivity in (0.1, 10))
    assert few < many


def test_the_blocks_sizes_do_not_matter():
    audio, form = melody(16000, 2), AudioFormat(16000, 2, 16)
    split, whole = (list(find_changes(blocks, form)) for blocks in (np.array_split(audio, 999), [audio]))
    assert np.array(split) == pytest.approx(np.array(whole), rel=1e-7)  # kernels may reorder their sums


@pytest.mark.parametrize(
    "samples",
    [
        np.random.default_rng(0).normal(0, 0.1, 200_000),
        np.zeros(20_000),
        np.full(20_000, np.nan),
        np.zeros(0),
        np.ones(1),
        np.ones(100),
    ],
    ids=["noise", "silence", "nan", "0 frames", "1 frame", "100 frames"],
)
def test_steady_or_tiny_recordings_have_no_changes(samples):
    assert times(np.c_[samples, samples], 8000) == []


def test_memory_does_not_grow_with_the_recording():
    audio, peaks = melody(8000), []
    for repeats in (1, 8, 24):
        tracemalloc.start()
        list(find_changes((audio for _ in range(repeats)), AudioFormat(8000, 2, 16)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_the_command_prints_csv_or_labels_from_a_file_or_a_pipe(declick, tmp_path):
    sf.write(tmp_path / "tune.wav", melody(22050), 22050)
    printed = declick("segments", "tune.wav").stdout
    head, *rows = (line.split(",") for line in printed.splitlines())
    assert head == ["frame", "time", "strength"]
    assert [float(time) for _, time, _ in rows] == pytest.approx([0.5, 1, 1.5, 2], abs=0.025)
    assert all(int(frame) == round(float(time) * 22050) for frame, time, _ in rows)
    labels = [line.split("\t") for line in declick("segments", "tune.wav", "--labels").stdout.splitlines()]
    assert labels == [[time, time, f"change {strength}"] for _, time, strength in rows]
    assert declick("segments", "-", stdin=(tmp_path / "tune.wav").read_bytes()).stdout == printed


def test_the_command_names_a_bad_file_or_option(declick, tmp_path):
    (tmp_path / "notes.wav").write_text("not audio")
    failed = declick("segments", "notes.wav", status=1)
    assert "notes.wav" in failed.stderr
    assert not failed.stdout
    for value in ("0", "nan"):
        assert "--scale" in declick("segments", "notes.wav", "--scale", value, status=2).stderr
