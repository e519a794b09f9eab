"""What is true stays, what the treatment makes untrue goes, and whatever stays behind is named."""

import struct

import mutagen
import pytest
import soundfile

from declick.files.audio import open_audio
from tests.files import handmade as made
from tests.files.handmade import chunk, chunks_of, noise

LINE = b"A=PCM,F=44100,W=16,M=stereo,T=declick 1; preset d?faut\r\n"
EARLIER = b"A=ANALOGUE,M=mono,T=EMT 948"
PICTURE = (6, struct.pack(">II", 3, 9) + b"image/png" + bytes(20) + struct.pack(">I", 3) + b"PNG")


@pytest.fixture
def through(arrive, tmp_path):
    """The bytes of the output, when `data` is passed into a file with this suffix."""

    def passed(data, suffix="wav", **options):
        with arrive(data) as source:
            return made.copy(source, tmp_path / f"a.{suffix}", **options)

    return passed


def fields_of(flac):
    (body,) = [body for kind, body in made.blocks_of(flac)[0] if kind == 4]
    at, fields = 8 + struct.unpack_from("<I", body)[0], []
    while at < len(body):
        (size,) = struct.unpack_from("<I", body, at)
        fields.append(body[at + 4 : at + 4 + size])
        at += 4 + size
    return fields


@pytest.mark.parametrize(
    ("old", "kept"),
    [
        (b"", b""),
        (bytes(256), b""),
        (EARLIER + b"\r\n", EARLIER + b"\r\n"),
        (EARLIER + bytes(99), EARLIER + b"\r\n"),
        (EARLIER + b"\n", EARLIER + b"\n"),
    ],
)
@pytest.mark.parametrize("place", ["before", "after"])
def test_the_coding_history_gains_one_line(through, caplog, old, kept, place):
    data = made.wav(noise(), **{place: [chunk(b"bext", made.bext(old, reference=77))]})
    body = dict(chunks_of(through(data, history="declick 1, preset défaut")))[b"bext"]
    assert body.removesuffix(b"\0") == made.bext(kept + LINE, reference=77)
    assert not caplog.messages


def test_measurements_of_the_old_samples_are_dropped(through, caplog):
    gain, title = (b"TXXX", b"\0replaygain_track_peak\x000.99"), (b"TIT2", b"\0Side A")
    before = [
        chunk(b"bext", made.bext(version=2, loudness=struct.pack("<5h", -2300, 500, -10, -1800, -2000))),
        chunk(b"PEAK", bytes(24)),
        chunk(
            b"iXML", b"<BWFXML><LOUDNESS>\n<LOUDNESS_VALUE>-23</LOUDNESS_VALUE></LOUDNESS><NOTE/></BWFXML>"
        ),
    ]
    after = [chunk(b"MD5 ", bytes(16)), chunk(b"levl", bytes(130)), chunk(b"id3 ", made.id3([gain, title]))]
    chunks = dict(chunks_of(through(made.wav(noise(), before=before, after=after))))
    assert list(chunks) == [b"fmt ", b"bext", b"iXML", b"data", b"id3 "]
    assert chunks[b"bext"] == made.bext(version=2, loudness=b"\xff\x7f" * 5)
    assert chunks[b"iXML"] == b"<BWFXML><NOTE/></BWFXML>"
    assert chunks[b"id3 "] == made.id3([title])
    (warning,) = caplog.messages
    assert warning.endswith("old samples: bext loudness, iXML loudness, MD5, REPLAYGAIN_TRACK_PEAK")


def test_the_reserved_bytes_of_an_older_bext_are_left_alone(through):
    data = made.wav(noise(), before=[chunk(b"bext", made.bext(version=1, loudness=b"0123456789"))])
    assert through(data) == data


