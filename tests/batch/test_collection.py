import errno
import hashlib
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

from declick.batch.journal import Journal, open_journal
from declick.batch.staging import STAGING_NAME


@pytest.fixture
def finished(declick, record):
    record("in/a.wav", seed=1), record("in/sub/b.wav", 0.2, seed=2)
    declick("in", "-o", "out")


def inodes():
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path("out").rglob("*.wav")}


def test_the_manifest_gives_each_files_figures_and_a_bad_file_stops_no_other(declick, record, manifest):
    record("in/a.wav", 0.5), record("in/z.flac")
    Path("in/bad.wav").write_text("not audio")
    result = declick("in", "-o", "out", status=1)
    assert "declick: error: in/bad.wav: " in result.stderr
    assert "2 files restored, 1 failed" in result.stderr
    good, bad, last = manifest().values()
    assert [row["status"] for row in (good, bad, last)] == ["restored", "failed", "restored"]
    assert bad["error"].startswith(f"{Path('in/bad.wav')}: ") and not Path("out/bad.wav").exists()
    clicks = Path("out/a.alarms.csv").read_text().count(",repaired")
    changed = soundfile.read("in/a.wav")[0] != soundfile.read("out/a.wav")[0]
    assert (good["duration_seconds"], good["manifest_version"]) == ("0.5", "1")
    assert float(good["clicks_per_minute"]) == 120 * clicks > 0
    assert float(good["share_repaired"]) == pytest.approx(changed.mean(), abs=1e-6)
    for column, path in (("input_sha256", "in/a.wav"), ("output_sha256", "out/a.wav")):
        assert good[column] == hashlib.sha256(Path(path).read_bytes()).hexdigest()

    record("in/bad.wav")
    assert "1 file restored, 2 already finished" in declick("in", "-o", "out").stderr
    assert (manifest()["bad.wav"]["status"], manifest()["a.wav"]) == ("restored", good)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids such names")
def test_names_stay_text_in_the_manifest(declick, record, manifest):
    for name in ("=1+1.wav", "@é.wav", '-a,"b".wav', os.fsdecode(b"caf\xe9\n.wav")):
        record(Path("in", name), 0.01)
    declick("in", "-o", "out")
    assert manifest().keys() == {"'=1+1.wav", "'@é.wav", '\'-a,"b".wav', r"caf\xe9\x0a.wav"}
    assert "4 already finished" in declick("in", "-o", "out").stderr


def test_a_workers_warning_reaches_the_user_once(declick, record):
    path = record("in/cut.wav")
    path.write_bytes(path.read_bytes()[:-1000])
    assert declick("in", "-o", "out", "--quiet").stderr.count("declick: warning: in/cut.wav") == 1


@pytest.mark.parametrize("flags", [[], ["--force"]])
def test_what_is_finished_is_skipped(declick, finished, contents, flags):
    before = inodes(), contents()
    assert "2 already finished" in declick("in", "-o", "out", *flags).stderr
    assert (inodes(), contents()) == before


def test_a_collection_that_was_copied_elsewhere_is_still_finished(declick, finished):
    for folder in ("in", "out"):
        shutil.copytree(folder, f"copy/{folder}", copy_function=shutil.copyfile)
    assert "2 already finished" in declick("copy/in", "-o", "copy/out").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Python is not told there when a file last changed")
def test_a_changed_input_is_named_even_with_its_size_and_date_kept(declick, finished, record, manifest):
    old, before = Path("in/a.wav").stat(), Path("out/a.wav").read_bytes()
    os.utime(record("in/a.wav", seed=9), ns=(old.st_atime_ns, old.st_mtime_ns))
    assert "its input in/a.wav has changed" in declick("in", "-o", "out", status=1).stderr
    assert (manifest()["a.wav"]["status"], Path("out/a.wav").read_bytes()) == ("changed", before)
    assert "1 file restored, 1 already finished" in declick("in", "-o", "out", "--force").stderr
    assert Path("out/a.wav").read_bytes() != before


@pytest.mark.parametrize(("flag", "key"), [("--sensitivity", "sensitivity"), ("--duration", "--duration")])
def test_changed_settings_are_named_and_redone_by_force(declick, finished, manifest, flag, key):
    assert declick("in", "-o", "out", flag, 2, status=1).stderr.count(f"settings have changed ({key})") == 2
    declick("in", "-o", "out")
    assert {row["status"] for row in manifest().values()} == {"restored"}
    assert "2 files restored" in declick("in", "-o", "out", flag, 2, "--force").stderr
    assert "2 already finished" in declick("in", "-o", "out", flag, 2).stderr


