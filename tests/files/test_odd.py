"""Ordinary files that real recorders and tools write, each with its right result."""

import json
import re
import shlex
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

from declick.errors import DeclickError
from declick.files.audio import open_audio
from declick.files.metadata.genres import genre_names
from tests.files import handmade as made
from tests.files.handmade import chunk, chunks_of, copy, crc, noise, read, run

AUDIO = made.clicked()


def written(path, data):
    Path(path).write_bytes(data)
    return Path(path)


def in_four_bytes(words):
    plain = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, made.RATE, 8 * made.RATE, 8, 24))
    return made.riff(plain, chunk(b"data", words.astype("<i4").tobytes()))


def tags_in_flac(tmp_path, data):
    copy(written(tmp_path / "input", data), tmp_path / "out.flac")
    with soundfile.SoundFile(tmp_path / "out.flac") as file:
        return file.copy_metadata()


@pytest.mark.parametrize("silence", [0, 9000])
@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("way", ["top byte zero", "sign repeated", "low byte zero"])
def test_24_bits_in_four_bytes_are_read_wherever_they_stand(arrive, way, bits, silence):
    audio = np.pad(noise(bits=bits), ((silence, 0), (0, 0)))
    words = (audio * 2**23).astype(int)
    words = {"top byte zero": words & 0xFFFFFF, "sign repeated": words, "low byte zero": words << 8}[way]
    with arrive(in_four_bytes(words)) as source:
        assert np.array_equal(read(source), audio)


def test_what_arecord_writes_is_restored_like_its_packed_twin(declick):
    written("alsa.wav", in_four_bytes((AUDIO * 2**23).astype(int) & 0xFFFFFF))
    declick("alsa.wav"), declick(written("packed.wav", made.wav(AUDIO, 3)))
    assert Path("alsa.declicked.wav").read_bytes() == Path("packed.declicked.wav").read_bytes()


def test_samples_that_contradict_the_first_ones_are_refused_and_not_wrecked(tmp_path):
    words = np.ones((9000, 2), int)
    words[-1] = 2**30
    with pytest.raises(DeclickError, match="both the low and the top byte"):
        read(written(tmp_path / "a.wav", in_four_bytes(words)))


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
def test_big_endian_wav_becomes_plain_wav_with_its_tags(tmp_path, subtype):
    with soundfile.SoundFile(tmp_path / "x.wav", "w", made.RATE, 2, subtype, "BIG") as file:
        file.title = "Side A"
        file.write(AUDIO)
    assert copy(tmp_path / "x.wav", tmp_path / "y.wav").startswith(b"RIFF")
    with soundfile.SoundFile(tmp_path / "y.wav") as file:
        assert (file.title, file.subtype) == ("Side A", subtype)
        assert np.array_equal(file.read(), soundfile.read(tmp_path / "x.wav")[0])


def test_flac_frames_numbered_by_sample_without_the_flag_are_read(arrive):
    audio, frames, at = noise(3072, 1), b"", 0
    for length in (512, 1024, 512, 1024):
        head = b"\xff\xf8\x79\x08" + chr(at).encode() + (length - 1).to_bytes(2)
        frame = head + crc(head, 0x107, 8) + b"\2" + (audio[at : at + length] * 2**15).astype(">i2").tobytes()
        frames, at = frames + frame + crc(frame, 0x18005, 16), at + length
    info = struct.pack(">HH6xQ16x", 512, 1024, made.RATE << 44 | 15 << 36 | at)
    with arrive(b"fLaC\x80\0\0\x22" + info + frames) as source:
        assert np.array_equal(read(source), audio)


def test_both_copies_of_the_coding_history_end_at_its_zero_and_gain_one_line(tmp_path, caplog):
    xml = b"<BWFXML><BEXT><BWF_CODING_HISTORY>A=ANALOGUE\r\n</BWF_CODING_HISTORY></BEXT></BWFXML>"
    before = [chunk(b"bext", made.bext(b"A=ANALOGUE\r\n\0\xff\0T=deleted")), chunk(b"iXML", xml)]
    source = written(tmp_path / "a.wav", made.wav(AUDIO, before=before))
    chunks = dict(chunks_of(copy(source, tmp_path / "b.wav", history="x")))
    history = b"A=ANALOGUE\r\nA=PCM,F=44100,W=16,M=stereo,T=x\r\n"
    assert chunks[b"bext"].rstrip(b"\0") == made.bext(history)
    assert chunks[b"iXML"] == xml.replace(b"A=ANALOGUE\r\n", history)
    assert "stray bytes" in caplog.text


