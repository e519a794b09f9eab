"""Files written by ffmpeg, sox and flac go through the command, and those programs read the outputs back."""

import ctypes
import json
import os
import resource
import shutil
import struct
import sys
import zlib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from tests.files import handmade as made
from tests.files.handmade import CLICK, RATE, chunks_of, clicked, ffmpeg_samples, run

CAPABILITY_VERSION, CAP_DAC_OVERRIDE = 0x20080522, 1 << 1  # linux/capability.h
TAGS = {"title": "Été indien", "artist": "Fréhel", "album": "78s", "date": "1917", "comment": "a=b, c"}


@pytest.fixture
def tidy(declick):
    """The restored samples of tidy.wav, which this writes."""
    Path("tidy.wav").write_bytes(made.wav(clicked()))
    declick("tidy.wav", "-o", "expected.wav", "--no-log")
    restored = soundfile.read("expected.wav")[0]
    assert abs(restored[CLICK, 0] - clicked()[CLICK, 0]) > 0.2
    return restored


@pytest.fixture
def ffmpeg(tool):
    return lambda *words: run(tool("ffmpeg"), "-v", "error", *words)


def probe(tool, path):
    shown = "-show_entries", "format_tags:stream=codec_name,channel_layout,sample_rate,channels,duration_ts"
    found = json.loads(run(tool("ffprobe"), "-v", "error", "-of", "json", *shown, path))
    return found["streams"][0], {name.lower(): text for name, text in found["format"].get("tags", {}).items()}


def assert_same_but_for_repairs(before, after, log):
    """The click is repaired, and every sample outside the log's rows is as it was."""
    rows = np.genfromtxt(
        log, delimiter=",", names=True, usecols=("channel", "start", "stop"), dtype=int, ndmin=1
    )
    outside = np.ones(before.shape, bool)
    for channel, start, stop in rows:
        outside[start:stop, channel] = False
    assert after.shape == before.shape
    assert_array_equal(after[outside], before[outside])
    assert outside.mean() > 0.9
    assert abs(after[CLICK, 0] - before[CLICK, 0]) > 0.1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.wav", "-c:a pcm_u8"),
        ("a.wav", "-c:a pcm_s24le -rf64 always"),
        ("a.wav", "-c:a pcm_s32le -af volume=0.9:precision=double"),
        ("a.wav", "-c:a pcm_f32le -af volume=5"),
        ("a.wav", "-c:a pcm_f64le -af volume=0.9:precision=double"),
        ("a.flac", "-sample_fmt s32 -af volume=0.9"),
        ("a.aiff", "-c:a pcm_s16le -write_id3v2 1"),
        ("a.aiff", "-c:a pcm_f32be"),
        ("a.w64", "-c:a pcm_s24le"),
        ("a.caf", "-c:a pcm_s24le"),
    ],
)
def test_ffmpegs_files_keep_their_format_tags_and_samples(declick, tool, ffmpeg, name, options):
    Path("tidy.wav").write_bytes(made.wav(clicked()))
    ffmpeg("-i", "tidy.wav", *options.split(), "-metadata", "title=Été", name)
    assert declick(name, "-o", f"out-{name}", "--log", "log.csv", "--quiet").stderr == ""
    assert probe(tool, f"out-{name}") == probe(tool, name)
    before, after = (ffmpeg_samples(tool("ffmpeg"), path, 2) for path in (name, f"out-{name}"))
    assert_same_but_for_repairs(before, after, "log.csv")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.wav", "-b 24 -c 3"),
        ("a.wav", "-e float -b 32"),
        ("a.flac", "-b 8"),
        ("a.aiff", "-b 24 -c 1"),
        ("a.aifc", "-e float -b 64"),
        ("a.w64", "-b 16"),
        ("a.caf", "-b 32"),
    ],
)
def test_soxs_files_keep_their_format_and_samples(declick, tool, name, options):
    sox = tool("sox")
    Path("tidy.wav").write_bytes(made.wav(clicked()))
    run(sox, "-D", "tidy.wav", *options.split(), name)
    assert declick(name, "-o", f"out-{name}", "--log", "log.csv", "--quiet").stderr == ""
    described = [[run(sox, "--i", f"-{field}", path) for field in "crbesa"] for path in (name, f"out-{name}")]
    assert described[0] == described[1]
    before, after = (
        np.frombuffer(run(sox, path, "-t", "f64", "-")).reshape(-1, int(described[0][0]))
        for path in (name, f"out-{name}")
    )
    assert_same_but_for_repairs(before, after, "log.csv")


@pytest.mark.parametrize("suffix", ["flac", "aiff", "w64", "caf"])
def test_ffmpeg_reads_every_container_made_from_a_wav(declick, tool, tidy, suffix):
    declick("tidy.wav", "-o", f"a.{suffix}")
    assert_array_equal(ffmpeg_samples(tool("ffmpeg"), f"a.{suffix}", 2), tidy)


