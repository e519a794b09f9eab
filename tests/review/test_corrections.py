"""What an edit does to the rows, and what is said of it."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.review.driving import RATE, ask, log_rows, tell


def actions(address):
    return [row["action"] for row in ask(address, "rows?count=200")["rows"]]


def test_a_rerun_leaves_the_kinds_that_it_does_not_look_for(declick, review):
    audio = 1.2 * np.sin(np.arange(RATE) / 20) + np.random.default_rng(0).normal(0, 0.001, RATE)
    soundfile.write("loud.flac", audio.clip(-1, 1), RATE)
    peaks = np.flatnonzero(np.diff(np.abs(audio) >= 1)).reshape(-1, 2)[:20] + 1
    rows = [f"{start},{stop},clipped,input-check" for start, stop in peaks] + ["5000,5400,gouge,burst"]
    Path("spans.csv").write_text("\n".join(["start,stop,kind,stage", *rows]))
    declick("apply", "loud.flac", "spans.csv", "--float")
    with review("loud.flac") as address:  # which finds the result under its other extension
        tell(address, "rerun", start=0, stop=RATE, sensitivity=1), tell(address, "save")
    kept = [row["action"] for row in log_rows("loud.final.alarms.csv") if row["kind"] != "click"]
    assert kept == ["repaired"] * len(rows)
    assert soundfile.read("loud.final.wav")[0].max() > 1.1


@pytest.mark.parametrize(
    ("made", "reviewed"),
    [(["in/a.wav", "--log", "json"], ["in/a.wav"]), (["in", "-o", "out"], ["in/a.wav", "out/a.wav"])],
    ids=["a JSON log", "a collection"],
)
def test_a_rerun_has_the_settings_that_made_the_file(declick, record, review, made, reviewed):
    record("in/a.wav"), declick(*made, "--preset", "digital")
    with review(*reviewed) as address:
        before = ask(address, "rows?count=200")["rows"]
        tell(address, "mark", query={"action": "repaired"}, repaired=False)
        assert ask(address, "state")["changed"]
        tell(address, "rerun", start=0, stop=6615, sensitivity=1)
        assert ask(address, "rows?count=200")["rows"] == before


def test_a_rerun_says_what_it_rejected_and_repaired(declick, record, review):
    declick(record("a.wav"))
    with Path("a.declicked.alarms.csv").open("a") as log:
        log.write("0,2000,2005,0,,9,repaired,0.9,detector,click\n")
    with review("a.wav") as address:
        tell(address, "mark", numbers=[0], repaired=False)
        said = tell(address, "rerun", start=0, stop=6615, sensitivity=1)
    assert said == "Re-run at 1. Repaired 1 row. Rejected 1 row."


def test_a_repair_that_changes_no_sample_is_not_called_one(review, declick):
    audio = np.zeros(4 * RATE)
    audio[3 * RATE] = 0.8
    soundfile.write("a.wav", audio, RATE), soundfile.write("a.declicked.wav", audio, RATE)
    rows = [(100, 105, "repaired"), (RATE, RATE + 5, "doubtful"), (3 * RATE, 3 * RATE + 1, "doubtful")]
    alarms = [dict(zip(("start", "stop", "action"), row, strict=True)) for row in rows]
    Path("a.declicked.alarms.json").write_text(json.dumps(alarms))
    with review("a.wav") as address:
        said = tell(address, "mark", numbers=[1, 2], repaired=True)
        assert actions(address)[1:] == ["noted", "repaired"]
        assert said == "Repaired 1 row. Found nothing to repair in 1 row."
        assert "Nothing was repaired in 1 row" in tell(address, "save")
    log = json.loads(Path("a.final.alarms.json").read_text())
    assert [row["action"] for row in log["alarms"]] == ["noted", "noted", "repaired"]
    assert "name the original" in declick("apply", "a.final.wav", "a.final.alarms.json", status=1).stderr


def test_accepting_all_takes_what_fits_and_names_a_way_on_for_the_rest(short_side, review, declick):
    spans = [(1000, 1001), (4000, 6000), (5000, 5001), (9000, 10_000), (10_000, 11_000)]
    with review(short_side([(0, *span, "too-long") for span in spans])) as address:
        said = tell(address, "mark", query={}, repaired=True)
        assert actions(address) == ["repaired", "too-long", "repaired", "too-long", "too-long"]
        assert "Left 3 rows" in said and "0:00.500" in said and "press R" in said
        assert "Left 1 row" in tell(address, "add", channels=[0], start=5001, stop=6601)
        assert len(actions(address)) == len(spans)
        tell(address, "save")
    declick("apply", "side.wav", "side.final.alarms.csv", "-o", "again.wav")


def test_a_tail_goes_and_comes_with_its_click(short_side, review):
    with review(short_side([(0, 1000, 1004), (0, 1002, 1100, "", 5, "tail")])) as address:
        for repaired, action in ((False, "rejected"), (True, "repaired")):
            tell(address, "mark", numbers=[0], repaired=repaired)
            assert actions(address) == [action] * 2
