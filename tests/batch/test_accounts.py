"""The manifest accounts for everything in the folders, and the run leaves nothing unsaid."""

import os
import pty
import re
import subprocess
import termios
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.files import handmade as made


def statuses(rows):
    return {name: row["status"] for name, row in rows.items()}


def test_compressed_audio_in_a_folder_gets_a_row_and_trash_does_not(declick, record, manifest):
    for name in (
        "a.wav",
        ".Trashes/501/b.wav",
        "$RECYCLE.BIN/c.wav",
        "sub/@eaDir/d.wav",
        ".Trash-1000/e.wav",
    ):
        record(Path("in", name))
    for name, data in {"a.mp3": b"", "sub/b.M4A": b"", "nameless": b"OggS", "notes.txt": b"worn"}.items():
        Path("in", name).write_bytes(data)
    for _ in range(2):
        assert "3 skipped" in declick("in", "-o", "out").stderr
        skipped = dict.fromkeys(("a.mp3", "nameless", "sub/b.M4A"), "skipped")
        assert statuses(manifest()) == {"a.wav": "restored"} | skipped


def test_a_damaged_lossless_file_fails_and_is_not_skipped(declick, record, manifest):
    record("in/a.wav")
    Path("in/b.wv").write_bytes(b"wvpk" + bytes(100))
    assert "in/b.wv: " in declick("in", "-o", "out", status=1).stderr
    assert statuses(manifest()) == {"a.wav": "restored", "b.wv": "failed"}


def test_a_folder_that_cannot_be_read_has_a_row_until_it_can(declick, record, manifest, monkeypatch):
    record("in/a.wav"), record("in/shut/b.wav")
    listing = Path.iterdir

    def refusing(folder):
        if folder.name == "shut":
            raise PermissionError(13, "Permission denied")
        return listing(folder)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "iterdir", refusing)
        declick("in", "-o", "out", status=1)
    assert manifest()["shut/"]["error"] == "in/shut: cannot be read: Permission denied"
    declick("in", "-o", "out")
    assert statuses(manifest()) == {"a.wav": "restored", "shut/b.wav": "restored"}


def test_warnings_and_the_preset_outlast_resuming_and_a_refusal(declick, record, manifest):
    cut = record("in/cut.wav")
    cut.write_bytes(cut.read_bytes()[:8000])
    Path("in/summed.wav").write_bytes(made.wav(made.clicked(), after=[made.chunk(b"MD5 ", bytes(16))]))
    said = declick("in", "-o", "out", "--preset", "vinyl").stderr
    assert "warning: out/summed.wav: " in said and "2 with warnings" in said and "staging" not in said
    first = manifest()
    assert first["cut.wav"]["warnings"].startswith("in/cut.wav: the file is truncated")
    assert (first["summed.wav"]["warnings"][:16], first["summed.wav"]["preset"]) == (
        "out/summed.wav: ",
        "vinyl",
    )
    declick("in", "-o", "out", "--preset", "vinyl")
    assert manifest() == first
    declick("in", "-o", "out", status=1)
    for name, row in manifest().items():
        assert row == first[name] | {"status": "changed", "error": row["error"]}


def test_other_files_are_copied_and_never_over_the_users_own(declick, record, manifest):
    record("in/box/a.wav")
    for name in ("box/a.cue", "art/front.jpg", "box/a.alarms.csv", "sums.md5", "box/Thumbs.db", "a.mp3"):
        Path("in", name).parent.mkdir(exist_ok=True), Path("in", name).write_text(name)
    for _ in range(2):
        assert "2 copied, 3 skipped" in declick("in", "-o", "out", "--copy-others").stderr
    assert [name for name, status in statuses(manifest()).items() if status == "copied"] == [
        "art/front.jpg",
        "box/a.cue",
    ]
    assert Path("out/art/front.jpg").read_text() == "art/front.jpg"
    assert Path("out/box/a.alarms.csv").read_text().startswith("channel,")
    Path("out/box/a.cue").write_text("mine")
    assert "a.cue: has been altered" in declick("in", "-o", "out", "--copy-others", status=1).stderr
    assert (Path("out/box/a.cue").read_text(), manifest()["box/a.cue"]["status"]) == ("mine", "changed")


