"""Samples survive every container exactly, and what cannot be read or written is refused in one line."""

import hashlib
import io
import os
import threading
import tracemalloc

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from declick.audio_format import AudioFormat
from declick.errors import DeclickError
from declick.files.audio import STDIO, check_target, create_audio, open_audio
from declick.files.content import Content, content_of
from tests.files import handmade as made
from tests.files.handmade import RATE, copy, noise, read

SUBTYPES = {
    (8, False): ("PCM_U8", "PCM_S8"),
    (16, False): ("PCM_16",),
    (24, False): ("PCM_24",),
    (32, False): ("PCM_32",),
    (32, True): ("FLOAT",),
    (64, True): ("DOUBLE",),
}
CASES = [
    (suffix, bits, floating)
    for suffix in ("wav", "flac", "aiff", "w64", "caf")
    for bits, floating in SUBTYPES
    if suffix != "flac" or bits <= 24
]


def samples(bits, floating, frames=1001, channels=3):
    if not floating:
        return noise(frames, channels, bits)
    return np.random.default_rng(0).normal(0, 3, (frames, channels)).astype(f"f{bits // 8}").astype(float)


def write(path, form, audio, **options):
    with create_audio(path, form, **options) as writer:
        writer.write(audio)
    return writer


@pytest.mark.parametrize(("suffix", "bits", "floating"), CASES)
def test_libsndfile_reads_what_is_written(tmp_path, suffix, bits, floating):
    audio, path = samples(bits, floating), tmp_path / f"a.{suffix}"
    write(path, AudioFormat(RATE, 3, bits, floating), np.asfortranarray(audio))
    assert soundfile.info(path).subtype in SUBTYPES[bits, floating]
    theirs, rate = soundfile.read(path)
    assert rate == RATE
    # libsndfile takes the filling after a W64's audio chunk, which the format demands, for audio.
    assert_array_equal(theirs[: len(audio)] if suffix == "w64" else theirs, audio)
    assert_array_equal(read(path), audio)


@pytest.mark.parametrize(("suffix", "bits", "floating"), CASES)
def test_what_libsndfile_writes_is_read(arrive, suffix, bits, floating):
    audio, file = samples(bits, floating, frames=1000), io.BytesIO()
    subtype = next(name for name in SUBTYPES[bits, floating] if soundfile.check_format(suffix, name))
    soundfile.write(file, audio if floating else (audio * 2**31).astype("i4"), RATE, subtype, format=suffix)
    with arrive(file.getvalue()) as source, open_audio(source) as reader:
        assert (reader.format, reader.frames) == (AudioFormat(RATE, 3, bits, floating), len(audio))
        assert reader.suffix == f".{suffix}"
        assert_array_equal(np.concatenate(list(reader.blocks())), audio)


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "w64", "caf"])
@pytest.mark.parametrize(
    ("rate", "channels", "frames"), [(8000, 1, 0), (11025, 1, 1), (384_000, 8, 100), (88_200, 5, 65_536)]
)
def test_the_extremes_of_rate_channels_and_length_are_kept(tmp_path, caplog, suffix, rate, channels, frames):
    audio, path = noise(frames, channels, 24), tmp_path / f"a.{suffix}"
    write(path, AudioFormat(rate, channels, 24), audio)
    with open_audio(path) as reader:
        assert (reader.format, reader.frames) == (AudioFormat(rate, channels, 24), frames)
    assert_array_equal(read(path), audio)
    assert not caplog.messages


def test_integers_clip_and_never_wrap(tmp_path):
    write(tmp_path / "a.wav", AudioFormat(RATE, 2, 32), np.array([[1.0, -1.5], [1e30, -1e30]]))
    assert soundfile.read(tmp_path / "a.wav", dtype="int32")[0].tolist() == [[2**31 - 1, -(2**31)]] * 2


def test_floats_pass_through_bit_for_bit(tmp_path):
    values = np.array([np.nan, np.inf, -np.inf, -0.0, 1e-45, 3e38], "<f4").tobytes()
    (tmp_path / "a.wav").write_bytes(made.riff(made.fmt(2, 4, tag=3), made.chunk(b"data", values)))
    assert dict(made.chunks_of(copy(tmp_path / "a.wav", tmp_path / "b.wav")))[b"data"] == values


