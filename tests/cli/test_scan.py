import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

RATE = 44_100


def record(path, seconds, click_times):
    time = np.arange(seconds * RATE) / RATE
    audio = 0.1 * np.sin(2 * np.pi * 330 * time) + np.random.default_rng(0).normal(0, 0.001, len(time))
    audio[(np.array(click_times) * RATE).astype(int)] += 0.5
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio, RATE)


@pytest.fixture
def shelf(tmp_path):
    record(tmp_path / "shelf/a clean.wav", 1, [])
    record(tmp_path / "shelf/b.wav", 2, [0.5, 1.5])
    record(tmp_path / "shelf/box/c.flac", 1, [0.2, 0.4, 0.6, 0.8])
    (tmp_path / "shelf/notes.txt").write_text("not audio")


def test_a_folder_is_listed_worst_first_and_nothing_is_written(declick, shelf, tmp_path):
    before = set(tmp_path.rglob("*"))
    head, *lines = declick("scan", "shelf").stdout.splitlines()
    assert [Path(line[head.index("file") :]).name for line in lines] == ["c.flac", "b.wav", "a clean.wav"]
    assert [line.split()[0] for line in lines] == ["240", "60", "0"]
    assert set(tmp_path.rglob("*")) == before


def test_json_and_csv_agree_with_a_restore(declick, shelf):
    (record_,) = json.loads(declick("scan", "shelf/b.wav", "--json").stdout)
    (row,) = csv.DictReader(io.StringIO(declick("scan", "shelf/b.wav", "--csv").stdout))
    declick("shelf/b.wav", "-o", "out.wav")
    changed = soundfile.read("out.wav")[0] != soundfile.read("shelf/b.wav")[0]
    assert record_["share_damaged"] == float(row["share_damaged"]) == pytest.approx(changed.mean(), abs=1e-8)
    assert record_["clicks"] == int(row["clicks"]) == 2


def test_the_worst_passage_is_where_the_clicks_are(declick, tmp_path):
    record(tmp_path / "side.wav", 12, [1.0, 9.2, 9.4, 9.6])
    worst = json.loads(declick("scan", "side.wav", "--json").stdout)[0]["worst_passages"][0]
    assert worst["start"] <= 9.2 and worst["stop"] > 9.6 and worst["clicks"] == 3


def test_a_bad_file_fails_alone(declick, shelf):
    Path("shelf/broken.wav").write_text("not audio")
    result = declick("scan", "shelf", "gone.wav", "--json", status=1)
    assert len(json.loads(result.stdout)) == 3
    assert "broken.wav" in result.stderr and "gone.wav" in result.stderr


def test_a_name_like_a_formula_stays_text(declick, tmp_path):
    record(tmp_path / '=1+1,"x".wav', 1, [])
    (row,) = csv.DictReader(io.StringIO(declick("scan", ".", "--csv").stdout))
    assert row["file"] == '\'=1+1,"x".wav'


def test_stdin_scans_as_the_file_does(declick, shelf):
    result = declick("scan", "-", "shelf/b.wav", "--json", stdin=Path("shelf/b.wav").read_bytes())
    file, piped = json.loads(result.stdout)
    assert piped == file | {"file": "stdin"}


def test_a_folder_without_audio_and_two_layouts_are_errors(declick):
    assert "no audio" in declick("scan", ".", status=1).stderr
    assert "contradict" in declick("scan", ".", "--json", "--csv", status=2).stderr


def test_what_needs_attention_comes_first_with_its_reason_and_time(declick, shelf):
    whole = Path("shelf/a clean.wav").read_bytes()
    Path("shelf/cut.wav").write_bytes(whole[: len(whole) // 2])
    assert declick("scan", "shelf").stdout.splitlines()[1].endswith("cut.wav  ! cut short at 0:00")
    first, *others = json.loads(declick("scan", "shelf", "--json").stdout)
    assert first["attention"] == [{"reason": "cut short", "time": 0.5}]
    assert [each["attention"] for each in others] == [[]] * 3