@pytest.mark.parametrize(("option", "folder"), [("wav", "out"), ("in/gone", "in/gone")])
def test_what_a_collection_removed_gives_back_each_original(declick, record, option, folder):
    record("in/a.wav"), record("in/box/b.flac", seed=1)
    declick("in", "-o", "out", "--removed", option)
    assert "0 files restored, 2 already finished\n" in declick("in", "-o", "out", "--removed", option).stderr
    declick("revert", "out/box/b.flac", f"{folder}/box/b.removed.wav", "-o", "back.flac")
    assert np.array_equal(soundfile.read("back.flac")[0], soundfile.read("in/box/b.flac")[0])


def test_the_bar_names_the_file_and_its_clock_runs_while_nothing_ends(declick_argv, record, stall):
    files = [record("in/quick.wav"), record("in/slow.wav")]
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    wanted, drawn = rb"slow.wav \(2 of 2\) .* (00:0[2-9]|..:[1-5].) spent, \S+ left", b""
    with (
        stall(files[1]),
        subprocess.Popen([*declick_argv, *files, "-o", "out", "-j", "1"], stderr=theirs) as run,
    ):
        os.close(theirs)
        try:
            while not re.search(wanted, drawn):
                drawn += os.read(ours, 4096)
                assert b"03:00 spent" not in drawn
        finally:
            run.terminate()
    os.close(ours)
    assert b"quick.wav (1 of 2)" in drawn


def test_whatever_may_hold_audio_has_a_row(declick, record, manifest):
    record("in/a.wav"), record("in/a.removed.wav"), record("in/hum.removed.wav")
    Path("in/old/.declick").mkdir(parents=True), Path("in/box").symlink_to("../drive")
    for name in ("in/b.dts", "in/b.mkv", "in/b.pcm"):
        Path(name).write_bytes(b"audio")
    assert "6 skipped" in declick("in", "-o", "out").stderr
    skipped = dict.fromkeys(("a.removed.wav", "old/", "b.dts", "b.mkv", "b.pcm"), "skipped")
    restored = dict.fromkeys(("a.wav", "hum.removed.wav"), "restored")
    assert statuses(manifest()) == restored | skipped | {"box": "skipped"}
    record("drive/c.wav")
    declick("in", "-o", "out")
    assert statuses(manifest()) == restored | skipped | {"box/c.wav": "restored"}


def test_a_folder_that_can_be_listed_but_not_entered_has_a_row(declick, record, manifest, monkeypatch):
    record("in/a.wav"), record("in/shut/deep/b.wav")

    def refusing(path, *, stat=os.stat, **options):
        if "shut/" in str(path):
            raise PermissionError(13, "Permission denied")
        return stat(path, **options)

    monkeypatch.setattr(os, "stat", refusing)
    declick("in", "-o", "out", status=1)
    assert statuses(manifest()) == {"a.wav": "restored", "shut/": "failed"}


def test_skipped_files_of_one_name_have_a_row_each_and_a_named_one_is_not_skipped(declick, record, manifest):
    record("x/b.declicked.wav"), Path("y").mkdir(), Path("x/a.mp3").touch(), Path("y/a.mp3").touch()
    assert "1 file restored, 2 skipped" in declick("x", "y", "x/b.declicked.wav", "-o", "out").stderr
    skipped = [row["input"] for row in manifest().values() if row["status"] == "skipped"]
    assert sorted(skipped) == [str(Path(folder, "a.mp3").absolute()) for folder in "xy"]


def test_checksum_lists_stay_behind_by_whichever_name(declick, record, manifest):
    record("in/a.wav")
    lists = ["SHA256SUMS", "a.wav.MD5", "manifest-sha256.txt", "md5sums.txt", "side.ffp.txt"]
    for name in (*lists, "notes.txt"):
        Path("in", name).touch()
    declick("in", "-o", "out", "--copy-others")
    assert [name for name, status in statuses(manifest()).items() if status == "skipped"] == lists


def test_a_warning_names_an_output_whose_path_ends_in_the_inputs(declick, manifest):
    Path("a.wav").write_bytes(made.wav(made.clicked(), after=[made.chunk(b"MD5 ", bytes(16))]))
    mirror = Path("backup", *Path.cwd().parts[1:])
    declick(".", "-o", mirror)
    assert manifest(mirror)["a.wav"]["warnings"].startswith(f"{mirror / 'a.wav'}: ")