@pytest.mark.parametrize(("bits", "width"), [(12, 2), (20, 3), (24, 4)])
@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "w64", "caf"])
def test_samples_narrower_than_their_bytes_are_kept(tmp_path, bits, width, suffix):
    audio, source = noise(bits=bits), tmp_path / "in.wav"
    source.write_bytes(made.wav(audio, width, valid=bits, mask=3))
    with open_audio(source) as reader:
        assert reader.format.bits == bits
    output = copy(source, tmp_path / f"a.{suffix}")
    assert_array_equal(soundfile.read(tmp_path / f"a.{suffix}")[0], audio)
    assert suffix != "wav" or output == source.read_bytes()


def test_bits_that_are_declared_unused_but_hold_signal_are_never_lost(tmp_path):
    audio, source = noise(10_000, bits=32), tmp_path / "in.wav"
    source.write_bytes(made.wav(audio, 4, valid=24))
    with open_audio(source) as reader:
        assert reader.format.bits == 32
    audio[:9000] = 0  # too late to be seen in time
    source.write_bytes(made.wav(audio, 4, valid=24))
    assert copy(source, tmp_path / "a.wav") == source.read_bytes()
    with pytest.raises(DeclickError, match=r"a\.flac: the input claims 24 bits but uses more"):
        copy(source, tmp_path / "a.flac")
    assert not (tmp_path / "a.flac").exists()


@pytest.mark.parametrize("build", [made.wav, made.flac, lambda audio: made.wav(audio, size=0)])
@pytest.mark.parametrize(("start", "size"), [(1, None), (70_001, None), (69_000, 100), (90_000, None)])
def test_reading_may_start_anywhere(arrive, build, start, size):
    audio = noise(80_000)
    with arrive(build(audio)) as source, open_audio(source) as reader:
        blocks = list(reader.blocks(start, size))
    assert all(0 < len(block) <= (size or len(audio)) for block in blocks)
    assert_array_equal(np.concatenate([audio[:0], *blocks]), audio[start:])


