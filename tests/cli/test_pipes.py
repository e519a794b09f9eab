import os
import pty
import select
import shlex
import subprocess
import termios
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile

RAW = ["--raw", "s16le", "--rate", "8000", "--channels", "1"]


def samples(path):
    return soundfile.read(path, dtype="int16")[0]


def shell(tool, line):
    return subprocess.run(
        [tool("bash"), "-o", "pipefail", "-c", line], capture_output=True, text=True, timeout=240
    )


def read_within(pipe, size, seconds=90):
    data = b""
    while (
        len(data) < size
        and select.select([pipe], [], [], seconds)[0]
        and (more := os.read(pipe.fileno(), size - len(data)))
    ):
        data += more
    return data


@pytest.mark.parametrize(
    ("source", "sink"),
    [
        ("ffmpeg -v error -i a.wav -f wav -", "flac -s -o piped.flac -"),
        ("sox a.wav -t flac -", "sox -t wav - piped.flac"),
    ],
)
def test_a_pipe_between_real_tools_gives_what_a_file_gives(declick, declick_argv, record, tool, source, sink):
    tool(source.split()[0]), tool(sink.split()[0])
    declick(record("a.wav"), "-o", "file.wav")
    done = shell(tool, f"{source} | {shlex.join(declick_argv)} - -o - --log piped.csv | {sink}")
    assert done.returncode == 0, done.stderr
    assert np.array_equal(samples("piped.flac"), samples("file.wav"))
    assert Path("piped.csv").read_text() == Path("file.alarms.csv").read_text()


def test_raw_audio_stays_raw_unless_the_output_names_a_container(declick, record):
    declick(record("a.wav", rate=8000, channels=1), "-o", "file.wav")
    Path("a.pcm").write_bytes(samples("a.wav").tobytes())
    expected = samples("file.wav").tobytes()
    assert declick("-", *RAW, stdin=Path("a.pcm").read_bytes()).stdout_bytes == expected
    declick("a.pcm", *RAW)
    assert Path("a.declicked.pcm").read_bytes() == expected
    declick("a.pcm", *RAW, "-o", "b.flac")
    assert samples("b.flac").tobytes() == expected


def test_a_passage_can_be_taken_from_a_pipe(declick, record):
    passage = ["--start", "0.1", "--duration", "0.1"]
    declick(record("a.wav"), "-o", "file.wav", *passage)
    declick("-", "-o", "piped.wav", *passage, stdin=Path("a.wav").read_bytes())
    assert np.array_equal(samples("piped.wav"), samples("file.wav"))
    declick("-", *RAW, "-o", "late.wav", "--start", 9, stdin=bytes(100), status=1)
    assert not Path("late.wav").exists()


@pytest.mark.parametrize(("preset", "sent", "due"), [("default", 20, 8), ("live", 0.25, 0.2)])
def test_output_starts_before_the_input_ends_and_a_closed_pipe_ends_quietly(declick_argv, preset, sent, due):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    words = [*declick_argv, "-", "-o", "-", *RAW, "--preset", preset, "--log", "log.csv", "--jobs", "1", "-q"]
    second = 2 * 8000
    with subprocess.Popen(words, bufsize=0, **pipes) as process:
        feeder = threading.Thread(target=feed, args=(process.stdin, round(sent * second)))
        feeder.start()
        early = read_within(process.stdout, round(due * second))
        process.stdout.close()
        feeder.join()
        feed(process.stdin, 20 * second)
        process.stdin.close()
        assert len(early) == due * second
        assert (process.stderr.read(), process.wait(120)) == (b"", 141)
    assert list(Path().iterdir()) == []


def feed(pipe, size):
    with suppress(BrokenPipeError):
        pipe.write(bytes(size))


@pytest.mark.parametrize("words", ["- -o a.wav --force < a.wav", "a.wav -o - >> a.wav"])
def test_an_input_is_safe_behind_a_redirection_too(declick_argv, record, tool, words):
    before = record("a.wav").read_bytes()
    done = shell(tool, f"{shlex.join(declick_argv)} {words}")
    assert (done.returncode, Path("a.wav").read_bytes()) == (2, before)


def on_terminal(words):
    """The status, and all that a terminal would have been sent."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    with subprocess.Popen(words, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while more := os.read(ours, 4096):
                shown += more
    os.close(ours)
    return process.returncode, shown.decode()


def test_audio_never_goes_to_a_terminal(declick_argv, record):
    status, shown = on_terminal([*declick_argv, record("a.wav"), "-o", "-"])
    assert status == 2
    assert "terminal" in shown and "RIFF" not in shown


@pytest.mark.parametrize("source", ["in/a.wav", "in"])
def test_a_terminal_gets_a_bar_and_then_one_line(declick_argv, record, source):
    record("in/a.wav")
    status, shown = on_terminal([*declick_argv, source, "-o", "out/"])
    bar, _, last = shown.removesuffix("\r\n").rpartition("\r")
    assert status == 0
    assert "% |" in bar and " left" in bar
    assert "clicks repaired" in last
