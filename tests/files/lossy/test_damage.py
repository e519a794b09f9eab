"""A damaged lossy file is decoded whole, or its reader is told what was lost and where."""

import os
import re
import threading

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from declick.errors import DeclickError
from declick.files.audio import open_audio
from declick.files.flac.codec import Sequential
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
def test_after_a_hole_the_audio_keeps_its_time_and_the_warning_covers_the_loss(
    encoded, starts, decode, tool, tmp_path, kind
):
    suffix, options, rate = KINDS[kind]
    whole, said = decode(data := encoded(suffix, options), suffix)
    theirs = made.ffmpeg_samples(tool("ffmpeg"), tmp_path / f"input.{suffix}", whole.shape[1])
    theirs = theirs[529:] if BARE in options else theirs  # the decoder's delay, which ffmpeg keeps then
    assert not said
    assert_allclose(whole, theirs[: len(whole)], atol=2e-3)
    assert len(theirs) - len(whole) < (LONGEST_FRAME if suffix == "ogg" else 1)  # ffmpeg leaves its padding
    rng, frames = np.random.default_rng(0), starts(data)
    for _ in range(8):
        at, size = int(rng.choice(frames[3 : len(frames) // 2])), int(2 ** rng.uniform(2, 11))
        samples, said = decode(overwritten(data, at, rng.choice([bytes, rng.bytes])(size)), suffix)
        assert len(samples) == len(whole)
        is_told = np.zeros(len(whole), bool)
        for start, stop in places(said):
            is_told[round(max(start - 0.04, 0) * rate) : round((stop + SETTLING_S) * rate)] = True
        assert "replaced by silence" in said and not is_told[-rate // 10 :].any()
        assert not (np.abs(samples - whole) > 2e-3).any(where=~is_told[:, None])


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
def test_a_wrong_bit_in_a_header_costs_no_sample(encoded, starts, decode, bit):
    whole, _ = decode(data := encoded(*KINDS["mp3, bare"][:2]), "mp3")
    samples, said = decode(flipped(data, starts(data)[20] + bit // 8, bit % 8), "mp3")
    assert_array_equal(samples, whole)
    assert said == "damaged frames may be heard at 0:00.47-0:00.49"


def test_the_decoders_complaint_becomes_a_warning_and_other_threads_are_still_heard(
    encoded, starts, tmp_path, capfd, caplog, monkeypatch
):
    data = encoded(*KINDS["mp3, bare"][:2])
    (path := tmp_path / "a.mp3").write_bytes(overwritten(data, starts(data)[40] + 6, b"\xff" * 20))
    soundfile.read(path)
    assert "libmpg123" in capfd.readouterr().err

    def read_while_another_speaks(*arguments, **options):
        (other := threading.Thread(target=os.write, args=(2, b"progress\n"))).start()
        other.join()
        return soundfile.SoundFile.read(*arguments, **options)

    monkeypatch.setattr(Sequential, "read", read_while_another_speaks)
    made.read(path)
    assert set(capfd.readouterr().err.splitlines()) == {"progress"}
    ((start, stop),) = places(caplog.messages[-1])
    assert start < 40 * 1152 / 48000 < stop < start + 1


def test_a_decoder_that_stops_early_is_found_out(encoded, decode, monkeypatch):
    monkeypatch.setattr(Sequential, "read", lambda *_, **__: np.zeros((0, 2)))
    samples, said = decode(encoded(*KINDS["mp3, bare"][:2]), "mp3")
    assert not len(samples) and "its length of 0:02.03 is false: it ends at 0:00.00" in said


def test_a_passage_draws_the_warning_too_and_a_mere_look_does_not(encoded, starts, tmp_path, caplog):
    data = encoded(*KINDS["mp2"][:2])
    (path := tmp_path / "a.mp2").write_bytes(overwritten(data, starts(data)[10], bytes(9)))
    with open_audio(path):
        pass
    assert not caplog.text
    with open_audio(path) as reader:
        next(reader.blocks())
    assert reader.lost_from / reader.format.rate == pytest.approx(0.26, abs=0.01)
    assert caplog.messages == [f"{path}: damaged audio is replaced by silence at 0:00.26-0:00.29"]


def test_a_wrong_delay_or_count_in_the_xing_frame_is_told_and_cuts_nothing_short(encoded, decode):
    whole, _ = decode(data := encoded("mp3", "-q:a 4"), "mp3")
    mark = data.index(b"Xing")
    assert "where the audio begins and ends is damaged" in decode(flipped(data, mark + 141, 7), "mp3")[1]
    assert_array_equal(decode(overwritten(data, mark + 11, b"\x09"), "mp3")[0][: len(whole)], whole)


@pytest.mark.parametrize("kind", ["vorbis", "opus"])
def test_an_ogg_stream_keeps_its_time_without_its_first_or_next_to_last_page(encoded, starts, decode, kind):
    suffix, options, rate = KINDS[kind]
    whole, _ = decode(data := encoded(suffix, options), suffix)
    pages = starts(data)
    samples, said = decode(flipped(data, pages[0] + 50, 0), suffix)
    assert "silence at 0:00.00-" in said
    assert_allclose(samples[rate // 2 :], whole[rate // 2 :], atol=2e-3)
    samples, said = decode(flipped(data, pages[-2] + 50, 0), suffix)
    assert "silence at 0:01." in said and len(samples) == len(whole)
    samples, said = decode(data[: pages[0]] + data[pages[10] :], suffix)  # as a broadcast is captured
    assert said == "pages of the stream are missing at 0:00.00" and samples[:2000].any()
    with pytest.raises(DeclickError, match="headers of its Ogg stream are damaged"):
        decode(flipped(data, pages[0] - 1, 0), suffix)


def test_an_ogg_stream_that_states_no_times_is_not_taken_for_an_empty_one(encoded, starts, decode):
    data = encoded(*KINDS["opus"][:2])
    first, second = starts(data)[:2]
    pages = [data[first:second], flipped(data[second : starts(data)[2]], 5, 2)]  # the second ends the stream
    untimed = [made.ogg_page(overwritten(page, 6, bytes(8))) for page in pages]
    assert "breaks off at 0:00.00" in decode(data[:first] + b"".join(untimed), "opus")[1]


@pytest.mark.parametrize("kind", ["mp3, variable", "vorbis", "opus"])
def test_any_damage_to_the_beginning_gives_audio_or_one_line(encoded, decode, kind):
    suffix, options, _ = KINDS[kind]
    data, rng, refused = encoded(suffix, options)[:12000], np.random.default_rng(2), 0
    for _ in range(30):
        at, size = int(12000 * rng.random() ** 3), int(2 ** rng.uniform(0, 15))
        try:
            assert decode(data[:at] + rng.bytes(rng.integers(3)) + data[at + size :], suffix)[1]
        except DeclickError as error:
            refused += 1
            assert str(error).isprintable()
    assert 0 < refused < 30
