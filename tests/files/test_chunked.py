"""WAV and its relatives as they really arrive: false lengths, odd sizes, and sizes past 4 GB."""

import io
import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from declick.audio_format import AudioFormat
from declick.errors import DeclickError
from declick.files.audio import STDIO, create_audio, open_audio
from declick.files.chunked.aiff import Aiff
from declick.files.metadata import model
from tests.files import handmade as made
from tests.files.handmade import RATE, chunk, chunks_of, copy, noise, read

TITLE = made.info(INAM=b"Side A")
TRAILERS = {
    "nothing": [],
    "common": [TITLE, chunk(b"cue ", bytes(28))],
    "unknown": [chunk(b"Xyz1", b"odd")],
    "unknown first": [chunk(b"Xyz1", b"odd"), TITLE],
    "large": [chunk(b"id3 ", made.id3([(b"APIC", bytes(range(256)) * 1000)]))],
}


def test_a_tidy_file_is_copied_byte_for_byte(arrive, tmp_path, caplog):
    before = [chunk(b"JUNK", bytes(28)), chunk(b"iXML", b"<BWFXML/>\n "), chunk(b"Xyz1", b"\xff\0\1")]
    after = [
        *TRAILERS["common"],
        chunk(b"id3 ", made.id3([(b"TIT2", b"\0A")], padding=9)),
        chunk(b"none", b""),
    ]
    data = made.wav(noise(1001, 3, 24), 3, before=before, after=after, mask=0x103)
    with arrive(data) as source:
        assert copy(source, tmp_path / "a.wav") == data
    assert not caplog.messages


@pytest.mark.parametrize("size", [0, 0xFFFF_FFFF, 0x7FFF_F000, 0x8000_0000])
@pytest.mark.parametrize("trailer", TRAILERS)
@pytest.mark.parametrize(
    ("frames", "channels", "width"), [(70_000, 2, 2), (1001, 1, 3), (999, 1, 1), (0, 2, 2)]
)
def test_without_a_length_the_audio_ends_where_the_chunks_begin(
    arrive, tmp_path, caplog, size, trailer, frames, channels, width
):
    audio = noise(frames, channels, 8 * width)
    with arrive(made.wav(audio, width, after=TRAILERS[trailer], size=size)) as source:
        assert copy(source, tmp_path / "a.wav") == made.wav(audio, width, after=TRAILERS[trailer])
    assert not caplog.messages


@pytest.mark.parametrize("most", [1, 7])
def test_a_live_reader_does_not_play_a_chunk_that_trickles_in(most):
    audio = noise(300)
    with made.piped(made.wav(audio, after=[TITLE], size=0xFFFF_FFFF), most):
        assert_array_equal(read(STDIO, size=10), audio)


@pytest.mark.parametrize("size", [None, 0xFFFF_FFFF])
def test_a_live_reader_hands_on_what_has_arrived(size):
    data = made.wav(noise(3000), size=size)
    with made.piped(data, most=40) as pipe, open_audio(STDIO) as reader:
        frames = 0
        for block in reader.blocks(size=220):
            frames += len(block)
            arrived = (len(data) - len(pipe.rest) - 44) // 4
            assert arrived - frames <= 2
    assert frames == 3000


def test_audio_that_looks_like_chunks_stays_audio(arrive):
    payload = made.pcm(noise(100)) + chunk(b"LIST", bytes(40)) + made.pcm(noise(100)) + b"loud" + bytes(4)
    with arrive(made.riff(made.fmt(), chunk(b"data", payload, size=0))) as source:
        assert made.pcm(read(source)) == payload


@pytest.mark.parametrize("size", [None, 0])
def test_an_id3v1_tag_after_a_wav_is_not_audio(arrive, tmp_path, caplog, size):
    with arrive(made.wav(noise(), size=size) + made.id3v1(b"Side A")) as source:
        assert copy(source, tmp_path / "a.wav") == made.wav(noise())
    assert "ID3v1 tag" in caplog.text