def test_a_broadcast_wave_stored_in_flac_is_treated_as_the_wav_is(declick, tool):
    loud = chunk(b"bext", made.bext(b"A=PCM\r\n", version=2, loudness=b"\1" * 10))
    written("a.wav", made.wav(AUDIO, before=[loud], after=[chunk(b"MD5 ", bytes(16)), chunk(b"odd ", b"1")]))
    run(tool("flac"), "--keep-foreign-metadata", "a.wav", "-o", "b.flac")
    declick("a.wav", "-o", "direct.wav")
    assert "old samples: bext loudness, MD5" in declick("b.flac", "-o", "c.flac").stderr
    run(tool("flac"), "-d", "--keep-foreign-metadata", "c.flac")
    assert Path("c.wav").read_bytes() == Path("direct.wav").read_bytes()


@pytest.mark.parametrize(
    ("page", "encoding"), [(28592, "iso8859-2"), (1250, "cp1250"), (65001, "utf-8"), (0, "utf-8")]
)
def test_info_text_is_read_in_the_code_page_that_the_file_names(tmp_path, page, encoding):
    before = [chunk(b"CSET", struct.pack("<H6x", page)), made.info(IART="Dvořák".encode(encoding))]
    assert tags_in_flac(tmp_path, made.wav(AUDIO, before=before))["artist"] == "Dvořák"


def test_a_genres_number_becomes_its_name(tmp_path):
    tag = chunk(b"id3 ", made.id3([(b"TCON", b"\0(8)")]))
    assert tags_in_flac(tmp_path, made.wav(AUDIO, after=[tag]))["genre"] == "Jazz"
    assert tags_in_flac(tmp_path, made.flac(AUDIO) + made.id3v1(b"A")[:-1] + b"\x20")["genre"] == "Classical"
    assert genre_names("(83)(RX)Stride") == ["Swing", "Remix", "Stride"]
    assert genre_names("(8)Jazz") == genre_names("8") == ["Jazz"]
    assert genre_names("((live)") == ["(live)"]


@pytest.mark.parametrize("frames", range(1000, 1004))
def test_wave64_has_no_frame_too_many_for_other_programs(tmp_path, tool, frames):
    copy(written(tmp_path / "a.wav", made.wav(noise(frames, 1))), tmp_path / "a.w64")
    assert soundfile.info(tmp_path / "a.w64").frames == frames
    assert len(run(tool("sox"), tmp_path / "a.w64", "-t", "raw", "-")) == 2 * frames


def test_labels_in_a_lower_case_list_go_with_their_cue_points(tmp_path, caplog):
    after = [chunk(b"cue ", bytes(28)), chunk(b"list", b"adtl" + chunk(b"labl", bytes(6)))]
    passage = copy(written(tmp_path / "a.wav", made.wav(AUDIO, after=after)), tmp_path / "b.wav", start=9)
    assert [name for name, _ in chunks_of(passage)] == [b"fmt ", b"data"]
    assert "cue, adtl" in caplog.text


def probed(tool, path, field):
    return json.loads(run(tool("ffprobe"), "-v", "error", "-show_streams", "-of", "json", path))["streams"][
        0
    ][field]


