"""A damaged compressed file is decoded whole, or its reader is told what was lost and where."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from declick.errors import DeclickError
from declick.files.audio import open_audio
from tests.files import handmade as made

BARE = "-write_xing 0 -id3v2_version 0"
PAGES = "-page_duration 100000"
KINDS = {
    "mp3, variable": ("mp3", "-q:a 4", 44100),
    "mp3, bare": ("mp3", f"-ar 48000 -b:a 128k {BARE}", 48000),
    "mp3, low rate": ("mp3", "-ar 22050 -ac 1", 22050),
    "mp2": ("mp2", "-b:a 128k", 44100),
    "vorbis": ("ogg", PAGES, 44100),
    "opus": ("opus", f"-ar 48000 {PAGES}", 48000),
    "wavpack": ("wv", "-frame_size 4096", 44100),
}
SETTLING_S = 0.25  # a decoder that starts afresh takes less to agree with one that ran through
LONGEST_FRAME = 1152


def places(warning):
    """The spans that a warning names, in seconds."""
    found = re.findall(r"0:(\d\d\.\d\d)(?:-0:(\d\d\.\d\d))?", warning)
    return [(float(start), float(stop or start)) for start, stop in found]


def overwritten(data, at, filling):
    return data[:at] + filling + data[at + len(filling) :]


def flipped(data, at, bit):
    return overwritten(data, at, bytes([data[at] ^ 1 << bit]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_file_lies_in_time_as_ffmpeg_has_it_and_a_hole_is_named_where_it_is(
    encoded, starts, decode, tool, tmp_path, kind
):
    suffix, options, rate = KINDS[kind]
    whole, said = decode(data := encoded(suffix, options), suffix)
    theirs = made.ffmpeg_samples(tool("ffmpeg"), tmp_path / f"input.{suffix}", whole.shape[1])
    assert not said
    assert_allclose(whole[: len(theirs)], theirs[: len(whole)], atol=2e-3)
    assert abs(len(theirs) - len(whole)) < (
        LONGEST_FRAME if suffix == "ogg" else 1
    )  # its versions differ there
    rng, frames = np.random.default_rng(0), starts(data)
    for _ in range(8 * (suffix != "wv")):  # ffmpeg reads WavPack only up to a broken header
        at, size = int(rng.choice(frames[3 : len(frames) // 2])), int(2 ** rng.uniform(2, 11))
        samples, said = decode(overwritten(data, at, rng.choice([bytes, rng.bytes])(size)), suffix)
        differs = (np.abs(samples[: len(whole)] - whole[: len(samples)]) > 2e-3).any(axis=1)
        assert -0.04 < differs.argmax() / rate - places(said)[0][0] < SETTLING_S
        assert_allclose(samples[-rate // 4 :].std(), whole[-rate // 4 :].std(), rtol=0.05)
        assert suffix.startswith("mp") or abs(len(samples) - len(whole)) < LONGEST_FRAME


@pytest.mark.parametrize("kind", KINDS)
def test_whatever_the_damage_no_less_is_read_than_ffmpeg_reads_and_a_loss_is_told(
    encoded, starts, decode, tool, tmp_path, kind
):
    suffix, options, rate = KINDS[kind]
    whole, _ = decode(data := encoded(suffix, options), suffix)
    rng, frames, lengths = np.random.default_rng(1), starts(data), {}
    for number in range(10):
        at, size = int(rng.integers(frames[3], frames[-2])), int(2 ** rng.uniform(0, 11))
        damaged = [
            flipped(data, int(rng.choice(frames[3:-2])) + rng.integers(4), rng.integers(8)),
            overwritten(data, at, rng.bytes(size)),
            data[:at] + data[at + size :],
            data[:at] + rng.bytes(size) + data[at:],
            data[:at],
        ][number % 5]
        samples, said = decode(damaged, suffix)
        assert places(said) or len(samples) == len(whole)
        assert said or suffix in ("mp2", "mp3")  # which have no checksum
        (path := tmp_path / f"{number}.{suffix}").write_bytes(damaged)
        lengths[path] = len(samples)
    inputs = [word for path in lengths for word in ("-i", path)]
    outputs = [
        word
        for number, path in enumerate(lengths)
        for word in ("-map", number, "-ar", rate, "-ac", 1, "-f", "u8", path.with_suffix(".u8"))
    ]
    made.run(tool("ffmpeg"), *inputs, *outputs)
    for path, length in lengths.items():  # ffmpeg keeps the decoder's delay, and half of a frame
        assert length >= path.with_suffix(".u8").stat().st_size - 2 * LONGEST_FRAME


@pytest.mark.parametrize("bit", [bit for bit in range(24) if bit not in (8, 16)])  # but for two mere flags
def test_a_wrong_bit_in_a_header_costs_a_few_frames_and_is_told(encoded, starts, decode, bit):
    whole, _ = decode(data := encoded(*KINDS["mp3, bare"][:2]), "mp3")
    samples, said = decode(flipped(data, starts(data)[20] + bit // 8, bit % 8), "mp3")
    assert_allclose(samples[: 19 * 1152], whole[: 19 * 1152], atol=1e-6)
    assert_allclose(samples[-20_000:], whole[-20_000:], atol=1e-6)
    assert abs(len(samples) - len(whole)) < 4 * LONGEST_FRAME
    assert 0.45 < places(said)[0][0] < 0.55


def test_a_passage_draws_the_warning_too_and_a_mere_look_does_not(encoded, starts, tmp_path, caplog):
    data = encoded(*KINDS["mp2"][:2])
    (path := tmp_path / "a.mp2").write_bytes(overwritten(data, starts(data)[10], bytes(9)))
    with open_audio(path):
        pass
    assert not caplog.text
    with open_audio(path) as reader:
        next(reader.blocks())
    assert reader.lost_from / reader.format.rate == pytest.approx(0.26, abs=0.01)
    assert len(caplog.messages) == 1 and "damaged audio is lost at 0:00.26" in caplog.text


@pytest.mark.parametrize("kind", ["vorbis", "opus"])
def test_the_loss_of_the_first_or_the_last_page_of_an_ogg_stream_is_told(encoded, starts, decode, kind):
    suffix, options, _ = KINDS[kind]
    pages = starts(data := encoded(suffix, options))
    assert places(decode(flipped(data, pages[0] + 50, 0), suffix)[1])[0][0] == 0
    assert places(decode(flipped(data, pages[-1] + 30, 0), suffix)[1])[0][0] > 1.8
    assert "truncated" in decode(data[: pages[-1]], suffix)[1]
    with pytest.raises(DeclickError, match="headers are damaged"):
        decode(flipped(data, pages[0] - 1, 0), suffix)


@pytest.mark.parametrize("kind", ["vorbis", "opus"])
@pytest.mark.parametrize("page", [5, -1])
def test_a_page_that_claims_a_far_later_time_adds_no_silence(encoded, starts, decode, kind, page):
    suffix, options, _ = KINDS[kind]
    whole, _ = decode(data := encoded(suffix, options), suffix)
    start, stop = starts(data)[page], [*starts(data), len(data)][page + (page > 0)]
    false = made.ogg_page(overwritten(data[start:stop], 6, (2**43).to_bytes(8, "little")))
    assert abs(len(decode(overwritten(data, start, false), suffix)[0]) - len(whole)) < 2 * LONGEST_FRAME


@pytest.mark.parametrize("kind", ["mp3, variable", "vorbis", "opus"])
def test_any_damage_to_the_beginning_gives_audio_or_one_line(encoded, decode, kind):
    suffix, options, _ = KINDS[kind]
    data, rng, refused = encoded(suffix, options)[:12000], np.random.default_rng(2), 0
    for _ in range(30):
        at, size = int(12000 * rng.random() ** 3), int(2 ** rng.uniform(0, 15))
        try:
            said = decode(data[:at] + rng.bytes(rng.integers(3)) + data[at + size :], suffix)[1]
            assert said or suffix == "mp3"  # which is a captured stream once it has lost its header
        except DeclickError as error:
            refused += 1
            assert str(error).isprintable()
    assert 0 < refused < 30


def test_a_loss_is_told_once_though_the_file_is_read_twice(encoded, starts, declick):
    data = encoded(*KINDS["mp2"][:2])
    Path("a.mp2").write_bytes(overwritten(data, starts(data)[10], bytes(9)))
    assert declick("export", "a.mp2", "-o", "a.flac", "--peak", -1).stderr.count("is lost") == 1
