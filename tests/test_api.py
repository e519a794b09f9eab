import csv
import hashlib
import pickle
from pathlib import Path

import numpy as np
import pytest
import soundfile

import declick as package
from declick import DeclickError, SettingsError, restore, restore_file


def test_the_public_names_are_these():
    public = {"restore", "restore_file", "Restored", "Summary", "Alarm", "DeclickError", "SettingsError"}
    public |= {"apply", "export", "restore_collection", "scan", "verify"}
    public |= {"Fault", "FileResult", "Passage", "Results", "Scanned"}
    assert set(package.__all__) == public | {"__version__"}
    assert all(getattr(package, name) and name in dir(package) for name in public)


def test_an_array_a_path_and_the_command_agree(declick, record):
    declick(record("a.wav"), "-o", "b.wav", "--sensitivity", 2)
    samples, rate = soundfile.read("a.wav", dtype="int16")
    from_array = restore(samples, rate, settings={"sensitivity": 2})
    from_path = restore("a.wav", settings={"sensitivity": 2}, jobs=1)
    assert np.array_equal(from_array.audio, soundfile.read("b.wav", dtype="int16")[0])
    assert np.array_equal(from_path.audio, soundfile.read("b.wav")[0])
    assert from_path.rate == rate
    with Path("b.alarms.csv").open() as log:
        logged = [(int(row["start"]), row["action"]) for row in csv.DictReader(log)]
    assert from_array.alarms == from_path.alarms
    assert [(alarm.start, alarm.action) for alarm in from_path.alarms] == logged != []


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", ">i2", "u2", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize("shape", [(6000,), (6000, 2)])
def test_an_array_comes_back_in_its_shape_and_dtype_without_its_click(dtype, shape):
    tone = 0.3 * np.sin(np.arange(6000) / 20)
    clean = (tone + np.random.default_rng(0).normal(0, 0.002, shape[::-1])).T
    damaged = clean.copy()
    damaged[3000] -= 0.6
    scale = 1 if dtype[0] == "f" else 2.0 ** (8 * np.dtype(dtype).itemsize - 1)
    middle = dtype[0] == "u"
    audio = ((damaged + middle) * scale).astype(dtype)
    audio.flags.writeable = False
    restored, _, alarms = restore(audio, 22050)
    assert (restored.shape, restored.dtype) == (shape, np.dtype(dtype))
    assert np.abs(restored / scale - middle - clean).max() < 0.05
    changed = (restored != audio).reshape(6000, -1)
    for alarm in alarms:
        changed[alarm.start : alarm.stop, alarm.channel] = False
    assert not changed.any()


@pytest.mark.parametrize("audio", [np.zeros(0), np.zeros((0, 2), "i2"), np.zeros((1, 8), "f4"), [0.5] * 100])
def test_next_to_nothing_comes_back_as_it_was(audio):
    restored, _, alarms = restore(audio, 8000)
    assert np.array_equal(restored, audio) and alarms == []


@pytest.mark.parametrize(
    ("audio", "rate", "hint"),
    [
        (np.zeros((2, 1000)), 44100, "frames by"),
        (np.zeros((9, 2, 2)), 44100, "shape"),
        (np.zeros((9, 0)), 44100, "0 channels"),
        (np.zeros(9, "i8"), 44100, "int64"),
        (np.zeros(9, "c8"), 44100, "complex"),
        (np.zeros(9), None, "sample rate"),
        (np.zeros(9), 44.1, "sample rate"),
        (np.zeros(9), 44, "8000"),
        ("missing.wav", None, "missing.wav"),
    ],
)
def test_audio_that_cannot_be_restored_is_an_error_that_says_why(audio, rate, hint):
    with pytest.raises(DeclickError, match=hint):
        restore(audio, rate)


def test_a_wrong_setting_is_a_value_error():
    with pytest.raises(ValueError, match="'sensitivity'"):
        restore(np.zeros(9), 8000, settings={"sensitivty": 2})
    with pytest.raises(SettingsError, match="jobs"):
        restore(np.zeros(9), 8000, jobs=0)


def test_restore_file_writes_what_the_command_writes_and_guards_the_same_files(declick, record):
    declick(record("a.flac"), "-o", "b.flac")
    summary = restore_file("a.flac")
    assert Path("a.declicked.alarms.csv").read_text() == Path("b.alarms.csv").read_text()
    assert summary.output_sha256 == hashlib.sha256(Path("b.flac").read_bytes()).hexdigest()
    assert summary.seconds == 0.3
    assert summary.clicks_per_minute == pytest.approx(200 * summary.clicks) and summary.clicks >= 3
    with pytest.raises(DeclickError, match="exists already; force=True replaces it"):
        restore_file("a.flac")
    with pytest.raises(DeclickError, match="never replaced"):
        restore_file("a.flac", "a.flac", force=True, log=False)


def test_a_result_in_memory_unpacks_as_three_and_has_the_summary_of_a_file(tmp_path, record):
    audio, rate = soundfile.read(record(tmp_path / "a.wav"))
    soundfile.write(tmp_path / "a.wav", audio * [1, 0], rate)
    restored = pickle.loads(pickle.dumps(package.restore(tmp_path / "a.wav")))
    summary = package.restore_file(tmp_path / "a.wav", floats=True)
    assert len(restored) == 3 and restored.summary.clicks == summary.clicks > 0
    assert restored.attention == summary.attention == {"a dead channel": 0}
    assert soundfile.info(tmp_path / "a.declicked.wav").subtype == "FLOAT"


def test_the_calls_do_what_the_commands_do_and_tell_their_progress(tmp_path, record, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    record("in/a.wav"), record("in/b.wav", 0.12), Path("in/bad.wav").write_text("no audio")

    def told(call, *arguments, **options):
        shares = []
        result = call(*arguments, **options, progress=shares.append)
        assert shares == sorted(shares) and shares[0] >= 0 and shares[-1] == 1
        return result

    bad, *scanned = told(package.scan, "in")
    assert "not audio" in bad.error and bad.summary is None
    results = told(package.restore_collection, "in", "out", log="json")
    assert [file.input for file in results.failed] == [Path("in/bad.wav")]
    clicks = {file.input: file.summary.clicks for file in results if file.summary}
    assert clicks == {each.input: each.summary.clicks for each in scanned}

    Path("none.csv").write_text("channel,start,stop\n")
    assert told(package.apply, "in/a.wav", "none.csv", keep="out/a.wav").changed_samples == 0
    copies = told(package.export, "out", "access", format="flac")
    assert {file.input.name for file in copies.with_status("exported")} == {"a.final.wav", "b.wav"}
    Path("out/b.wav").unlink()
    faults = {(fault.path, fault.trouble) for fault in told(package.verify, "out")}
    assert faults == {(Path("out/b.wav"), "missing"), (Path("out/bad.wav"), "unrestored")}
    assert package.verify("in/a.wav", "out/a.wav") == [] and not capsys.readouterr().out
