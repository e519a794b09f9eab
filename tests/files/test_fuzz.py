"""Whatever is done to a file's bytes, it gives a sound output or a one-line error, in little memory."""

import io
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from declick.errors import DeclickError
from tests.files import handmade as made
from tests.files.handmade import chunk, noise

SUFFIXES = ("wav", "flac", "aiff", "w64", "caf")
ROUNDS = 150
EXTREMES = (
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\x7f\xff\xff\xff",
    b"\0\0\0\3",
    b"\3\0\0\0",
)


def specimen(suffix):
    audio, tag = noise(40), made.id3([(b"TIT2", b"\1\xff\xfeA\0"), (b"TXXX", b"\0R128_GAIN\0-3")], 4)
    if suffix == "wav":
        after = [chunk(b"id3 ", tag), chunk(b"cue ", bytes(5)), chunk(b"bext", b"short")]
        return made.wav(audio, before=[made.info(INAM=b"Side A", IART=b"B")], after=after, mask=3)
    if suffix == "flac":
        return tag + made.with_blocks(made.flac(audio), made.comments(b"TITLE=A", b"X=1"), (2, b"test"))
    file = io.BytesIO()
    with soundfile.SoundFile(
        file, "w", made.RATE, 2, "PCM_16" if suffix != "aiff" else "FLOAT", format=suffix
    ) as out:
        if suffix != "w64":
            out.title = "Side A"
        out.write(audio)
    return file.getvalue()


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(min(len(data), 500) + 1))
        match rng.integers(6):
            case 0 | 1:
                data[at : at + 1] = rng.bytes(1)
            case 2 | 3:
                data[at : at + 4] = EXTREMES[rng.integers(len(EXTREMES))]
            case 4:
                data[at : at + rng.integers(9)] = rng.bytes(rng.integers(9))
            case 5:
                del data[at:]
    return bytes(data)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_mutated_file_is_copied_faithfully_or_refused(arrive, tmp_path, suffix):
    rng, original, copied = np.random.default_rng(SUFFIXES.index(suffix)), specimen(suffix), 0
    for _ in range(ROUNDS):
        data, target = mutated(original, rng), tmp_path / f"a.{rng.choice([suffix, *SUFFIXES])}"
        try:
            with arrive(data) as source:
                made.copy(source, target, history="fuzz")
        except DeclickError as error:
            assert str(error).isprintable()
            assert {path.name for path in tmp_path.iterdir()} <= {"input"}
        else:
            copied += 1
            with arrive(data) as source:
                assert_array_equal(made.read(target), made.read(source))
            target.unlink()
    assert 0 < copied < ROUNDS


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_no_false_length_drives_an_allocation(arrive, suffix):
    original = specimen(suffix)
    tracemalloc.start()
    try:
        for at in range(0, min(len(original), 160), 2):
            for length in (b"\3\xf0\xf0\3", b"\x7f\xff\xff\x7f"):  # within the limit, and past it
                with arrive(original[:at] + length + original[at + 4 :]) as source, suppress(DeclickError):
                    made.read(source)
        assert tracemalloc.get_traced_memory()[1] < 8 * 2**20
    finally:
        tracemalloc.stop()