@pytest.mark.parametrize("pad", [b"", b" ", b"x", b"\xff"])
def test_a_missing_or_dirty_pad_byte_is_mended(arrive, tmp_path, caplog, pad):
    def built(pad):
        parts = [
            (b"odd ", b"abc"),
            (b"data", made.pcm(noise(11, 1, 24), 3)),
            (b"iXML", b"x"),
            (b"LIST", b"y"),
        ]
        return made.riff(made.fmt(1, 3), *(chunk(*part, pad=pad) for part in parts))

    with arrive(built(pad)) as source:
        assert copy(source, tmp_path / "a.wav") == built(b"\0")
    assert not caplog.messages


@pytest.mark.parametrize("suffix", ["wav", "aiff", "w64", "caf"])
def test_a_truncated_file_is_read_as_far_as_it_goes(arrive, caplog, suffix):
    audio, file = noise(), io.BytesIO()
    soundfile.write(file, (audio * 2**15).astype("i2"), RATE, format=suffix)
    with arrive(file.getvalue()[:-402]) as source:
        assert_array_equal(read(source), audio[:899])
    assert len(caplog.messages) == 1
    assert "truncated: it holds 899 of the 1000 frames" in caplog.text


def test_a_length_that_is_too_long_does_not_swallow_the_chunks(arrive, tmp_path, caplog):
    with arrive(made.wav(noise(), after=[TITLE], size=10**9)) as source:
        assert copy(source, tmp_path / "a.wav") == made.wav(noise(), after=[TITLE])
    assert "truncated" in caplog.text


@pytest.mark.parametrize(
    "rest", [b"\x01\x02" * 50, chunk(b"LIST", bytes(92), size=2**31), made.wav(noise(14))]
)
def test_stray_bytes_at_the_end_are_named(arrive, caplog, rest):
    with arrive(made.wav(noise()) + rest) as source:
        assert_array_equal(read(source), noise())
    assert "the last 100 bytes" in caplog.text


def test_the_format_chunk_may_follow_the_audio_in_a_file(tmp_path):
    data = made.riff(chunk(b"data", made.pcm(noise())), made.fmt())
    (tmp_path / "in.wav").write_bytes(data)
    assert copy(tmp_path / "in.wav", tmp_path / "a.wav") == made.wav(noise())
    with made.piped(data), pytest.raises(DeclickError, match="no format chunk precedes"):
        read(STDIO)


@pytest.mark.parametrize("signature", [b"RF64", b"BW64"])
def test_64_bit_sizes_are_read_from_ds64(arrive, tmp_path, signature):
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, 4000, 1000, 0))
    data = chunk(b"data", made.pcm(noise()), size=0xFFFF_FFFF)
    with arrive(signature + b"\xff\xff\xff\xffWAVE" + sizes + made.fmt() + data + TITLE) as source:
        assert copy(source, tmp_path / "a.wav") == made.wav(noise(), after=[TITLE])


@pytest.mark.parametrize("size", [None, 0])
def test_an_output_past_the_limit_of_riff_becomes_rf64(tmp_path, monkeypatch, size):
    monkeypatch.setattr("declick.files.chunked.wav.MOST_RIFF_BYTES", 2**20)
    audio, path = noise(600_000), tmp_path / "a.wav"
    with made.piped(made.wav(audio, after=[TITLE], size=size), most=2**16):
        data = copy(STDIO, path)
    assert struct.unpack_from("<4sI8sIQQQ", data) == (
        *(b"RF64", 0xFFFF_FFFF, b"WAVEds64", 28),
        *(len(data) - 8, 2_400_000, 600_000),
    )
    assert data.endswith(TITLE)
    assert_array_equal(soundfile.read(path)[0], audio)