@pytest.mark.parametrize("layout", ["2.1", "3.0(back)", "3.1", "4.1", "quad(side)"])
def test_the_loudspeakers_of_a_caf_file_keep_their_names(tmp_path, tool, layout):
    run(tool("ffmpeg"), "-f", "lavfi", "-i", f"anullsrc=cl={layout}", "-t", "0.01", tmp_path / "a.caf")
    copy(tmp_path / "a.caf", tmp_path / "a.flac")
    assert probed(tool, tmp_path / "a.flac", "channel_layout") == layout


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp3", ""),
        ("a.mp3", "-q:a 2 -write_xing 0"),
        ("a.mp3", "-ar 22050 -write_xing 0"),
        ("a.ogg", ""),
        ("a.opus", ""),
    ],
)
def test_lossy_audio_is_written_whole_as_flac_with_its_tags(declick, tool, name, options):
    # A loud start makes a length that is guessed from the first frame too short.
    audio = np.concatenate([noise(4000) / 4, np.tile(AUDIO, (8, 1)) / 100])
    source = written("source.wav", made.wav(audio))
    run(tool("ffmpeg"), "-i", source, "-metadata", "artist=Dvořák", *options.split(), name)
    declick(name, "--preset", "digital")
    theirs = made.ffmpeg_samples(tool("ffmpeg"), name, 2)
    with soundfile.SoundFile("a.declicked.flac") as file:
        assert (file.artist, file.subtype) == ("Dvořák", "PCM_24")
        assert len(theirs) == file.frames
        assert np.std(file.read() - theirs[-file.frames :]) < 0.02 * np.std(theirs)


def test_the_channels_of_an_ogg_file_take_flacs_order(tmp_path, tool):
    tones = 0.2 * np.sin(np.outer(np.arange(9000), [0.05, 0.06, 0.07, 0.01, 0.08, 0.09]))
    run(tool("ffmpeg"), "-i", written(tmp_path / "a.wav", made.wav(tones, mask=0x3F)), tmp_path / "a.ogg")
    assert np.std(read(tmp_path / "a.ogg")[:8000] - tones[:8000], axis=0).max() < 0.05


def advised(declick, name):
    """Run the command that the error about `name` gives, and return the file that it makes."""
    words = shlex.split(re.search("convert it with: (.*)", declick("--", name, status=1).stderr)[1])
    run(*words)
    return Path(words[-1])