@pytest.mark.parametrize("build", [made.wav, made.flac])
def test_checksums_cover_every_byte_even_when_reading_stops_early(arrive, tmp_path, build):
    data, target = build(noise(200_000)), tmp_path / "a.flac"
    with arrive(data) as source, open_audio(source) as reader:
        writer = write(target, reader.format, next(reader.blocks()), like=reader)
        assert reader.sha256() == reader.sha256() == hashlib.sha256(data).hexdigest()
    assert writer.sha256() == hashlib.sha256(target.read_bytes()).hexdigest()


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "w64", "caf"])
def test_the_bytes_depend_on_neither_the_blocks_nor_the_expected_length(tmp_path, suffix):
    audio, form, path = noise(150_000, 1), AudioFormat(RATE, 1, 16), tmp_path / f"a.{suffix}"
    checksums = set()
    for pieces, frames in ((1, len(audio)), (7, None), (300, 2**36)):
        with create_audio(path, form, frames=frames) as writer:
            for block in np.array_split(audio, pieces):
                writer.write(block)
        checksums.add(writer.sha256())
    assert len(checksums) == 1


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
def test_raw_pcm_is_little_endian_and_packed(arrive, tmp_path, bits):
    audio, form = noise(bits=bits), AudioFormat(RATE, 2, bits)
    with arrive(made.pcm(audio, bits // 8)) as source:
        assert_array_equal(read(source, raw=form), audio)
    write(tmp_path / "a.pcm", form, audio, raw=True)
    assert (tmp_path / "a.pcm").read_bytes() == made.pcm(audio, bits // 8)


@pytest.mark.parametrize(
    ("name", "form", "cause"),
    [
        ("a.flac", AudioFormat(RATE, 2, 32), "cannot hold 32-bit integer"),
        ("a.FLAC", AudioFormat(RATE, 2, 32, True), "cannot hold 32-bit floating-point"),
        ("a.flac", AudioFormat(88_201, 2, 16), "88201 Hz"),
        ("a.mp3", AudioFormat(RATE, 2, 16), "extension"),
    ],
)
def test_an_output_that_cannot_hold_the_samples_is_refused(tmp_path, name, form, cause):
    with pytest.raises(DeclickError, match=f"{name}: .*{cause}"):
        write(tmp_path / name, form, noise())
    assert not list(tmp_path.iterdir())


def test_a_terminal_is_neither_written_nor_read(monkeypatch):
    ours, theirs = os.openpty()
    with os.fdopen(ours), os.fdopen(theirs) as terminal, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", terminal)
        patch.setattr("sys.stdin", terminal)
        with pytest.raises(DeclickError, match=r"stdout: .*terminal"):
            check_target(STDIO)
        with pytest.raises(DeclickError, match=r"stdin: .*terminal"):
            read(STDIO)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"Side A, take 2\n" * 10, "is not audio"),
        (made.id3([]) + b"\xff\xff\x90\0" * 100, "is not audio"),
        (made.wav(noise())[:30], "ends before any audio"),
        (made.riff(made.chunk(b"data", bytes(8))), "no format chunk"),
        (made.riff(made.chunk(b"fmt ", bytes(6)), made.chunk(b"data", bytes(8))), "header is damaged"),
        (made.wav(noise(), rate=7999), "7999 Hz"),
        (made.wav(noise(), rate=2**32 - 1), "4294967295 Hz"),
        (made.wav(noise(channels=9)), "9 channels"),
        (made.riff(made.fmt(0), made.chunk(b"data", bytes(8))), "0 channels"),
        (made.wav(noise(), tag=7), "compressed WAV .* convert it with"),
        (made.wav(noise(), 2, tag=3), "16-bit floating-point .* export it again"),
        (made.wav(noise(), 8), "64-bit integer .* convert it with"),
        (b"TTA1\0\0\0\0", "this format .* convert it with"),
        (made.wav(noise(), before=[made.chunk(b"big\n", b"", size=2**31)]), "'big' claims 2147483648 bytes"),
        (made.wav(noise(), before=[made.chunk(b"many", b"")] * 10_001), "more than 10000 chunks"),
        (b"ID3\3\0\0\x7f\x7f\x7f\x7f", "the limit for all metadata is 64 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_header_is_refused_on_opening(arrive, data, cause):
    with arrive(data) as source, pytest.raises(DeclickError, match=f"^(stdin|.*input): .*{cause}[^\n]*$"):
        open_audio(source).__enter__()


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(DeclickError, match=r"gone\.wav: cannot be read: No such file"):
        read(tmp_path / "gone.wav")
    with pytest.raises(DeclickError, match="cannot be read: Is a directory"):
        read(tmp_path)


def test_a_file_that_shrinks_while_it_is_read_is_an_error(tmp_path):
    (tmp_path / "a.wav").write_bytes(made.wav(noise(100_000)))
    with pytest.raises(DeclickError, match="shortened"), open_audio(tmp_path / "a.wav") as reader:
        os.truncate(tmp_path / "a.wav", 50_000)
        list(reader.blocks())


def test_audio_is_known_by_its_extension_or_its_content(tmp_path):
    sound = made.wav(noise())
    audio = {"a.WAV": b"", "b.dat": sound, "c": made.id3([]) + made.flac(noise())}
    others = {
        "d.txt": b"RIFF",
        "e.mp3": made.id3([]) + b"\xff\xfb",
    }
    for name, data in (audio | others).items():
        (tmp_path / name).write_bytes(data)
    assert {path.name for path in tmp_path.iterdir() if content_of(path) is Content.LOSSLESS} == set(audio)


def test_a_pause_in_a_non_blocking_pipe_is_not_its_end(monkeypatch):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)

    def feed():
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(made.wav(noise(), size=0))

    with os.fdopen(reading) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        threading.Timer(0.1, feed).start()
        assert_array_equal(read(STDIO), noise())


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_what_is_held_of_a_pipe_does_not_grow_with_its_length(tmp_path, suffix):
    peaks = []
    for frames in (300_000, 1_500_000):
        audio = noise(frames)
        with made.piped(made.flac(audio) if suffix == "flac" else made.wav(audio, size=0), most=2**16):
            tracemalloc.start()
            made.pass_through(STDIO, tmp_path / f"a.{suffix}")
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < peaks[0] + 2**20  # the longer input has 4.8 MB more
