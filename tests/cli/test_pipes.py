"""`-` is stdin or stdout, with real programs at the other ends."""

import hashlib
import io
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
from numpy.testing import assert_array_equal

from tests.files import handmade as made
from tests.files.handmade import CLICK, chunk, clicked, run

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


@pytest.mark.parametrize(("preset", "sent", "due"), [("default", 36, 8), ("live", 0.25, 0.2)])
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


@pytest.fixture
def restored(declick):
    """The restored samples of a.wav, which this writes."""
    Path("a.wav").write_bytes(made.wav(clicked(), before=[made.info(INAM=b"Side A")]))
    declick("a.wav", "-o", "expected.wav", "--no-log")
    samples = soundfile.read("expected.wav")[0]
    assert abs(samples[CLICK, 0] - clicked()[CLICK, 0]) > 0.2
    return samples


def through_pipe(declick, data, *words):
    """The result of the command with `data` trickling into its stdin, which it must read to the end."""
    pipe = made.Trickle(data)
    result = declick("-", *words, stdin=io.BufferedReader(pipe))
    assert not pipe.rest
    return result


@pytest.mark.parametrize(
    "command",
    [
        *(f"ffmpeg -v error -i a.wav -f {kind} -" for kind in ("wav", "flac", "aiff", "w64", "caf")),
        "ffmpeg -v error -i a.wav -rf64 always -f wav -",
        *(f"sox --ignore-length a.wav -t {kind} -" for kind in ("wav", "flac", "aiff")),
        "sox a.wav -t wav -",
        "flac --stdout a.wav",
    ],
)
def test_what_programs_write_to_a_pipe_gives_the_samples_of_the_file(declick, tool, restored, command):
    program, *words = command.split()
    result = through_pipe(declick, run(tool(program), *words), "-o", "b.wav", "--quiet")
    assert "truncated" not in result.stderr
    assert_array_equal(soundfile.read("b.wav")[0], restored)


@pytest.mark.parametrize("size", [None, 0xFFFF_FFFF])
@pytest.mark.parametrize("command", ["sox -t wav - -t s16 -", "ffmpeg -v error -i - -f s16le -"])
def test_programs_hear_only_audio_on_stdout(declick, tool, restored, command, size):
    data = made.wav(clicked(), before=[chunk(b"odd ", b"abc")], after=[made.info(INAM=b"A")], size=size)
    output = through_pipe(declick, data, "-o", "-").stdout_bytes
    program, *words = command.split()
    assert run(tool(program), *words, stdin=output) == made.pcm(restored)


def test_a_pipe_into_a_file_gives_the_very_bytes_of_a_run_on_the_file(declick):
    data = made.wav(clicked(), before=[chunk(b"bext", made.bext())], after=[chunk(b"iXML", b"<x/> ")])
    Path("a.wav").write_bytes(data)
    declick("a.wav", "-o", "file.wav")
    through_pipe(declick, data, "-o", "pipe.wav")
    assert Path("pipe.wav").read_bytes() == Path("file.wav").read_bytes()


def test_the_log_has_the_checksums_of_both_streams(declick):
    data = made.flac(clicked()) + made.id3v1(b"A")
    output = through_pipe(declick, data, "-o", "-", "--log", "log.json").stdout_bytes
    log = Path("log.json").read_text()
    assert hashlib.sha256(data).hexdigest() in log
    assert hashlib.sha256(output).hexdigest() in log


@pytest.mark.parametrize("build", [made.wav, made.flac])
def test_stdin_is_read_to_its_end_after_a_passage(declick, build):
    data = build(np.zeros((30 * made.RATE, 1))) + bytes(10**5)
    through_pipe(declick, data, "--duration", "0.1", "-o", "b.wav")
    assert soundfile.info("b.wav").frames == made.RATE // 10


@pytest.mark.parametrize(("data", "cause"), [(b"", "stdin: is empty"), (b"text" * 9, "stdin: is not audio")])
def test_a_bad_stream_gets_one_line_and_no_output(declick, data, cause):
    result = declick("-", "-o", "-", stdin=io.BufferedReader(made.Trickle(data)), status=1)
    assert result.stdout_bytes == b""
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1


@pytest.mark.parametrize("kind", ["w64", "caf"])
def test_the_headers_that_sox_repeats_in_a_pipe_are_not_taken_for_audio(declick, tool, kind):
    Path("a.wav").write_bytes(made.wav(clicked()))
    data = run(tool("sox"), "a.wav", "-t", kind, "-")
    assert "pipe WAV instead" in declick("-", "-o", "b.wav", stdin=data, status=1).stderr
