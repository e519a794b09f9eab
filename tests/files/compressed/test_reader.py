"""Compressed files that are odd but sound, and their tags."""

import io
import struct
from pathlib import Path

import mutagen
import numpy as np
import pytest
import soundfile
from mutagen.mp4 import MP4Cover
from numpy.testing import assert_allclose, assert_array_equal

from declick.errors import DeclickError
from tests.files import handmade as made

BARE = "-write_xing 0 -id3v2_version 0"
IMAGE = b"\x89PNG\r\n\x1a\n\0\0" + bytes(range(256))


@pytest.mark.parametrize(
    ("suffix", "options"),
    [("mp3", "-q:a 4"), ("mp3", "-ar 22050 -ac 1"), ("mp2", "-b:a 128k"), ("ogg", ""), ("opus", "-ar 48000")],
)
def test_every_sample_is_where_libsndfile_puts_it_so_older_logs_still_fit(encoded, decode, suffix, options):
    samples, said = decode(data := encoded(suffix, options), suffix)
    with soundfile.SoundFile(io.BytesIO(data)) as file:
        theirs = file.read(always_2d=True)
    assert not said
    assert_allclose(samples, theirs, atol=2**-15, rtol=0)


def test_layer_ii_at_a_falling_bit_rate_is_read_to_its_end(encoded, decode):
    parts = [encoded("mp2", f"-b:a {rate}k") for rate in (384, 128)]
    samples, said = decode(b"".join(parts), "mp2")
    assert (len(samples), said) == (sum(len(decode(part, "mp2")[0]) for part in parts), "")


def test_filling_and_tags_around_the_frames_change_nothing(encoded, decode):
    whole, _ = decode(data := encoded("mp3", BARE), "mp3")
    ape = b"APETAGEX" + struct.pack("<IIII8x", 2000, 32, 0, 0)
    lyrics = b"LYRICSBEGININD0000210" + b"000021LYRICS200" + made.id3v1(b"A")
    for wrapped in (made.id3([]) + bytes(9000) + data, *(data + end for end in (2 * ape, lyrics, bytes(99)))):
        samples, said = decode(wrapped, "mp3")
        assert np.array_equal(samples, whole) and not said


def test_a_stream_that_starts_inside_a_frame_is_read_from_the_next(encoded, decode):
    whole, _ = decode(data := encoded("mp3", BARE), "mp3")
    samples, said = decode(data[100:], "mp3")
    assert not said and "lost at 0:00.00" in decode(data[100:384] * 9 + data, "mp3")[1]
    assert_allclose(samples[5000:], whole[5000 + 1152 :], atol=1e-6)


@pytest.mark.parametrize(("suffix", "options"), [("wv", ""), ("m4a", "-c:a alac")])
def test_a_title_in_an_old_code_page_is_kept(encoded, declick, suffix, options):
    data = encoded(suffix, f"{options} -metadata title=Caf#")
    Path(f"a.{suffix}").write_bytes(data.replace(b"Caf#", "Café".encode("cp1252")))
    declick(f"a.{suffix}", "-o", "b.flac", "--preset", "digital")
    assert mutagen.File("b.flac")["title"] == ["Café"]


@pytest.mark.parametrize(("suffix", "options", "key"), [("wv", "", "Artist"), ("m4a", "-c:a alac", "©ART")])
def test_every_value_of_a_tag_is_kept(encoded, declick, suffix, options, key):
    Path(f"a.{suffix}").write_bytes(encoded(suffix, f"{options} -metadata title=A"))
    file = mutagen.File(f"a.{suffix}")
    file[key] = ["Casals", "Thibaud"]
    file.save()
    declick(f"a.{suffix}", "-o", "b.flac", "--preset", "digital")
    assert ";".join(mutagen.File("b.flac")["artist"]) == "Casals;Thibaud"


def test_joined_files_are_read_whole_unless_their_format_changes(encoded, decode):
    one, _ = decode(data := encoded("mp3", "-q:a 4"), "mp3")
    both, said = decode(data + made.id3v1(b"A") + data, "mp3")
    assert_array_equal(both[: len(one)], one)
    assert len(both) > 2 * len(one) and not said
    with pytest.raises(DeclickError, match="whose rate or channels change at 0:02 cannot be read"):
        decode(data + encoded("mp3", "-ar 22050 -ac 1"), "mp3")