def test_a_deleted_output_is_made_again_but_the_users_own_work_is_kept(declick, finished, contents, record):
    before = contents()
    Path("out/a.wav").unlink(), Path("out/sub/b.alarms.csv").unlink()
    declick("in", "-o", "out")
    assert contents() == before

    record("in/new.wav"), Path("out/a.wav").unlink()
    mine = [Path("out", name) for name in ("a.alarms.csv", "sub/b.wav", "new.wav")]
    for path in mine:
        path.write_text("mine")
    assert "3 failed" in declick("in", "-o", "out", status=1).stderr
    assert [path.read_text() for path in mine] == ["mine"] * 3


@pytest.mark.parametrize("step", range(5))
@pytest.mark.parametrize("redoing", [False, True])
def test_a_kill_between_any_two_steps_of_publishing_is_resumed(
    declick, record, contents, monkeypatch, step, redoing
):
    record("in/a.wav"), record("in/b.wav", 0.2)
    declick("in", "-o", "whole", "--sensitivity", 2)
    words = ["in", "-o", "out", "--sensitivity", 2] + ["--force"] * redoing
    if redoing:
        declick("in", "-o", "out", "--duration", 0.1)
    steps = itertools.count()

    def snapshot_after(action):
        def act(*args, **options):
            action(*args, **options)
            if STAGING_NAME not in str(args[-1]) and next(steps) == step:
                shutil.copytree("out", "killed")

        return act

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "add", snapshot_after(Journal.add))
        patch.setattr(Path, "replace", snapshot_after(Path.replace))
        declick(*words, "--jobs", 1)
    shutil.rmtree("out"), Path("killed").rename("out")
    with Path("out/.declick/journal.jsonl").open("a") as journal:
        journal.write('\n{"version": 1, "finis')
    declick(*words)
    assert contents() == contents("whole")
    assert "2 already finished" in declick(*words).stderr


def test_outputs_on_another_disk_are_copied_there(declick, record, contents, monkeypatch):
    record("in/a.wav")
    declick("in", "-o", "near")
    rename = Path.replace

    def across_disks(path, target):
        if "staging" in path.parts and "staging" not in target.parts:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", across_disks)
    declick("in", "-o", "out")
    assert contents() == contents("near")
    Path("out/a.wav").unlink()
    declick("in", "-o", "out")


def test_an_error_names_the_output_and_not_where_it_was_staged(declick, record):
    record("in/a.wav", subtype="FLOAT").rename("in/a.flac")
    assert "declick: error: out/a.flac: " in declick("in", "-o", "out", status=1).stderr


def test_a_report_can_be_added_later_and_is_an_index_of_pages(declick, finished, record):
    declick("in", "-o", "out", "--report", "r.html")
    record("in/c.wav")
    assert "1 file restored, 2 already" in declick("in", "-o", "out", "--report", "r.html").stderr
    for page in ("r.pages/a.wav.html", "r.pages/sub/b.wav.html", "r.pages/c.wav.html"):
        assert Path(page).exists() and f'"{page}"' in Path("r.html").read_text()
    Path("mine.html").write_text("mine")
    assert "mine.html: exists" in declick("in", "-o", "out", "--report", "mine.html", status=1).stderr


def test_a_version_1_journal_still_resumes_and_a_later_one_is_refused(declick, manifest):
    Path("in").mkdir(), Path("out/.declick").mkdir(parents=True)
    (
        Path("in/a.wav").write_text("input"),
        Path("out/a.wav").write_text("output"),
        Path("out/a.alarms.csv").touch(),
    )
    journal = Path(shutil.copy(Path(__file__).with_name("journal-v1.jsonl"), "out/.declick/journal.jsonl"))
    assert "1 already finished" in declick("in", "-o", "out", "--sensitivity", 2).stderr
    assert manifest()["a.wav"]["clicks_per_minute"] == "30.0"
    journal.write_text('{"version": 99}')
    assert "later declick" in declick("in", "-o", "out", status=1).stderr


def test_a_second_run_into_the_same_folder_waits_for_the_first(declick, declick_argv, finished):
    with open_journal(Path("out"), []):
        second = subprocess.Popen([*declick_argv, "in", "-o", "out"], stderr=subprocess.PIPE, text=True)
        assert second.stderr.readline() == "declick: out: waiting for another run\n"
        assert second.poll() is None
    assert "2 already finished" in second.communicate(timeout=240)[1]


def test_a_full_disk_fails_the_file_that_does_not_fit_and_leaves_nothing_of_it(declick, record, contents):
    resource = pytest.importorskip("resource", reason="this system cannot limit the size of files")
    record("in/long.wav", 2), record("in/short.wav", 0.1)
    declick("in", "-o", "roomy")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        result = declick("in", "-o", "out", status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "error: out/long.wav: cannot be written" in result.stderr
    assert contents().keys() == {"short.wav", "short.alarms.csv", "declick-manifest.csv"}
    declick("in", "-o", "out")
    assert contents() == contents("roomy")
