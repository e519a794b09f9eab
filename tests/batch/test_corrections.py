"""The work that follows a collection's first run."""

import json
import os
import shutil
import signal
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest

from declick.batch.journal import Journal
from declick.batch.staging import STAGING_NAME

RUN = ("in", "-o", "out", "--jobs", 1)
GENTLE = ("--preset", "gentle", "--sensitivity", 0.5)
# Dies as the second file is half in place.
DYING = """
import os, pathlib, signal
from declick.cli import main

def replace(path, target, usual=pathlib.Path.replace):
    if target.as_posix().endswith("out/box1/disc1/b.flac"):
        os.kill(os.getpid(), signal.SIGKILL)
    return usual(path, target)

pathlib.Path.replace = replace
main()
"""


def column(rows, name):
    return {file: row[name] for file, row in rows.items() if row[name]}


def test_a_collection_is_corrected_killed_reviewed_moved_and_audited(
    declick, declick_argv, record, manifest, contents, monkeypatch
):
    chosen = ["box1/disc1/a.wav", "box1/disc1/b.flac"]
    for seed, name in enumerate([*chosen, "box1/c.wav", "box2/cut.wav"]):
        cut = record(Path("in", name), seed=seed)
    cut.write_bytes(cut.read_bytes()[:-4000]), Path("in/copy.mp3").touch()
    declick(*RUN, "--log", "json", "--removed", "wav", "--report", "out/index.html")
    originals, first = contents("in"), contents()
    declick("apply", "in/box1/c.wav", "out/box1/c.alarms.json", "--keep", "out/box1/c.wav")

    redo = [*map(str, (*RUN, *GENTLE)), "--only", "box1/disc1/*", "--force"]
    killed = subprocess.run([sys.executable, "-c", DYING, *redo], capture_output=True, timeout=240)
    assert killed.returncode == -signal.SIGKILL
    assert Path("out", chosen[0]).exists()
    assert "manifest.csv: stale" in declick("verify", "out", status=1).stdout
    assert "2 already finished" in declick(*redo).stderr
    second = contents()
    others = [name for name in first if "box1/c." in name or "box2" in name]
    assert len(others) == 8 and all(second[name] == first[name] for name in others)
    assert json.loads(second["box1/disc1/a.alarms.json"])["settings"]["sensitivity"] == 0.5
    assert second["index.pages/box1/disc1/a.wav.html"] != first["index.pages/box1/disc1/a.wav.html"]

    Path("moved").mkdir(), Path("in").rename("moved/in"), Path("out").rename("moved/out")
    monkeypatch.chdir("moved")
    assert declick("verify", "out").stderr == "5 files checked: no fault\n"
    assert "4 already finished" in declick(*RUN, "--report", "out/index.html").stderr
    said = declick(*RUN, "--duration", 0.2, "--force").stderr
    assert said.count("of their own") == 1 and "2 files restored, 2 already finished" in said
    assert "out/box1/c.final.wav: is stale" in said
    assert all(contents()[name] == second[name] for name in second if "disc1" in name or "final" in name)

    rows = manifest(made=True)
    assert column(rows, "own_settings") == dict.fromkeys(chosen, "yes")
    assert [(rows[name]["preset"], rows[name]["changes"]) for name in ("box1/disc1/a.wav", "box1/c.wav")] == [
        ("gentle", "sensitivity=0.5"),
        ("default", "'--duration=0.2"),
    ]
    assert column(rows, "final") == {"box1/c.wav": "box1/c.final.wav"}
    assert column(rows, "attention") == {"box2/cut.wav": "cut short at 0:00"}
    made = datetime.fromisoformat(rows["box1/c.wav"]["made"])
    assert abs(made - datetime.fromtimestamp(Path("out/box1/c.wav").stat().st_mtime, UTC)).days == 0
    index = Path("out/index.html").read_text()
    assert all(name in index for name in rows) and index.count("<a href") == 4
    assert declick("verify", "out").stdout == "" and contents("in") == originals


