"""What a program reads from declick, what it feeds to it, and the passages that it protects."""

import csv
import io
import json
from hashlib import sha256
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.damage.test_table import EVERYTHING, RATE, side


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_json_has_a_line_for_each_file_of_each_command(declick, record):
    record("in/a\n.wav"), Path("in/bad.wav").write_text("no audio")
    soundfile.write("in/dead.wav", soundfile.read("in/a\n.wav")[0] * [1, 0], 22050)
    (one,) = lines(declick("in/a\n.wav", "-o", "a.wav", "--json"))
    assert (one["input"], one["output"], one["status"]) == ("in/a\n.wav", "a.wav", "restored")
    assert one["summary"]["clicks"] == Path("a.alarms.csv").read_text().count("repaired") > 0
    (applied,) = lines(declick("apply", "in/a\n.wav", "a.alarms.csv", "--keep", "a.wav", "--json"))
    assert one["summary"]["output_sha256"] == sha256(Path("a.wav").read_bytes()).hexdigest()
    assert applied["summary"] | {"output_sha256": ""} == one["summary"] | {"output_sha256": ""}
    assert "not audio" in lines(declick("in/bad.wav", "--json", status=1))[0]["error"]
    for status in ("restored", "unchanged"):
        files = {line["input"]: line for line in lines(declick("in", "-o", "out", "--json", status=1))}
        assert [files[name]["status"] for name in sorted(files)] == [status, "failed", status]
        assert {"reason": "a dead channel", "time": 0} in files["in/dead.wav"]["attention"]
    copies = lines(declick("export", "out", "-o", "access", "--json"))
    assert sorted(line["status"] for line in copies) == ["exported", "exported", "skipped"]


@pytest.mark.parametrize("words", ["apply a.wav gone.csv -o b.wav", "export gone.wav -o b.mp3", "gone.wav"])
def test_a_command_that_cannot_begin_still_prints_its_line(declick, record, words):
    record("a.wav")
    (line,) = lines(declick(*words.split(), "--json", status=1))
    assert line["status"] == "failed" and line["error"].startswith("gone.")


@pytest.mark.parametrize(
    "words", [["-o", "-", "--json"], ["--log", "-", "--json"], ["-o", "-", "--log", "-"]]
)
def test_stdout_carries_one_thing(declick, record, words):
    assert not declick(record("a.wav"), *words, status=2).stdout


def test_a_log_goes_through_a_pipe_and_comes_back_edited(declick, record):
    log = declick(record("a.wav"), "--log", "-").stdout
    assert not list(Path().glob("*.csv")) and len(list(csv.DictReader(io.StringIO(log)))) > 2
    words = "apply", "a.wav", "-", "--keep", "a.declicked.wav"
    assert "stdin: the file is empty" in declick(*words, stdin="", status=1).stderr
    assert "stdin: line 2" in declick(*words, stdin="channel,start,stop\n0,9,3", status=1).stderr
    declick(*words, stdin=log.replace("repaired", "rejected").encode("utf-16"))
    assert np.array_equal(soundfile.read("a.final.wav")[0], soundfile.read("a.wav")[0])


@pytest.mark.parametrize("options", [EVERYTHING, ("--preset", "live")], ids=["everything", "live"])
def test_seeded_protected_passages_stay_untouched_and_the_log_stays_true(declick, options):
    soundfile.write("a.wav", side(0), RATE, "FLOAT")
    passages = np.sort(np.random.default_rng(0).uniform(0, 6.4, 12)).reshape(-1, 2).round(3)
    declick("a.wav", *options, "-o", "all.wav")
    declick("a.wav", *options, *(word for each in passages for word in ("--protect", *each)), "--log", "json")
    given, whole, spared = (soundfile.read(name)[0] for name in ("a.wav", "all.wav", "a.declicked.wav"))
    time = np.arange(len(given))[:, None] / RATE
    distance = np.maximum(passages[:, 0] - time, time - passages[:, 1]).min(axis=1)
    assert np.array_equal(spared[distance < 0], given[distance < 0], equal_nan=True)
    assert (whole != given)[distance < 0].any() and (whole != given)[distance > 0.3].any()
    assert np.array_equal(spared[distance > 0.3], whole[distance > 0.3])
    declick("verify", "a.wav", "a.declicked.wav")
    assert json.loads(Path("a.declicked.alarms.json").read_text())["settings"]["protect"].count("-") == 6


def test_a_collection_remembers_what_is_protected_in_one_of_its_files(declick, record):
    record("in/a.wav"), record("in/b.wav"), declick("in", "-o", "out")
    declick("in", "-o", "out", "--only", "a.wav", "--protect", 0, "0:09", "--force")
    Path("out/a.wav").unlink(), declick("in", "-o", "out")
    assert np.array_equal(soundfile.read("out/a.wav")[0], soundfile.read("in/a.wav")[0])
    assert "protect=0-9" in Path("out/declick-manifest.csv").read_text()
    assert "after its start" in declick("in/a.wav", "--protect", 2, 1, status=2).stderr
