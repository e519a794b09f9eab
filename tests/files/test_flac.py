"""FLAC is read whatever surrounds its frames, and no damage to them passes."""

import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from declick.errors import DeclickError
from declick.files.audio import STDIO, open_audio
from declick.files.flac.frames import is_whole, parse_header
from tests.files import handmade as made
from tests.files.handmade import copy, crc, noise, read

AUDIO = noise(20_000)
TIDY = made.flac(AUDIO)
UNKNOWN = made.with_length(TIDY, 0, md5=False)
APE = b"APETAGEX" + bytes(24) + b"Title\0A" + b"APETAGEX" + bytes(24)


def frame_header(number, length, *, by_sample=False):
    """For 16-bit mono."""
    header = (
        bytes([0xFF, 0xF8 + by_sample, 0x79, 0x08]) + chr(number).encode() + struct.pack(">H", length - 1)
    )
    return header + crc(header, 0x107, 8)


def frame(number, samples, **options):
    """A frame that holds its big-endian samples verbatim."""
    body = frame_header(number, len(samples) // 2, **options) + b"\x02" + samples
    return body + crc(body, 0x18005, 16)


def stream(*frames, least=256, most=256):
    info = struct.pack(">HH6xQ16x", least, most, 44100 << 44 | 15 << 36)
    return b"fLaC\x80\0\0\x22" + info + b"".join(frames)


def plain(samples):
    return np.frombuffer(samples, ">i2")[:, None] / 2**15


def test_the_folded_crc_agrees_with_long_division():
    rng = np.random.default_rng(0)
    for size in [*range(1, 40), 500, 3001]:
        message = rng.bytes(size)
        check = int.from_bytes(crc(message, 0x18005, 16))
        assert is_whole(message + check.to_bytes(2))
        for error in (1, 3, 0x8003, int(rng.integers(1, 2**16))):
            assert not is_whole(message + (check ^ error).to_bytes(2))


@pytest.mark.parametrize("number", [0, 127, 128, 2047, 2048, 70_000, 1_000_000])
def test_frame_numbers_of_every_width_are_read(number):
    assert parse_header(frame_header(number, 300), 0) == (number, 300, False)
    assert parse_header(frame_header(number, 300)[:-1] + b"?", 0) is None


@pytest.mark.parametrize("body", [TIDY, UNKNOWN], ids=["known", "unknown"])
@pytest.mark.parametrize(
    "before", [b"", made.id3([(b"TIT2", b"\0A")], 4, 99), made.id3([]) * 2 + bytes(7)], ids=len
)
@pytest.mark.parametrize("after", [b"", made.id3v1(b"A"), APE + made.id3v1(b"A"), bytes(100)], ids=len)
def test_tags_around_a_flac_of_any_length_change_nothing(arrive, caplog, before, body, after):
    with arrive(before + body + after) as source:
        assert_array_equal(read(source), AUDIO)
    assert not caplog.messages


def test_frames_of_varying_length_and_a_stream_cut_from_another_are_read(arrive):
    parts = [np.random.default_rng(size).bytes(2 * size) for size in (300, 16, 1000, 5)]
    firsts = 9000 + np.cumsum([0, 300, 16, 1000])
    frames = [frame(first, part, by_sample=True) for first, part in zip(firsts, parts, strict=True)]
    with arrive(stream(*frames, least=16, most=1000)) as source:
        assert_array_equal(read(source, size=64), plain(b"".join(parts)))


def test_samples_that_spell_a_frame_header_are_samples(arrive):
    parts = [frame_header(7, 256).rjust(100, b"\1").ljust(512, b"\2"), frame_header(2, 99).ljust(512, b"\3")]
    with arrive(stream(frame(0, parts[0]), frame(1, parts[1]))) as source:
        assert_array_equal(read(source, size=64), plain(b"".join(parts)))


def test_a_missing_frame_is_noticed_without_a_length_or_an_md5(arrive):
    frames = [frame(number, bytes(512)) for number in (0, 1, 3)]
    with arrive(stream(*frames)) as source, pytest.raises(DeclickError, match="corrupt"):
        read(source)


@pytest.mark.parametrize("data", [TIDY, UNKNOWN], ids=["known", "unknown"])
def test_any_damage_to_the_frames_is_an_error(arrive, data):
    rng = np.random.default_rng(0)
    first = len(data) - len(made.blocks_of(data)[1])
    headers = [at for at in range(first, len(data)) if data[at] == 0xFF and parse_header(data, at)]
    assert len(headers) == 5
    places = [*rng.integers(first, len(data), 10), *headers, *(at + 4 for at in headers), len(data) - 1]
    for at in places:
        flipped = data[:at] + bytes([data[at] ^ 1 << rng.integers(8)]) + data[at + 1 :]
        for damaged in (flipped, data[:at] + data[at + 1 :], data[: at - 3]):
            with arrive(damaged) as source, pytest.raises(DeclickError, match=r"corrupt|ends within"):
                read(source)


def test_a_file_cut_between_frames_fails_its_md5(arrive):
    with (
        arrive(TIDY[: TIDY.rindex(b"\xff\xf8\x79")]) as source,
        pytest.raises(DeclickError, match="16384 frames"),
    ):
        read(source)


def test_audio_that_does_not_match_its_md5_is_an_error(arrive):
    with arrive(TIDY[:26] + b"x" * 16 + TIDY[42:]) as source, pytest.raises(DeclickError, match="MD5"):
        read(source)


@pytest.mark.parametrize("frames", [5, 2**36 - 1])
def test_a_false_length_over_sound_frames_is_a_warning(arrive, tmp_path, caplog, frames):
    with arrive(made.with_length(TIDY, frames)) as source:
        assert copy(source, tmp_path / "a.wav") == made.wav(AUDIO)
    assert f"holds 20000 frames where its header promises {frames}" in caplog.text


@pytest.mark.parametrize("bits", [4, 7])
def test_a_depth_that_cannot_be_decoded_says_how_to_convert_it(arrive, bits):
    fields = int.from_bytes(TIDY[18:26]) & ~(31 << 36) | bits - 1 << 36
    data = TIDY[:18] + fields.to_bytes(8) + TIDY[26:]
    with arrive(data) as source, pytest.raises(DeclickError, match=f"{bits}-bit FLAC .* convert it with"):
        read(source)


def test_a_pipe_is_decoded_as_it_arrives():
    with made.piped(UNKNOWN) as pipe, open_audio(STDIO) as reader:
        next(reader.blocks(size=220))
        assert len(pipe.rest) > len(UNKNOWN) * 0.7


def test_the_seek_table_is_rebuilt_for_the_new_frames(tmp_path):
    audio = noise(300_000, 1, 12)
    (tmp_path / "in.flac").write_bytes(
        made.with_blocks(made.flac(audio), (3, struct.pack(">QQH", 4096, 1, 4096)))
    )
    blocks, frames = made.blocks_of(copy(tmp_path / "in.flac", tmp_path / "a.flac"))
    (table,) = [body for kind, body in blocks if kind == 3]
    points = list(struct.iter_unpack(">QQH", table))
    assert len(points) >= 4
    assert points == sorted(set(points))
    for first, offset, length in points:
        assert parse_header(frames, offset) == (first / 4096, length, False)
    assert_array_equal(soundfile.read(tmp_path / "a.flac", start=250_000)[0], audio[250_000:, 0])


def test_tags_that_arrive_after_the_audio_may_outgrow_the_padding(tmp_path):
    with made.piped(made.wav(AUDIO, after=[made.info(ICMT=b"long " * 5000)])):
        copy(STDIO, tmp_path / "a.flac")
    with open_audio(tmp_path / "a.flac") as reader:
        assert reader.tags == {"comment": "long " * 5000}
    assert_array_equal(soundfile.read(tmp_path / "a.flac")[0], AUDIO)


def test_a_file_that_does_not_state_its_length_is_measured(tmp_path):
    (tmp_path / "a.flac").write_bytes(UNKNOWN)
    with open_audio(tmp_path / "a.flac") as reader:
        assert reader.frames == len(AUDIO)


def test_a_passage_of_a_long_file_is_reached_without_reading_what_precedes_it(tmp_path):
    audio = made.noise(400_000)
    data = bytearray(made.flac(audio))
    data[20_000:20_100] = bytes(100)
    (tmp_path / "a.flac").write_bytes(data)
    for start in np.random.default_rng(0).integers(60_000, len(audio), 8):
        assert_array_equal(read(tmp_path / "a.flac", start), audio[start:])
