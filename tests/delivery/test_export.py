"""From restored masters to a delivery. Other programs read what is written."""

import csv
import json
import shutil
import struct
from pathlib import Path

import bagit
import mutagen
import numpy as np
import pytest
import soundfile

from declick import DeclickError, export
from tests.files import handmade as made
from tests.review.driving import tell

QUICK = "--preset", "digital"
DESCRIPTION, REFERENCE = "Dvořák: side A", "ARCH-0042"


def broadcast_wave(path, audio, rate=96000):
    fields = (
        DESCRIPTION.encode().ljust(256, b"\0")
        + b"Archive".ljust(32, b"\0")
        + REFERENCE.encode().ljust(50, b"\0")
    )
    bext = (fields + struct.pack("<Q", 96000 * 3600)).ljust(
        602, b"\0"
    ) + b"A=ANALOGUE,M=stereo,T=turntable\r\n\0"
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(
        made.wav(audio, 3, rate=rate, before=[made.chunk(b"bext", bext), made.info(INAM=b"Humoresque")])
    )


def tones(level, frames=24_000):
    audio = level * np.sin(np.arange(frames)[:, None] / [30, 47]) * np.hanning(frames)[:, None]
    return np.round((audio + made.noise(frames) / 2000).clip(-1, 1 - 2**-23) * 2**23) / 2**23


def probed(tool, path):
    found = json.loads(made.run(tool("ffprobe"), "-of", "json", "-show_format", "-show_streams", path))
    tags = found["format"].get("tags", {}) | found["streams"][0].get("tags", {})
    return found["streams"], {name.lower(): value for name, value in tags.items()}


def manifest(folder):
    return {
        row["file"]: row
        for row in csv.DictReader(Path(folder, "declick-manifest.csv").open(encoding="utf-8-sig"))
    }


def test_a_box_of_broadcast_waves_becomes_a_valid_bag_of_access_copies(declick, review, tool):
    clicked = tones(0.3)
    clicked[12_000:12_004] += [[0.5], [-0.4], [0.3], [0.1]]
    for name, audio in (("plain 100%", tones(0.2)), ("reviewed", clicked), ("clipped", tones(1.3))):
        broadcast_wave(f"in/box/{name}.wav", audio)
    declick("in", "-o", "restored", "--declip", "--float")
    assert soundfile.read("restored/box/clipped.wav")[0].max() > 1.1
    with review("restored/box/reviewed.wav") as address:
        assert "Rejected" in tell(address, "mark", query={}, repaired=False) and "Saved" in tell(
            address, "save"
        )
    words = "export", "restored", "-o", "access", "--format", "flac", "--rate", 44100, "--bits", 16
    assert "3 files exported" in declick(*words, "--mono", "sum", "--peak", -1, "--bag").stderr
    bagit.Bag("access").validate()
    declick("verify", "access")

    rows = manifest("access")
    assert [row["master"] for row in rows.values()] == [
        "box/clipped.wav",
        "box/plain 100%.wav",
        "box/reviewed.final.wav",
    ]
    for name, row in rows.items():
        copy, rate = soundfile.read(Path("access", name))
        assert (rate, copy.ndim, row["output_sha256"]) == (
            44100,
            1,
            bagit.Bag("access").entries[name]["sha256"],
        )
        assert 20 * np.log10(np.abs(copy).max()) == pytest.approx(-1, abs=0.01)
        tags = probed(tool, Path("access", name))[1]
        assert (tags["title"], tags["comment"], tags["originator_reference"]) == (
            "Humoresque",
            DESCRIPTION,
            REFERENCE,
        )
        history = tags["coding_history"].splitlines()
        assert len(history) > 2 and history[-1].startswith("A=PCM,F=44100,W=16,M=mono,T=declick")
    shown = made.run(tool("mediainfo"), "access/data/box/clipped.flac").decode()
    assert all(text in shown for text in ("Humoresque", REFERENCE, "side A"))