@pytest.mark.parametrize(("frames", "codec"), [(5000, "pcm_s16le"), (5001, "pcm_u8"), (40_000, "pcm_s16le")])
def test_a_peak_chunk_that_ffmpeg_counts_into_an_rf64s_audio_is_not_audio(tmp_path, tool, frames, codec):
    plain, source, path = tmp_path / "plain.wav", tmp_path / "rf64.wav", tmp_path / "a.wav"
    plain.write_bytes(made.wav(noise(frames)))
    ffmpeg = tool("ffmpeg"), "-v", "error", "-y", "-i", plain, "-ac", "1", "-c:a", codec
    peaks = "-write_peak", "on", "-peak_format", "1", "-peak_block_size", "1"
    made.run(*ffmpeg, "-rf64", "always", *peaks, source)
    made.run(*ffmpeg, path)
    audio = soundfile.read(path)[0]
    copy(source, path)
    assert_array_equal(soundfile.read(path)[0], audio)
    with made.piped(source.read_bytes(), most=2**16):
        copy(STDIO, path)
    assert_array_equal(soundfile.read(path)[0], audio)


def test_a_size_that_wrapped_around_at_4_gb_is_unwrapped(tmp_path):
    audio, path = noise(), tmp_path / "a.wav"
    with path.open("wb") as file:  # sparse
        file.write(made.wav(audio)[:44])
        file.seek(2**32, io.SEEK_CUR)
        file.write(made.pcm(audio) + TITLE)
    with open_audio(path) as reader:
        assert (reader.frames, reader.tags) == (2**30 + 1000, {"title": "Side A"})
    assert_array_equal(read(path, start=2**30), audio)


def test_aiff_refuses_audio_past_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(Aiff, "most_bytes", 2 * model.MOST_BYTES + 3999)
    (tmp_path / "in.wav").write_bytes(made.wav(noise()))
    with pytest.raises(DeclickError, match=r"a\.aiff: the audio is too long for AIFF"):
        copy(tmp_path / "in.wav", tmp_path / "a.aiff")


def test_aiff_honours_its_offset_and_its_frame_count(arrive):
    common = struct.pack(">4sIHIH", b"COMM", 18, 2, 1000, 16) + bytes.fromhex("400eac44000000000000")
    sound = struct.pack(">II", 6, 512) + b"offset" + (noise() * 2**15).astype(">i2").tobytes() + bytes(90)
    with arrive(b"FORM\0\0\0\0AIFF" + common + b"SSND" + struct.pack(">I", len(sound)) + sound) as source:
        assert_array_equal(read(source), noise())


def test_a_chunk_larger_than_all_metadata_may_be_appended_and_read_back(tmp_path, monkeypatch):
    monkeypatch.setattr(model, "MOST_BYTES", 1000)
    audio, body, path = noise(11, 1, 24), np.random.default_rng(0).bytes(30_001), tmp_path / "a.wav"
    with create_audio(path, AudioFormat(RATE, 1, 24)) as writer:
        writer.write(audio)
        writer.append_chunk(model.OWN_ID, io.BytesIO(body))
    assert chunks_of(path.read_bytes())[1:] == [(b"data", made.pcm(audio, 3)), (model.OWN_ID, body)]
    with open_audio(path) as reader:
        assert reader.chunk(model.OWN_ID).read() == body
        assert reader.chunk(b"none") is None


def test_a_stream_gets_every_chunk_before_the_audio(tmp_path, capfdbinary):
    (tmp_path / "in.wav").write_bytes(made.wav(noise(11, 1, 24), 3, after=[TITLE]))
    made.pass_through(tmp_path / "in.wav", STDIO)
    assert capfdbinary.readouterr().out == made.wav(noise(11, 1, 24), 3, before=[TITLE])


def test_a_stream_of_unknown_length_ends_with_its_last_sample(capfdbinary, caplog):
    audio = noise(30_001, 1, 24)
    with made.piped(made.wav(audio, 3, after=[TITLE], size=0)):
        made.pass_through(STDIO, STDIO)
    assert capfdbinary.readouterr().out == made.wav(audio, 3, size=0xFFFF_FFFF)[:-1]
    assert "arrived after the audio and a pipe cannot go back: INFO" in caplog.text