@pytest.mark.parametrize(
    ("name", "codec", "bits"), [("-it's: a.caf", "alac", 24), ("a.wav", "pcm_s64le", 64)]
)
def test_the_advised_conversion_keeps_every_bit(declick, tool, name, codec, bits):
    audio = noise(bits=min(bits, 24))
    source = written("source.wav", made.wav(audio, min(bits, 24) // 8))
    run(tool("ffmpeg"), "-i", source, "-c:a", codec, f"./{name}")
    with open_audio(converted := advised(declick, name)) as reader:
        assert reader.format.bits == bits
    assert np.array_equal(read(converted), audio)


@pytest.mark.parametrize(("width", "bits"), [(2, 12), (3, 20), (4, 32)])
def test_a_flac_of_an_odd_depth_is_restored_with_every_bit(declick, tool, width, bits):
    audio = noise(bits=bits)
    run(tool("flac"), "--lax", written("source.wav", made.wav(audio, width, valid=bits)), "-o", "a.flac")
    declick("a.flac", "--preset", "digital")
    assert np.array_equal(soundfile.read(f"a.declicked.{'wav' if bits > 24 else 'flac'}")[0], audio)
    whole = Path("a.flac").read_bytes()
    assert "corrupt" in declick(written("b.flac", whole[:-99] + bytes(9) + whole[-90:]), status=1).stderr


@pytest.mark.parametrize(
    ("name", "codec"), [("a.wav", "pcm_mulaw"), ("a.aiff", "adpcm_ima_qt"), ("a.mka", "flac")]
)
def test_the_advised_conversion_of_compressed_audio_is_the_music(declick, tool, name, codec):
    run(tool("ffmpeg"), "-i", written("source.wav", made.wav(AUDIO)), "-c:a", codec, name)
    assert np.std(read(advised(declick, name))[:6000] - AUDIO[:6000]) < 0.2 * AUDIO.std()


def test_an_ogg_file_of_two_streams_is_not_cut_short_in_silence(declick, tool):
    streams = [
        run(tool("ffmpeg"), "-i", written("a.wav", made.wav(AUDIO)), "-f", "ogg", "-") for _ in range(2)
    ]
    assert len(read(written("a.ogg", b"".join(streams)))) > 1.9 * len(AUDIO)


@pytest.mark.parametrize("width", [2, 3])
def test_the_documented_pipes_keep_the_depth_and_draw_no_complaint(declick_argv, tool, width):
    run(tool("ffmpeg"), "-i", written("a.wav", made.wav(AUDIO, width)), "-c:a", "alac", "side-b.m4a")
    usage = (Path(__file__).parents[2] / "docs/restoring/pipes.md").read_text()
    recipes = re.findall(r"^(ffmpeg .*\| declick .*)", usage, re.MULTILINE)
    assert len(recipes) >= 2
    for recipe in recipes:
        command = recipe.replace("| declick", f"| {shlex.join(declick_argv)} -q")
        said = run("bash", "-o", "pipefail", "-c", f"({command}) 2>&1").splitlines()
        assert not [line for line in said if b"not carried over into WAV" not in line]
        info = soundfile.info("side-b.flac")
        assert (info.subtype, info.frames) == (f"PCM_{8 * width}", len(AUDIO))
        Path("side-b.flac").unlink()


def encoded(tool, name, *options):
    run(tool("ffmpeg"), "-i", written("source.wav", made.wav(np.tile(AUDIO, (8, 1)) / 4)), *options, name)
    return Path(name).read_bytes()


@pytest.mark.parametrize(("suffix", "channels"), [("mp3", 1)])
def test_joined_files_that_cannot_be_one_are_not_cut_short_in_silence(declick, tool, suffix, channels):
    joined = encoded(tool, f"a.{suffix}") + encoded(tool, f"b.{suffix}", "-ac", channels)
    assert len(read(advised(declick, written(f"c.{suffix}", joined)))) > 1.9 * 8 * len(AUDIO)


def test_a_picture_after_an_mp3_is_not_taken_for_more_audio(declick, tool):
    one = encoded(tool, "a.mp3")
    tag = b"APETAGEX" + np.random.default_rng(0).bytes(10**6)
    assert 0 <= len(read(written("b.mp3", one + tag))) - 8 * len(AUDIO) < 1152


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg", "a.opus"])
def test_lossy_audio_that_breaks_off_draws_a_warning(declick, tool, caplog, name):
    whole = encoded(tool, name, "-page_duration", "100000")
    read(Path(name))
    assert not caplog.text
    read(written(name, whole[: len(whole) * 9 // 10]))
    assert caplog.text.count("the file is truncated") == 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.au", "-c:a pcm_s32be"),
        ("a.au", "-c:a pcm_f32be"),
    ],
)
def test_the_advised_conversion_keeps_more_than_24_bits(declick, tool, name, options):
    source = written("source.wav", made.wav(noise(bits=32), 4))
    run(tool("ffmpeg"), "-i", source, *options.split(), "-bits_per_raw_sample", "32", name)
    theirs = made.ffmpeg_samples(tool("ffmpeg"), name, 2)
    assert (theirs * 2**23 % 1).any() and np.array_equal(read(advised(declick, name)), theirs)


def aiff_with(tmp_path, chunk_id, at, number):
    soundfile.write(tmp_path / "whole.aiff", AUDIO, made.RATE, "PCM_16")
    data = bytearray((tmp_path / "whole.aiff").read_bytes())
    struct.pack_into(">I", data, data.index(chunk_id) + at, number)
    return written(tmp_path / "odd.aiff", data)


@pytest.mark.parametrize("count", [1, 1000, len(AUDIO) - 2, len(AUDIO) + 500])
def test_an_aiff_is_read_whole_whatever_its_header_counts(tmp_path, caplog, count):
    assert np.array_equal(read(aiff_with(tmp_path, b"COMM", 10, count)), read(tmp_path / "whole.aiff"))
    assert f"counts {count} frames" in caplog.text


@pytest.mark.parametrize("offset", [2, 256, 65536, 2**24])
def test_an_aiff_with_a_wrong_offset_is_refused(declick, tmp_path, offset):
    said = declick(aiff_with(tmp_path, b"SSND", 8, offset), status=1).stderr
    assert f"first sample {offset} bytes into" in said and not Path("odd.declicked.aiff").exists()