@pytest.mark.parametrize(("rate", "target"), [(96000, 44100), (44100, 48000)])
def test_resampling_agrees_with_sox_to_80_db(declick, tool, rate, target):
    time = np.arange(rate // 2)[:, None] / rate
    audio = sum(
        0.2 * np.sin(2 * np.pi * hertz * time) for hertz in (100, 7000, 19_000, 0.49 * rate * (rate > target))
    )
    soundfile.write("a.wav", audio * np.hanning(len(time))[:, None], rate, "PCM_24")
    declick("export", "a.wav", "-o", "ours.wav", "--rate", target)
    made.run(tool("sox"), "a.wav", "theirs.wav", "rate", "-v", target)
    assert np.abs(soundfile.read("ours.wav")[0] - soundfile.read("theirs.wav")[0]).max() < 1e-4


@pytest.mark.parametrize(
    ("subtype", "options", "channels"),
    [
        ("PCM_16", [], [0, 1]),
        ("PCM_24", ["--format", "flac"], [0, 1]),
        ("FLOAT", [], [0, 1]),
        ("PCM_16", ["--mono", "right", "--bits", 24], [1]),
    ],
)
def test_without_a_conversion_the_samples_stay_exactly(declick, subtype, options, channels):
    soundfile.write("a.wav", made.noise() * (9 if subtype == "FLOAT" else 1), 44100, subtype)
    declick("export", "a.wav", "-o", "out", *options)
    (copy,) = Path("out").glob("a.*")
    assert np.array_equal(soundfile.read(copy, always_2d=True)[0], soundfile.read("a.wav")[0][:, channels])


def test_dither_keeps_a_tone_below_the_last_bit_and_is_the_same_each_time(declick):
    tone = 2.0**-17 * np.sin(np.arange(80_000) / 5)
    soundfile.write("a.wav", tone, 44100, "PCM_24")
    for name in ("b.wav", "c.wav"):
        declick("export", "a.wav", "-o", name, "--bits", 16)
    copy = soundfile.read("b.wav")[0]
    assert copy @ tone / (tone @ tone) == pytest.approx(1, abs=0.05)
    assert np.std(copy - tone) * 2**15 == pytest.approx(0.5, abs=0.02)
    assert Path("b.wav").read_bytes() == Path("c.wav").read_bytes()


def test_nothing_is_clipped(declick):
    soundfile.write("a.wav", audio := 1.5 * np.sin(np.arange(9000) / 9), 44100, "FLOAT")
    assert "add --peak" in declick("export", "a.wav", "-o", "b.flac", status=1).stderr
    assert "is lowered by 3.6 dB" in declick("export", "a.wav", "-o", "b.flac", "--bits", 16).stderr
    declick("export", "a.wav", "-o", "c.wav", "--peak", -1)
    assert soundfile.info("c.wav").subtype == "PCM_24"
    for name in ("b.flac", "c.wav"):
        copy = soundfile.read(name)[0]
        assert np.abs(copy / copy.max() - audio / 1.5).max() < 1e-4


@pytest.mark.parametrize("kind", ["wav", "flac", "mp3", "m4a", "opus"])
def test_each_format_has_the_music_the_tags_and_the_cover(declick, tool, kind):
    made.run(tool("ffmpeg"), "-f", "lavfi", "-i", "color=s=8x8", "-frames:v", 1, "cover.png")
    soundfile.write("plain.flac", tones(0.3, 48_000), 96000, "PCM_24")
    tags = ["--set-tag=ARTIST=Dvořák", "--set-tag=TRACKNUMBER=3", "--set-tag=MATRIX=B-1=2"]
    made.run(tool("metaflac"), "--no-utf8-convert", *tags, "--import-picture-from=cover.png", "plain.flac")
    for name in (f"a.{kind}", f"b.{kind}"):
        assert "warning" not in declick("export", "plain.flac", "-o", name).stderr
    assert Path(f"a.{kind}").read_bytes() == Path(f"b.{kind}").read_bytes()
    streams, tags = probed(tool, f"a.{kind}")
    assert (tags["artist"], tags["track"], streams[1]["codec_name"]) == ("Dvořák", "3", "png")
    assert b"B-1=2" in made.run(tool("mediainfo"), f"a.{kind}")
    made.run(tool("ffmpeg"), "-i", f"a.{kind}", "-ar", 96000, "-c:a", "pcm_f32le", "back.wav")
    assert np.std(soundfile.read("back.wav")[0][:48_000] - tones(0.3, 48_000)) < 0.005


@pytest.mark.parametrize("kind", ["mp3", "m4a", "opus"])
@pytest.mark.parametrize(("rate", "channels"), [(44100, 2), (22050, 2), (48000, 1)])
def test_a_lossy_copy_longer_than_the_encoder_looks_ahead_is_whole(declick, kind, rate, channels):
    soundfile.write("a.wav", made.noise(3 * rate)[:, :channels] / 4, rate)
    declick("export", "a.wav", "-o", f"b.{kind}")
    assert len(made.read(Path(f"b.{kind}"))) == 3 * (48000 if kind == "opus" else rate)


@pytest.mark.parametrize("kind", ["wav", "flac", "mp3", "m4a", "opus"])
def test_a_copy_loses_the_tags_that_were_measured_on_its_master(declick, kind):
    soundfile.write("a.flac", tones(0.3), 48000)
    master = mutagen.File("a.flac")
    master.update(TITLE="Humoresque", REPLAYGAIN_TRACK_GAIN="-7 dB")
    master.save()
    said = declick("export", "a.flac", "-o", f"b.{kind}", "--peak", -20).stderr
    copy = Path(f"b.{kind}").read_bytes()
    assert "old samples: REPLAYGAIN_TRACK_GAIN" in said and b"Humoresque" in copy and b"-7 dB" not in copy


@pytest.mark.parametrize("kind", ["wav", "flac", "mp3"])
def test_a_broadcast_wave_stored_in_flac_keeps_its_texts(declick, tool, kind):
    broadcast_wave("a.wav", tones(0.2))
    made.run(tool("flac"), "--keep-foreign-metadata", "a.wav")
    declick("export", "a.flac", "-o", f"b.{kind}")
    tags = probed(tool, f"b.{kind}")[1]
    assert (tags["title"], tags["originator_reference"]) == ("Humoresque", REFERENCE)
    assert tags["coding_history"].startswith("A=ANALOGUE")


@pytest.mark.parametrize("output", ["-", "b.ogg", "b.AIFF", "b.aac"])
def test_a_file_that_cannot_be_written_does_not_become_a_folder(declick, output):
    soundfile.write("a.wav", tones(0.3), 48000)
    assert "a folder, or" in declick("export", "a.wav", "-o", output, status=2).stderr
    assert not Path(output).exists()


@pytest.mark.parametrize("kind", ["wav", "flac", "mp3", "m4a", "opus"])
def test_an_earlier_copy_is_known_as_one_that_force_replaces(declick, kind):
    soundfile.write("a.flac", tones(0.3), 48000)
    declick("export", "a.flac", "-o", f"b.{kind}")
    assert "--force replaces it" in declick("export", "a.flac", "-o", f"b.{kind}", status=1).stderr


@pytest.mark.parametrize("number", [float, np.int64, np.float32])
def test_python_may_give_any_type_of_number(declick, number):
    soundfile.write("a.wav", tones(0.3), 48000)
    assert not export("a.wav", "out", rate=number(44100), bits=number(16), peak=number(-1)).failed
    again = declick("export", "a.wav", "-o", "out", "--rate", 44100, "--bits", 16, "--peak", -1)
    assert "1 already finished" in again.stderr


@pytest.mark.parametrize("wrong", [{"rate": "44100"}, {"rate": 44100.5}, {"peak": "-1"}, {"peak": False}])
def test_what_is_no_fit_number_is_refused(wrong):
    with pytest.raises(DeclickError, match=r"must be a (whole )?number"):
        export("a.wav", "out", **wrong)


def test_a_broadcast_wave_keeps_its_time_of_day_at_another_rate(declick, tool):
    broadcast_wave("a.wav", tones(0.2))
    declick("export", "a.wav", "-o", "b.wav", "--rate", 48000)
    tags = probed(tool, "b.wav")[1]
    assert (tags["time_reference"], tags["title"]) == (str(48000 * 3600), "Humoresque")
    assert tags["coding_history"].splitlines()[-1].startswith("A=PCM,F=48000,W=24")


def test_an_export_resumes_follows_a_review_and_spoils_nothing(declick, record, review):
    record("in/a.wav"), record("in/b.wav", seed=1), Path("in/bad.wav").write_text("no audio")
    declick("in", "-o", "out", status=1)
    words = "export", "out", "-o", "access", "--bag"
    assert "bad.wav: is not exported" in declick(*words).stderr
    with Path("access/bag-info.txt").open("a") as info:
        info.write("Source-Organization: The Archive\n")
    with review("out/a.wav") as address:
        tell(address, "mark", query={}, repaired=False)
        said = declick(*words).stderr
        assert "not saved" in said and "2 already finished" in said
        tell(address, "save")
    assert "1 file exported, 1 already finished" in declick(*words).stderr
    assert np.array_equal(soundfile.read("access/data/a.wav")[0], soundfile.read("in/a.wav")[0])
    assert bagit.Bag("access").is_valid() and bagit.Bag("access").info["Source-Organization"] == "The Archive"

    declick("in", "-o", "out", "--only", "a.wav", *QUICK, "--force")
    assert "a.final.wav: is older" in declick(*words).stderr
    assert manifest("access")["data/a.wav"]["master"] == "a.wav"
    assert "other options" in declick(*words, "--bits", 8, status=1).stderr
    shutil.copy("in/a.wav", "out/b.wav")
    assert "no longer has its recorded checksum" in declick(*words, "--bits", 8, "--force", status=1).stderr

    before = {path: path.read_bytes() for folder in ("in", "out") for path in Path(folder).glob("*.wav")}
    for wrong in (
        ["out", "-o", "in"],
        ["out", "-o", "out"],
        ["out", "-o", "access"],
        ["out/a.wav", "-o", "in/a.wav"],
    ):
        declick("export", *wrong, "--force", status=2)
    declick("in", "-o", "access", "--force", status=2)
    assert before == {path: path.read_bytes() for path in before}