def test_a_broadcast_wave_gains_a_history_line_and_loses_its_peaks(declick, tool, ffmpeg, tidy):
    fields = ["originator=Archive", "time_reference=12345", "coding_history=A=ANALOGUE,M=mono", "title=A"]
    tags = [word for field in fields for word in ("-metadata", field)]
    ffmpeg("-i", "tidy.wav", "-write_bext", "1", "-write_peak", "on", *tags, "a.wav")
    Path("mine.toml").write_text("sensitivity = 2")
    declick("a.wav", "-o", "b.wav", "--preset", Path("mine.toml").resolve(), "--set", "thump.enabled=off")
    old, new = probe(tool, "a.wav")[1], probe(tool, "b.wav")[1]
    first, added = new.pop("coding_history").splitlines()
    assert first == old.pop("coding_history")
    assert added.startswith("A=PCM,F=44100,W=16,M=stereo,T=declick")
    assert added.endswith("; preset mine.toml; thump.enabled=false")
    assert new == old
    before, after = ([name for name, _ in chunks_of(Path(path).read_bytes())] for path in ("a.wav", "b.wav"))
    assert before == [*after, b"levl"]


def png():
    def part(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    header = part(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + part(b"IDAT", zlib.compress(b"\0\0")) + part(b"IEND", b"")


def test_flacs_own_metadata_is_kept_and_the_output_passes_its_test(declick, tool, tidy):
    flac, metaflac = tool("flac"), tool("metaflac")
    Path("label.png").write_bytes(png())
    Path("side.cue").write_text('FILE "tidy.wav" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\n')
    options = "-T", "ARTIST=A", "-T", "ARTIST=B", "--picture=label.png", "--cuesheet=side.cue"
    run(flac, "--keep-foreign-metadata", *options, "tidy.wav", "-o", "a.flac")
    run(metaflac, "--add-replay-gain", "a.flac")
    assert "REPLAYGAIN_TRACK_PEAK" in declick("a.flac", "-o", "b.flac").stderr
    run(flac, "--test", "--warnings-as-errors", "b.flac")
    assert run(metaflac, "--export-tags-to=-", "b.flac") == b"ARTIST=A\nARTIST=B\n"
    old, new = (made.blocks_of(Path(path).read_bytes())[0] for path in ("a.flac", "b.flac"))
    kept = [block for block in old if block[0] in (2, 5, 6)]
    assert {kind for kind, _ in kept} == {2, 5, 6}
    assert [block for block in new if block[0] in (2, 5, 6)] == kept
    run(flac, "--decode", "--keep-foreign-metadata", "b.flac", "-o", "b.wav")
    assert Path("b.wav").read_bytes() == Path("expected.wav").read_bytes()


def test_an_empty_recording_gives_a_flac_that_passes_the_test(declick, tool):
    Path("a.wav").write_bytes(made.wav(np.zeros((0, 2))))
    declick("a.wav", "-o", "a.flac")
    run(tool("flac"), "--test", "a.flac")
    declick("a.flac", "-o", "b.wav")
    assert Path("b.wav").read_bytes() == Path("a.wav").read_bytes()


@pytest.mark.parametrize(("source", "target"), [("a.wav", "b.flac"), ("a.flac", "b.wav")])
def test_common_tags_and_the_speakers_carry_over(declick, tool, ffmpeg, source, target):
    Path("tidy.wav").write_bytes(made.wav(clicked()))
    tags = [word for name, text in TAGS.items() for word in ("-metadata", f"{name}={text}")]
    ffmpeg("-i", "tidy.wav", "-af", "pan=2.1|c0=c0|c1=c1|c2=c1", *tags, "-metadata", "track=3", source)
    assert declick(source, "-o", target, "--quiet").stderr == ""
    stream, found = probe(tool, target)
    assert found.items() >= (TAGS | {"track": "3"}).items()
    assert stream["channel_layout"] == "2.1"


@pytest.mark.parametrize("name", ["A.WAV", "really a wav.flac", "Fréhel – été.wav", "-a.wav", b"caf\xe9.wav"])
def test_any_name_gives_the_same_audio(declick, tidy, name):
    path = Path(os.fsdecode(name))
    shutil.copy("tidy.wav", path)
    declick("--", path)
    with path.with_stem(f"{path.stem}.declicked").open("rb") as output:
        assert_array_equal(soundfile.read(output)[0], tidy)


@pytest.mark.parametrize(
    "build",
    [
        pytest.param(lambda audio: made.id3([(b"TIT2", b"\0A")]) + made.flac(audio), id="ID3 before FLAC"),
        pytest.param(lambda audio: made.with_length(made.flac(audio), 0, md5=False), id="FLAC of no length"),
        pytest.param(lambda audio: made.wav(audio, size=0), id="lengths 0"),
        pytest.param(
            lambda audio: made.wav(audio, size=2**32 - 1, after=[made.info(INAM=b"A")]), id="lengths -1"
        ),
        pytest.param(lambda audio: made.wav(audio, mask=3), id="extensible"),
    ],
)
def test_an_untidy_file_gives_the_same_audio(declick, tidy, build):
    Path("a.wav").write_bytes(build(clicked()))
    assert declick("a.wav", "-o", "b.wav", "--quiet").stderr == ""
    assert_array_equal(soundfile.read("b.wav")[0], tidy)


def test_a_truncated_wav_is_restored_as_far_as_it_goes(declick):
    Path("a.wav").write_bytes(made.wav(clicked())[:-1001])
    assert "a.wav: the file is truncated" in declick("a.wav", "-o", "b.wav", "--log", "log.csv").stderr
    assert_same_but_for_repairs(clicked()[:-251], soundfile.read("b.wav")[0], "log.csv")


def test_nan_and_infinite_samples_are_repaired(declick):
    audio = clicked()
    audio[[500, 900, 901], [0, 1, 1]] = np.nan, np.inf, -np.inf
    soundfile.write("a.wav", audio, RATE, "FLOAT")
    declick("a.wav", "-o", "b.wav", "--log", "log.csv")
    restored = soundfile.read("b.wav")[0]
    assert_same_but_for_repairs(audio, restored, "log.csv")
    assert np.abs(restored - clicked())[:1000].max() < 0.02


def assert_refused(declick, source, target, *expected):
    before = set(Path().rglob("*"))
    (line,) = declick(source, "-o", target, status=1).stderr.splitlines()
    assert all(words in line for words in expected), line
    assert set(Path().rglob("*")) == before


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"<html>Not found</html>", "is not audio"),
        (lambda data: data[:-3000] + bytes(10) + data[-2990:], "frames are corrupt"),
        (lambda data: data[:-100], "cut short"),
    ],
)
def test_a_bad_file_gets_one_line_and_no_output(declick, damage, cause):
    Path("a.flac").write_bytes(damage(made.flac(clicked())))
    assert_refused(declick, "a.flac", "b.flac", "a.flac: ", cause)