def test_a_kill_at_any_step_of_a_correction_is_resumed(declick, record, contents, monkeypatch):
    record("in/a.wav", 0.1)
    declick(*RUN, "--removed", "wav")
    redo, snapshots = (*RUN, "--only", "a.wav", "--duration", 0.08, "--force"), []

    def snapshot_after(action):
        def act(*args, **options):
            action(*args, **options)
            if STAGING_NAME not in str(args[-1]):
                snapshots.append(shutil.copytree("out", f"{len(snapshots)}"))

        return act

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "add", snapshot_after(Journal.add))
        patch.setattr(Journal, "add_presets", snapshot_after(Journal.add_presets))
        patch.setattr(Path, "replace", snapshot_after(Path.replace))
        declick(*redo)
    whole = contents()
    assert len(snapshots) >= 8
    for snapshot in snapshots:
        shutil.rmtree("out"), Path(snapshot).rename("out")
        declick(*redo)
        assert contents() == whole


@pytest.mark.parametrize(
    ("patterns", "names"),
    [
        (["./box/"], {"box/a.wav", "box/deep/b.wav"}),
        (["*b.wav", "t[1].wav"], {"box/deep/b.wav", "t[1].wav"}),
        (["t[0-9].wav"], {"t1.wav"}),
    ],
)
def test_patterns_choose_files_and_folders(declick, manifest, patterns, names):
    for name in ("box/a.wav", "box/deep/b.wav", "boxed.wav", "t[1].wav", "t1.wav"):
        Path("in", name).parent.mkdir(parents=True, exist_ok=True), Path("in", name).touch()
    declick(*RUN, *(f"--only={pattern}" for pattern in patterns), status=1)
    assert manifest().keys() == names


def test_a_pattern_that_matches_nothing_is_refused_before_anything_is_written(declick, record):
    record("in/a.wav")
    assert "--only in/a.wav: " in declick(*RUN, "--only", "a.wav", "--only", "in/a.wav", status=2).stderr
    assert "add -o" in declick("in/a.wav", "--only", "a.wav", status=2).stderr
    assert not Path("out").exists()


def test_own_settings_remake_a_lost_output_and_end_with_the_collections(declick, record, manifest, contents):
    record("in/a.flac", 0.1), record("in/b.wav", 0.1)
    declick(*RUN)
    shared = contents()
    assert "(--float)" in declick(*RUN, "--only", "a.flac", "--float", status=1).stderr
    declick(*RUN, "--only", "a.flac", "--float", "--start", 0.02, "--force")
    own = contents()
    assert manifest().keys() == {"a.wav", "b.wav"} and "a.flac" not in own
    Path("out/a.wav").unlink()
    assert "1 file keeps settings of its own" in declick(*RUN).stderr
    assert contents() == own
    declick(*RUN, "--only", "a.flac", "--force")
    assert contents() == shared


def test_a_chosen_file_is_mended_though_its_size_and_date_are_right(declick, record, contents):
    record("in/a.wav", 0.1)
    declick(*RUN)
    whole, was = contents(), Path("out/a.wav").stat()
    Path("out/a.wav").write_bytes(whole["a.wav"][:-2] + b"xx")
    os.utime("out/a.wav", ns=(was.st_atime_ns, was.st_mtime_ns))
    declick(*RUN, "--only", "a.wav", "--force")
    assert contents() == whole


def test_a_copy_writes_nothing_that_lies_outside_it_unasked(declick, record, contents):
    record("in/a.wav", 0.1)
    declick(*RUN, "--removed", "side/removed", "--report", "side/index.html")
    outside, redo = contents("side"), ("--only", "a.wav", "--duration", 0.08, "--force")
    shutil.copytree("out", "copy")
    assert declick("in", "-o", "copy", *redo).stderr.count("is left as it was") == 2
    assert contents("side") == outside
    declick(*RUN, *redo)
    assert all(data != outside[name] for name, data in contents("side").items())
    assert declick("verify", "out").stdout == ""


def test_going_past_the_collection_draws_a_warning_and_a_final_is_no_recording(declick, record, manifest):
    record("in/box/a.wav", 0.1), record("in/box/a.final.wav", 0.1), record("in/b.wav", 0.1)
    declick("in/b.wav")
    declick("apply", "in/b.wav", "in/b.declicked.alarms.csv", "--keep", "in/b.declicked.wav", "--no-log")
    declick(*RUN)
    statuses = column(manifest(), "status")
    assert (statuses["b.final.wav"], statuses["box/a.final.wav"]) == ("skipped", "restored")
    assert not column(manifest(), "final")
    for words in (["in/box/a.wav", "-o", "out/box/a.wav"], ["in/box/a.wav", "in/b.wav", "-o", "out"]):
        assert "--only box/a.wav --force" in declick(*words, "--force").stderr
