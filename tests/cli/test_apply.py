from pathlib import Path

import numpy as np
import pytest
import soundfile

RATE = 44_100
CLICKS = [(0, 10_000), (1, 10_000), (0, 20_000), (1, 30_000)]


@pytest.fixture
def side(tmp_path):
    """The clean audio of side.wav, which has CLICKS."""
    clean = 0.1 * np.sin(2 * np.pi * 330 * np.arange(RATE) / RATE)[:, None]
    clean = clean + np.random.default_rng(0).normal(0, 0.001, (RATE, 2))
    damaged = clean.copy()
    for channel, frame in CLICKS:
        damaged[frame : frame + 3, channel] += 0.5
    soundfile.write(tmp_path / "side.wav", damaged, RATE)
    return clean


def changed(name):
    return soundfile.read(name)[0] != soundfile.read("side.wav")[0]


def test_exactly_the_spans_are_repaired_and_nothing_is_detected(declick, side):
    rows = ["Side A", "STOP;start;channel;action", "20004;20001;0;", "10003;10000;1;", "20002;19998;0;"]
    Path("edited.csv").write_text("\r\n".join([*rows, "30003;30000;1;rejected"]), encoding="utf-16")
    declick("apply", "side.wav", "edited.csv", "-o", "out.flac")
    spans = np.zeros((RATE, 2), bool)
    spans[19_998:20_004, 0] = spans[10_000:10_003, 1] = True
    assert not changed("out.flac")[~spans].any()
    assert np.abs(soundfile.read("out.flac")[0] - side)[spans].max() < 0.01


@pytest.mark.parametrize("log", ["log.csv", "log.json", "log.txt"])
def test_a_restores_own_log_removes_the_clicks_again(declick, side, log):
    declick("side.wav", "--log", log)
    declick("apply", "side.wav", log, "-o", "again.wav")
    assert np.abs(soundfile.read("again.wav")[0] - side).max() < 0.01


def test_a_bad_row_gives_its_line_and_no_output(declick, side, tmp_path):
    Path("edited.csv").write_text("channel,start,stop\n0,5,9\n1,100,20000\n")
    error = declick("apply", "side.wav", "edited.csv", "-o", "out.wav", status=1).stderr
    assert "edited.csv: line 3: " in error and error.count("\n") == 1
    assert {path.name for path in tmp_path.iterdir()} == {"side.wav", "edited.csv"}


def test_the_edited_log_is_never_replaced(declick, side):
    log, text = Path("side.declicked.alarms.csv"), "channel,start,stop\n0,10000,10003\n"
    log.write_text(text)
    declick("apply", "side.wav", log, "--force")
    declick("apply", "side.wav", log, "--force", "--log", log, status=2)
    assert log.read_text() == text
    assert changed("side.declicked.wav").sum() == 3


def test_apply_works_in_a_pipe(declick, side):
    Path("labels.txt").write_text(f"{30_001 / RATE:f}\t{30_001 / RATE:f}\tright\n")
    result = declick("apply", "-", "labels.txt", "-o", "-", stdin=Path("side.wav").read_bytes())
    Path("out.wav").write_bytes(result.stdout_bytes)
    assert changed("out.wav")[30_000:30_003, 1].all() and not changed("out.wav")[:, 0].any()


def test_a_row_is_repaired_in_full_whatever_its_confidence(declick, side):
    for confidence in ("0.4", "1"):
        Path("edited.csv").write_text(f"channel,start,stop,confidence\n0,19995,20010,{confidence}\n")
        declick("apply", "side.wav", "edited.csv", "-o", f"{confidence}.wav")
    assert np.array_equal(soundfile.read("0.4.wav")[0], soundfile.read("1.wav")[0])