def test_opus_whose_times_begin_late_has_no_silence_in_front(encoded, decode):
    samples, said = decode(encoded("opus", "-output_ts_offset 20"), "opus")
    assert np.array_equal(samples, decode(encoded("opus"), "opus")[0]) and not said


def test_peaks_above_full_scale_are_kept_by_default(declick, tool):
    Path("a.wav").write_bytes(made.wav(np.sign(np.sin(np.arange(20_000)[:, None] / [30, 40])) * 0.99))
    made.run(tool("ffmpeg"), "-i", "a.wav", "loud.mp3")
    assert "warning" not in declick("loud.mp3", "--preset", "digital").stderr
    theirs = made.ffmpeg_samples(tool("ffmpeg"), "loud.mp3", 2)
    assert theirs.max() > 1.02
    assert_allclose(soundfile.read("loud.declicked.wav")[0], theirs, atol=1e-5)
    assert "are cut off" in declick("loud.mp3", "--preset", "digital", "-o", "cut.flac").stderr
    declick("verify", "loud.mp3", "loud.declicked.wav"), declick("verify", "loud.mp3", "cut.flac")


@pytest.mark.parametrize(
    ("name", "options", "bits", "result"),
    [
        ("a.m4a", "-c:a alac", 16, "a.flac"),
        ("a.m4a", "-c:a alac", 24, "a.flac"),
        ("a.wv", "", 16, "a.flac"),
        ("a.wv", "-bits_per_raw_sample 24", 24, "a.flac"),
        ("a.wv", "-bits_per_raw_sample 32", 32, "a.wav"),
    ],
)
def test_a_collection_restores_lossless_audio_bit_for_bit_with_its_tags_and_cover(
    declick, tool, name, options, bits, result
):
    audio = made.noise(bits=bits)
    Path("in").mkdir(), Path("a.wav").write_bytes(made.wav(audio, bits // 8))
    tags = "-metadata", "artist=Dvořák", "-metadata", "track=3"
    made.run(tool("ffmpeg"), "-i", "a.wav", *tags, *options.split(), f"in/{name}")
    made.run(tool("ffmpeg"), "-i", "a.wav", "in/lossy.m4a")
    made.run(tool("ffmpeg"), "-f", "lavfi", "-i", "color=s=8x8", "-frames:v", 1, "cover.png")
    image, file = Path("cover.png").read_bytes(), mutagen.File(f"in/{name}")
    key, value = (
        ("covr", [MP4Cover(image, 14)]) if "m4a" in name else ("Cover Art (Front)", b"a.png\0" + image)
    )
    file[key] = value
    file.save()
    said = declick("in", "-o", "out", "--preset", "digital").stderr
    assert "1 file restored, 1 skipped" in said and "warning" not in said
    assert_array_equal(soundfile.read(f"out/{result}")[0], audio)
    assert (
        made.run(tool("ffmpeg"), "-i", f"out/{result}", "-an", "-c", "copy", "-f", "image2pipe", "-") == image
    )
    assert "Dvořák" in made.run(tool("ffprobe"), "-show_format", f"out/{result}").decode()
    declick("verify", "out")


def test_a_collection_with_one_side_in_two_formats_stays_as_it_was(declick, record, tool):
    made.run(tool("ffmpeg"), "-i", record("in/a.flac"), "in/a.wv")
    assert "1 file restored, 1 skipped" in declick("in", "-o", "out").stderr


def test_a_playlist_under_the_name_of_an_mp3_opens_no_other_file(declick, record):
    Path("a.mp3").write_text(f"ffconcat version 1.0\nfile {record('secret.wav')}\n")
    assert "a.mp3: " in declick("a.mp3", status=1).stderr


def test_opus_of_an_unspecified_rate_is_decoded_at_48_khz(encoded, decode):
    whole, _ = decode(data := encoded("opus", "-ar 48000 -page_duration 100000"), "opus")
    page = made.ogg_page(data[:40] + bytes(4) + data[44:47])
    assert_array_equal(decode(page + data[47:], "opus")[0], whole)


@pytest.mark.parametrize("family", [1, 255])
def test_opus_channels_are_reordered_only_if_they_are_loudspeakers(tmp_path, tool, family):
    tones = 0.2 * np.sin(np.outer(np.arange(9000), [0.05, 0.06, 0.07, 0.01, 0.08, 0.09]))
    (source := tmp_path / "a.wav").write_bytes(made.wav(tones, mask=0x3F, rate=48000))
    made.run(tool("ffmpeg"), "-i", source, "-mapping_family", family, tmp_path / "a.opus")
    made.copy(tmp_path / "a.opus", output := tmp_path / "a.flac")
    assert np.std(soundfile.read(output)[0] - tones, axis=0).max() < 0.05


def comments_of(tool, path):
    return made.run(tool("metaflac"), "--no-utf8-convert", "--export-tags-to=-", path).splitlines()


@pytest.fixture
def tagged(encoded, tmp_path):
    """`tagged(before, after)` is the output of an MP3 between those tags."""

    def copy(before, after=b"", suffix="flac"):
        (source := tmp_path / "a.mp3").write_bytes(before + encoded("mp3", BARE) + after)
        made.copy(source, output := tmp_path / f"a.{suffix}")
        return output

    return copy


def version_2(frame_id, body):
    frame = frame_id + len(body).to_bytes(3) + body
    return b"ID3\2\0\0\0\0" + bytes(divmod(len(frame), 128)) + frame


@pytest.mark.parametrize(
    "tag",
    [
        made.id3([(b"APIC", b"\1image/png\0\6" + "Ālabel".encode("utf-16") + b"\0\0" + IMAGE)]),
        made.id3([(b"APIC", b"\3image/png\0\6" + "Ālabel\0".encode() + IMAGE)], 4),
        version_2(b"PIC", b"\1PNG\6" + "Ālabel".encode("utf-16") + b"\0\0" + IMAGE),
    ],
    ids=["2.3", "2.4", "2.2"],
)
def test_cover_art_becomes_flacs_picture_and_is_named_where_it_cannot(tagged, tool, caplog, tag):
    output = tagged(tag)
    assert made.run(tool("metaflac"), "--export-picture-to=-", output) == IMAGE and not caplog.text
    listed = made.run(
        tool("metaflac"), "--no-utf8-convert", "--list", "--block-type=PICTURE", output
    ).decode()
    assert all(line in listed for line in ("type: 6 (Media", "MIME type: image/png", "description: Ālabel"))
    assert mutagen.File(tagged(tag, suffix="wav")).tags.getall("APIC")[0].data == IMAGE
    tagged(tag, suffix="w64")
    assert caplog.messages[0].endswith(": ID3 picture")


def test_a_picture_that_a_flac_has_twice_is_kept_once(tmp_path):
    own = (6, struct.pack(">II9s20xI", 3, 9, b"image/png", len(IMAGE)) + IMAGE)
    tag = made.id3([(b"APIC", b"\0image/png\0\3Front\0" + IMAGE)])
    (source := tmp_path / "a.flac").write_bytes(tag + made.with_blocks(made.flac(made.noise()), own))
    assert [
        block for block in made.blocks_of(made.copy(source, tmp_path / "b.flac"))[0] if block[0] == 6
    ] == [own]


@pytest.mark.parametrize(
    ("frames", "date", "lost"),
    [
        ({b"TDAT": b"2503", b"TYER": b"1929"}, b"1929-03-25", ""),
        ({b"TYER": b"1929", b"TDAT": b"2503\0", b"TIME": b"1430"}, b"1929-03-25T14:30", ""),
        ({b"TYER": b"1929", b"TDAT": b"0325"}, b"1929", "ID3 TDAT"),
    ],
)
def test_a_day_joins_its_year(tagged, tool, caplog, frames, date, lost):
    output = tagged(made.id3([(name, b"\0" + text) for name, text in frames.items()]))
    assert comments_of(tool, output) == [b"DATE=" + date]
    assert "".join(caplog.messages).rpartition(": ")[2] == lost


def test_the_encoders_padding_is_not_stated_of_the_output(tagged, tool, caplog):
    output = tagged(made.id3([(b"COMM", b"\0engiTunSMPB\0 00000000 00000210"), (b"TIT2", b"\0A")]))
    assert comments_of(tool, output) == [b"TITLE=A"] and "old samples: ITUNSMPB" in caplog.text


@pytest.mark.parametrize(("short", "lost"), [(b"Dvo?\xe1k", ""), (b"Dvorak", "ID3v1 TITLE")])
def test_id3v1_adds_no_second_spelling(tagged, tool, caplog, short, lost):
    output = tagged(made.id3([(b"TIT2", "\3Dvořák".encode())], 4), made.id3v1(short))
    assert comments_of(tool, output) == ["TITLE=Dvořák".encode()]
    assert "".join(caplog.messages).rpartition(": ")[2] == lost