def test_a_passage_of_a_wav_has_its_own_time_reference_and_no_cue_points(through, caplog):
    labels, title = chunk(b"LIST", b"adtl" + chunk(b"labl", b"\1\0\0\0A\0")), made.info(INAM=b"Side A")
    before = [chunk(b"fact", struct.pack("<I", 1000)), chunk(b"bext", made.bext(reference=2**32 - 1))]
    data = made.wav(noise(), before=before, after=[chunk(b"cue ", bytes(28)), labels, title])
    before = [chunk(b"fact", struct.pack("<I", 700)), chunk(b"bext", made.bext(reference=2**32 + 299))]
    assert through(data, start=300) == made.wav(noise()[300:], before=before, after=[title])
    assert "only of the whole recording: cue, adtl" in caplog.text


def test_flac_keeps_its_blocks_and_its_comments_in_order(through, caplog):
    fields = [
        b"ARTIST=A",
        "title=Été".encode(),
        b"ARTIST=B",
        b"ARTIST=A",
        b"EMPTY=",
        b"LATIN=\xe9",
        b"CUESHEET=x",
    ]
    blocks = [PICTURE, (2, b"testdata"), (5, bytes(396)), PICTURE, (2, b"riffRIFF"), (99, b"future")]
    output = through(made.with_blocks(made.flac(noise()), made.comments(*fields), *blocks), "flac")
    assert fields_of(output) == fields
    assert [block for block in made.blocks_of(output)[0] if block[0] not in (0, 1, 3, 4)] == blocks
    assert not caplog.messages


def test_flac_loses_its_replay_gain_and_in_a_passage_its_cue_sheet(through, caplog):
    fields = made.comments(b"replaygain_track_gain=-3 dB", b"TITLE=A", b"CUESHEET=x")
    output = through(made.with_blocks(made.flac(noise()), fields, (5, bytes(396))), "flac", start=0)
    assert fields_of(output) == [b"TITLE=A"]
    assert 5 not in dict(made.blocks_of(output)[0])
    assert "old samples: REPLAYGAIN_TRACK_GAIN" in caplog.text
    assert "whole recording: CUESHEET" in caplog.text


def test_id3_tags_around_a_flac_join_its_comments(through, caplog):
    tag = made.id3([(b"TPE1", b"\1" + "Fréhel".encode("utf-16")), (b"TALB", b"\0Other"), (b"APIC", b"\0")])
    data = tag + made.with_blocks(made.flac(noise()), made.comments(b"ALBUM=Own")) + made.id3v1(b"Side A")
    assert fields_of(through(data, "flac")) == [b"ALBUM=Own", "ARTIST=Fréhel".encode(), b"TITLE=Side A"]
    assert caplog.messages[0].endswith("not carried over into FLAC: ID3 picture, ID3 ALBUM")


def test_wav_tags_become_comments_and_the_rest_is_named(through, caplog):
    tag = made.id3([(b"TIT2", "\3Été".encode()), (b"TPE1", b"\3A\0B"), (b"TXXX", b"\3Matrix\0XE 1")], 4)
    texts = made.info(INAM=b"\xc9t\xe9", IART=b"A", ICRD=b"1917", IPRT=b"3", IDPI=b"72")
    data = made.wav(noise(), before=[chunk(b"bext", made.bext()), texts], after=[chunk(b"id3 ", tag)])
    expected = [
        "TITLE=Été".encode(),
        b"ARTIST=A",
        b"ARTIST=B",
        b"MATRIX=XE 1",
        b"DATE=1917",
        b"TRACKNUMBER=3",
    ]
    assert fields_of(through(data, "flac")) == expected
    (warning,) = caplog.messages
    assert warning.endswith("a.flac: not carried over into FLAC: bext, IDPI")


