"""A final differs from the restored file only where the user edited, and a decision by hand stands."""

import random
from pathlib import Path

import numpy as np
import pytest
import soundfile

from declick.alarms import Kind
from tests.damage.test_table import EVERYTHING, FRAMES, RATE, side
from tests.review.driving import ask, log_rows, tell


def listed(address):
    rows = []
    while len(rows) < (page := ask(address, f"rows?count=200&first={len(rows)}"))["total"]:
        rows = rows[: page["first"]] + page["rows"]
    return {row["number"]: row for row in rows}


def covered(rows):
    mask = np.zeros((FRAMES, 2), bool)
    for row in rows:
        mask[int(row["start"]) : int(row["stop"]), int(row["channel"])] = True
    return mask


@pytest.mark.parametrize(("seed", "log"), [(0, "csv"), (1, "txt"), (2, "json")])
def test_seeded_edits_reruns_and_saves_keep_the_rule(declick, review, seed, log):
    dice = random.Random(seed)
    soundfile.write("side.wav", side(seed), RATE, "FLOAT")
    declick("side.wav", *EVERYTHING, "--log", log)
    given, restored = (soundfile.read(name)[0] for name in ("side.wav", "side.declicked.wav"))
    with review("side.wav", *EVERYTHING) as address:
        first = listed(address)
        kinds = sorted({row["kind"] for row in first.values()})
        assert len(kinds) >= len(Kind) - 2
        decided, history = {}, []
        for kind in dice.sample(kinds, len(kinds)):
            before, revision = listed(address), ask(address, "state")["revision"]
            row = dice.choice([row for row in before.values() if row["kind"] == kind])
            wish = dice.random() < 0.25
            tell(address, "mark", numbers=[row["number"]], repaired=wish)
            if ask(address, "state")["revision"] != revision:
                history.append(decided)
                decided = decided | {row["number"]: listed(address)[row["number"]]["action"]}
            start, revision = max(row["start"] - 50, 0), ask(address, "state")["revision"]
            if (choice := dice.random()) < 0.25:
                tell(address, "rerun", start=start, stop=FRAMES, sensitivity=dice.choice([0.3, 3]))
            elif choice < 0.5:
                tell(
                    address, "add", channels=[row["channel"]], start=start, stop=start + dice.randint(20, 90)
                )
            if ask(address, "state")["revision"] != revision:
                history.append(decided)
            if choice > 0.9 and history:
                tell(address, "undo")
                decided = history.pop()

            now = listed(address)
            for number, action in decided.items():
                assert now[number]["action"] == action or (now[number]["kind"], action) == (
                    "tail",
                    "repaired",
                )
            if dice.random() < 0.4 or kind == "crack":
                assert "Saved" in tell(address, "save")
                final = soundfile.read("side.final.wav")[0]
                edited = [row for n, row in now.items() if row["action"] != first.get(n, {}).get("action")]
                assert np.array_equal(final[~covered(edited)], restored[~covered(edited)])
                repairs = covered(row for row in now.values() if row["action"] == "repaired")
                assert np.array_equal(
                    final[~repairs & np.isfinite(given)], given[~repairs & np.isfinite(given)]
                )


def test_a_rejected_crack_changes_no_sample_of_a_click_that_reaches_out_of_it(declick, review):
    soundfile.write("side.wav", side(0), RATE, "FLOAT"), declick("side.wav", *EVERYTHING)
    rings = [row for row in log_rows("side.declicked.alarms.csv") if row["kind"] in ("crack", "thump")]
    with review("side.wav") as address:
        for kind in ("crack", "thump"):
            tell(address, "mark", query={"kind": kind}, repaired=False)
        tell(address, "save")
        edited = [row for row in listed(address).values() if row["action"] == "rejected"]
    changed = soundfile.read("side.final.wav")[0] != soundfile.read(Path("side.declicked.wav"))[0]
    assert changed[covered(rings)].mean() > 0.5 and not changed[~covered(edited)].any()
