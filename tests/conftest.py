"""Ways to run the real command, a recording to run it on, and a way to ask for a system tool."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from queue import Queue

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from playwright.sync_api import expect, sync_playwright

from benchmarks.screenshot import OFFLINE_FLAGS
from declick.cli.group import declick as group
from declick.review import server

ROOT = Path(__file__).resolve().parents[1]
PATIENCE_MS = 200_000  # ends a test that hangs; the first repair may have to compile


@pytest.fixture
def declick(tmp_path, monkeypatch):
    """`declick("a.wav", "-o", out, status=0)` runs in this process, in tmp_path, and checks the status.

    The result has `.stdout`, `.stdout_bytes` and `.stderr`. A traceback fails the test.
    """
    monkeypatch.chdir(tmp_path)

    def run(*args, status=0, stdin=None):
        words = [str(arg) for arg in args]
        result = CliRunner().invoke(group, words, input=stdin, prog_name="declick", catch_exceptions=False)
        result.stderr_bytes = result.stderr_bytes.replace(os.sep.encode(), b"/")
        assert result.exit_code == status, result.stderr
        return result

    return run


@pytest.fixture
def declick_argv(tmp_path, monkeypatch):
    """The words that start the command as a process of its own, for pipes and signals; run in tmp_path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    return [sys.executable, "-m", "declick"]


@pytest.fixture
def declick_process(declick_argv):
    """Like `declick`, as a process of its own. The result is a CompletedProcess holding bytes."""

    def run(*args, status=0, stdin=b""):
        done = subprocess.run([*declick_argv, *map(str, args)], input=stdin, capture_output=True, timeout=240)
        assert done.returncode == status, done.stderr.decode(errors="replace")
        assert b"Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def tool():
    """`tool("sox")` is the program's path; the test is skipped where it is not installed."""
    return lambda name: shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="module")
def new_page(tool):
    """`new_page(**options)` opens one in Chromium, which waits for as long as a busy machine needs."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=tool("chromium"), args=OFFLINE_FLAGS)

        def open_page(**options):
            page = browser.new_page(**options)
            page.set_default_timeout(PATIENCE_MS)
            return page

        yield open_page


@pytest.fixture(scope="session")
def record():
    """`record(path)` writes a chord with hiss and a loud click every 100 ms, and returns the path."""

    def write(path, seconds=0.3, *, rate=22050, channels=2, subtype="PCM_16", seed=0):
        random = np.random.default_rng(seed)
        time = np.arange(round(seconds * rate))[:, None] / rate
        audio = sum(0.05 * np.sin(2 * np.pi * hertz * time) for hertz in (220, 331, 554))
        audio = audio + random.normal(0, 0.001, (len(time), channels))
        for start in range(rate // 20, len(audio) - 3, rate // 10):
            audio[start : start + 3, random.integers(channels)] += random.uniform(0.3, 0.6) * np.array(
                [1, -1, 0.3]
            )
        path = Path(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            soundfile.write(file, audio, rate, subtype, format=path.suffix[1:] or "wav")
        return path

    return write


@pytest.fixture
def review(declick, monkeypatch):
    """`with review("side.flac") as address` runs the command on a thread, which spares a process's start."""
    opened, serving = Queue(), server.serving

    @contextmanager
    def telling(*arguments):
        with serving(*arguments) as served:
            opened.put(served)
            yield served

    @contextmanager
    def run(*words):
        with ThreadPoolExecutor(1) as thread:
            command = thread.submit(
                group, ["review", *map(str, words), "--no-browser"], standalone_mode=False
            )
            command.add_done_callback(opened.put)
            served = opened.get()
            assert served is not command, command.exception()
            address, listener = served
            try:
                yield address
            finally:
                listener.shutdown()
        assert not opened.get().exception()

    monkeypatch.setattr(server, "serving", telling)
    return run