def test_comments_become_wav_tags_and_the_rest_goes_into_id3(through, tmp_path, caplog):
    fields = made.comments(
        "title=Été".encode(), b"ARTIST=A", b"ARTIST=B", b"DESCRIPTION=Worn", b"MATRIX\x1b=1"
    )
    through(made.with_blocks(made.flac(noise()), fields, PICTURE, (1, bytes(9))))
    with soundfile.SoundFile(tmp_path / "a.wav") as file:
        assert file.copy_metadata() == {"title": "Été", "artist": "A; B", "comment": "Worn"}
    tags = mutagen.File(tmp_path / "a.wav").tags
    assert (tags["TPE1"].text, tags["TXXX:MATRIX\x1b"].text) == (["A", "B"], ["1"])
    assert len(tags.getall("APIC")) == 1 and not caplog.text


@pytest.mark.parametrize("suffix", ["aiff", "caf"])
def test_aiff_and_caf_take_and_keep_tags(through, tmp_path, caplog, suffix):
    output = through(made.wav(noise(), before=[made.info(INAM=b"Odd", IART=b"Even")]), suffix)
    with soundfile.SoundFile(tmp_path / f"a.{suffix}") as file:
        assert file.copy_metadata() == {"title": "Odd", "artist": "Even"}
    assert through(output, suffix) == output
    assert fields_of(through(output, "flac")) == [b"TITLE=Odd", b"ARTIST=Even"]
    assert not caplog.messages


@pytest.mark.parametrize("suffix", ["flac", "aiff", "w64", "caf"])
@pytest.mark.parametrize(("channels", "mask"), [(2, 0x30), (4, 0x107), (6, 0x60F), (3, 0)])
def test_the_channel_mask_survives_every_container(through, caplog, suffix, channels, mask):
    data = made.wav(noise(channels=channels), mask=mask)
    assert through(through(data, suffix)) == data
    assert not caplog.messages


@pytest.mark.parametrize(
    "tag",
    [
        b"ID3\2\0\0\0\0\0\x0a" + b"TT2\0\0\4\0\xffes",
        b"ID3\3\0\x80\0\0\0\x0f" + b"TIT2\0\0\0\4\0\0\0\xff\0es",
        b"ID3\3\0\x40\0\0\0\x18" + b"\0\0\0\6" + bytes(6) + b"TIT2\0\0\0\4\0\0\0\xffes",
        b"ID3\4\0\0\0\0\0\x13" + b"TIT2\0\0\0\x09\0\3" + b"\0\0\0\4\0\xff\0es",
    ],
    ids=["2.2", "2.3 unsynchronised", "2.3 extended", "2.4 unsynchronised"],
)
def test_every_version_of_id3_is_read(tmp_path, tag):
    (tmp_path / "a.wav").write_bytes(made.wav(noise(), after=[chunk(b"id3 ", tag)]))
    with open_audio(tmp_path / "a.wav") as reader:
        assert reader.tags == {"title": "ÿes"}


def test_the_whole_comments_of_a_damaged_block_are_kept(through, caplog):
    kind, body = made.comments(b"TITLE=A", b"ARTIST=Cut short")
    assert fields_of(through(made.with_blocks(made.flac(noise()), (kind, body[:-3])), "flac")) == [b"TITLE=A"]
    assert "the comments are damaged" in caplog.text


def test_what_identifies_the_master_alone_is_dropped(through, caplog):
    body = made.bext(umid=b"U" * 64)
    ixml = b"<BWFXML><FILE_UID>A1</FILE_UID><FAMILY_UID>F1</FAMILY_UID></BWFXML>"
    chunks = dict(chunks_of(through(made.wav(noise(), before=[chunk(b"bext", body), chunk(b"iXML", ixml)]))))
    assert chunks[b"bext"] == made.bext()
    assert chunks[b"iXML"] == b"<BWFXML><FAMILY_UID>F1</FAMILY_UID></BWFXML>"
    assert "bext UMID, iXML FILE_UID" in caplog.text


def test_the_coding_history_names_no_mode_for_more_than_two_channels(through):
    data = made.wav(noise(channels=4), before=[chunk(b"bext", made.bext())])
    assert b"A=PCM,F=44100,W=16,T=declick 1" in dict(chunks_of(through(data, history="declick 1")))[b"bext"]
