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
        assert "Nothing changed" in tell(address, "rerun", start=0, stop=6615, sensitivity=1)
        assert ask(address, "rows?count=200")["rows"] == before


@pytest.mark.parametrize("log", ["csv", "txt"])
def test_a_rerun_leaves_the_rows_that_the_log_rejects(declick, record, review, log):
    declick(record("a.wav"), "--log", log, "--protect", "0", "0.3")
    with review("a.wav") as address:
        assert "Nothing changed. Kept your" in tell(address, "rerun", start=0, stop=6615, sensitivity=1)


@pytest.mark.parametrize("log", ["csv", "txt"])
def test_a_rerun_leaves_what_the_user_decided_and_says_what_it_did(declick, record, review, log):
    declick(record("a.wav"), "--log", log)
    path = Path(f"a.declicked.alarms.{log}")
    *head, _ = path.read_text().splitlines()  # the last click is missed, and two rows hold no damage
    for start in (2000, 2100):
        time = start / 22050
        row = f"0,{start},{start + 5},0,,9,repaired,0.9,detector,click"
        head.append(row if log == "csv" else f"{time:.6f}\t{time + 2e-4:.6f}\tch0 click repaired")
    path.write_text("\n".join(head))
    with review("a.wav") as address:
        numbers = {row["start"]: row["number"] for row in ask(address, "rows?count=99")["rows"]}
        tell(address, "mark", numbers=[0], repaired=False)
        tell(address, "mark", numbers=[numbers[2000]], repaired=True)
    with review("a.wav") as address:
        said = tell(address, "rerun", start=0, stop=6615, sensitivity=1)
        assert said == "Re-run at 1. Repaired 1 row. Rejected 1 row. Kept your decision on 2 rows."
        rejected = ask(address, "rows?count=9&action=rejected")["rows"]
        assert [row["number"] for row in rejected] == [0, numbers[2100]]
        assert tell(address, "undo").startswith("Undid a re-run of 2 rows from 0:00.095 to 0:00.2")
        assert tell(address, "undo") == "Undid the repair of 1 row at 0:00.091."
        assert tell(address, "undo").startswith("Undid the rejection of 1 row at 0:00.05")
        assert tell(address, "redo").startswith("Redid the rejection of 1 row")


def test_a_repair_within_another_is_called_one_only_if_it_changes_a_sample(declick, review):
    audio = np.zeros(RATE)
    audio[4000:4020] = 0.5
    soundfile.write("a.wav", audio, RATE), soundfile.write("a.declicked.wav", 0 * audio, RATE)
    Path("a.declicked.alarms.csv").write_text("channel,start,stop\n0,3990,4030")
    with review("a.wav") as address:
        assert (
            tell(address, "add", channels=[0], start=4005, stop=4010) == "Found nothing to repair in 1 row."
        )


def test_a_filter_takes_a_figure_as_the_table_shows_it(declick, short_side, review):
    short_side([(0, 1000, 1001)])
    Path("side.declicked.alarms.csv").write_text(
        "channel,start,stop,confidence,strength\n0,1000,1001,0.9977,7.26"
    )
    with review("side.wav") as address:
        for name, shown, other in (("confidence", 99, 100), ("strength", 7.3, 7.2), ("length", 0.13, 0.12)):
            totals = [
                ask(address, f"rows?count=9&min_{name}={at}&max_{name}={at}")["total"]
                for at in (shown, other)
            ]
            assert totals == [1, 0]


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
        tell(address, "mark", numbers=[1], repaired=False)
        for repaired in (False, True):
            tell(address, "mark", numbers=[0], repaired=repaired)
        assert actions(address) == ["repaired", "rejected"]
        tell(address, "mark", numbers=[0], repaired=False)
        assert "only with its click" in tell(address, "mark", numbers=[1], repaired=True)


def test_a_loud_impulse_is_no_longer_left_once_a_repair_covers_it(short_side, review):
    with review(short_side([(0, 1000, 1002, "remains"), (1, 1000, 1002, "remains")])) as address:
        assert tell(address, "add", channels=[0], start=990, stop=1010) == "Repaired 1 row."
        assert [row["channel"] for row in ask(address, "rows?count=9&action=remains")["rows"]] == [1]
        assert tell(address, "undo") == "Undid the repair of 1 row at 0:00.124."
        assert actions(address) == ["remains"] * 2


def test_an_undo_counts_the_rows_that_its_edit_did(short_side, review):
    with review(short_side([(0, 1000, 1001, "rejected"), (0, 2000, 2001, "repaired")])) as address:
        assert tell(address, "mark", query={}, repaired=False) == "Rejected 1 row."
        assert tell(address, "undo") == "Undid the rejection of 1 row at 0:00.250."
