"""Paths, pipes and locks, through processes of their own. These hold on every system, Windows among them."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

QUICK = "--preset", "digital"


def test_names_that_a_shell_would_expand_are_taken_as_typed(declick_process, record):
    names = "side [A].wav", "Ca$$h.wav", "100%PATH%.wav", "Dvořák 月.wav"
    for name in (*names, "side A.wav"):
        record(f"in/{name}", 0.05)
    declick_process(*(f"in/{name}" for name in names), "-o", "out", *QUICK)
    assert {path.name for path in Path("out").glob("*.wav")} == set(names)
    declick_process("in", "-o", "out", "--only", "*", *QUICK)
    assert Path("out/side A.wav").exists()
    declick_process("verify", "out")


def test_audio_passes_through_pipes_unharmed(declick_process, record):
    given = record("a.wav", 0.05).read_bytes()
    declick_process("a.wav", *QUICK)
    Path("piped.wav").write_bytes(declick_process("-", *QUICK, stdin=given).stdout)
    assert np.array_equal(soundfile.read("piped.wav")[0], soundfile.read("a.declicked.wav")[0])


def test_a_lock_keeps_another_process_out_and_ends_with_its_holder(declick_argv):
    hold = (
        "import sys, pathlib; from declick.files.locks import locked\n"
        "with locked(pathlib.Path('lock'), lambda: print('waits', flush=True)):\n"
        "    print('holds', flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as first:
        assert first.stdout.readline() == "holds\n"
        with subprocess.Popen([sys.executable, "-c", hold], **pipes) as second:
            assert second.stdout.readline() == "waits\n"
            first.kill()
            assert second.stdout.readline() == "holds\n"


def test_a_manifest_that_is_open_elsewhere_holds_up_neither_the_summary_nor_the_index(
    declick, record, monkeypatch
):
    words = "in", "-o", "out", "--report", "index.html", "--jobs", 1
    record("in/a.wav"), declick(*words), record("in/b.wav")

    def refusing(source, target, replace=os.replace):
        if Path(target).name == "declick-manifest.csv":
            raise PermissionError(errno.EACCES, "Access denied")
        replace(source, target)

    with monkeypatch.context() as patch, Path("out/declick-manifest.csv").open():
        if sys.platform != "win32":
            patch.setattr(os, "replace", refusing)
        said = declick(*words, status=1).stderr
    assert "1 file restored" in said and "if another program has it open" in said
    assert "b.wav" in Path("index.html").read_text(encoding="utf-8")
    declick(*words), declick("verify", "out")