def test_a_20_bit_flac_is_restored(declick, tool):
    Path("a.wav").write_bytes(made.wav(clicked(), 3, valid=20, mask=3))
    run(tool("flac"), "a.wav", "-o", "a.flac")
    declick("a.flac", "-o", "b.flac", "--log", "log.csv")
    assert_same_but_for_repairs(clicked(), soundfile.read("b.flac")[0], "log.csv")


def test_floats_are_not_squeezed_into_flac(declick):
    soundfile.write("a.wav", clicked(), RATE, "FLOAT")
    assert_refused(declick, "a.wav", "b.flac", "b.flac: ", "cannot hold 32-bit floating-point")


def test_a_folder_that_cannot_be_made_is_named(declick):
    Path("a.wav").write_bytes(made.wav(clicked()))
    assert_refused(declick, "a.wav", "a.wav/b.wav", "a.wav/b", "cannot be written")


@contextmanager
def bound_by_write_permissions():
    """Root gives up only its right to write anywhere. As another user it might not reach the checkout."""
    if os.geteuid():
        yield
        return
    if sys.platform != "linux":
        pytest.skip("root can give up that right only on Linux")
    libc, header, rights = (
        ctypes.CDLL(None),
        (ctypes.c_uint32 * 2)(CAPABILITY_VERSION),
        (ctypes.c_uint32 * 6)(),
    )
    assert libc.capget(header, rights) == 0
    effective = rights[0]
    rights[0] &= ~CAP_DAC_OVERRIDE
    assert libc.capset(header, rights) == 0
    try:
        yield
    finally:
        rights[0] = effective
        assert libc.capset(header, rights) == 0


def test_a_read_only_folder_is_named(declick, tidy):
    Path("locked").mkdir(mode=0o555)
    with bound_by_write_permissions():
        assert_refused(declick, "tidy.wav", "locked/b.wav", "locked/b", "Permission denied")


@pytest.mark.parametrize("target", ["b.wav", "b.flac"])
@pytest.mark.parametrize("share", [0.5, 1])
def test_a_disk_that_fills_up_even_on_the_last_byte_leaves_no_output(declick, target, share):
    """A limit on the size of files fails a write just as a full disk does."""
    Path("a.flac").write_bytes(made.flac(np.tile(clicked(), (3, 1))))
    declick("a.flac", "-o", f"whole-{target}", "--no-log")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    room = int(Path(f"whole-{target}").stat().st_size * share) - 1
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        assert_refused(declick, "a.flac", target, f"{target}: cannot be written")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
