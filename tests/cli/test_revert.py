import hashlib
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile


def samples(path):
    return soundfile.read(path, always_2d=True)[0]


def restore(declick, source="a.wav", restored="b.wav", *more):
    declick(source, "-o", restored, "--removed", "r.wav", *more)
    assert not np.array_equal(samples(source), samples(restored))


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT"])
def test_restored_plus_removed_is_the_input_even_past_full_scale(declick, subtype):
    audio = 0.9 * np.sin(np.arange(8000) * 2 * np.pi / 400) + np.random.default_rng(0).normal(0, 0.003, 8000)
    audio[[2100, 4300, 6100]] = -1, 1, -1
    soundfile.write("a.wav", audio, 22050, subtype)
    restore(declick)
    assert np.abs(samples("r.wav")).max() > 1.5
    assert np.array_equal(samples("b.wav") + samples("r.wav"), samples("a.wav"))
    declick("revert", "b.wav", "r.wav", "-o", "c.wav")
    assert soundfile.info("c.wav").subtype == subtype
    assert np.array_equal(samples("c.wav"), samples("a.wav"))


@pytest.mark.parametrize("subtype", ["FLOAT", "DOUBLE"])
def test_floats_come_back_bit_for_bit_even_where_no_sum_could_give_them(declick, subtype):
    random = np.random.default_rng(1)
    audio = 0.5 + random.normal(0, 0.001, (80_000, 2))
    audio[np.arange(500, 80_000, 1000) + random.integers(400, size=80), 1] = random.normal(
        0, 1, 80
    ) * 10.0 ** -random.integers(1, 40, 80)
    audio[[100, 1200, 2300, 3400, 4600], 0] = np.nan, np.inf, -np.inf, -0.0, 1e30
    soundfile.write("a.wav", audio, 96000, subtype)
    restore(declick)
    original, total = samples("a.wav"), samples("b.wav") + samples("r.wav")
    assert np.isfinite(samples("b.wav")).all()
    assert not np.array_equal(total, original, equal_nan=True)
    np.testing.assert_allclose(total, original, rtol=0, atol=2**-53)
    declick("revert", "b.wav", "r.wav", "-o", "c.wav")
    assert samples("c.wav").tobytes() == original.tobytes()


def test_between_undoes_only_its_passages(declick, record):
    restore(declick, record("a.flac", 1, rate=8000), "b.flac")
    passages = ["--between", "0.7", "9", "--between", "0:00.1", "0.3", "--between", "0.2", "0.4"]
    declick("revert", "b.flac", "r.wav", "-o", "c.flac", *passages)
    expected = samples("b.flac")
    for part in (slice(800, 3200), slice(5600, None)):
        expected[part] = samples("a.flac")[part]
    assert np.array_equal(samples("c.flac"), expected)
    assert not np.array_equal(expected, samples("a.flac")) and not np.array_equal(expected, samples("b.flac"))


def test_the_restored_file_may_have_changed_its_container(declick, record):
    restore(declick, record("a.wav"))
    soundfile.write("b.flac", soundfile.read("b.wav", dtype="int16")[0], 22050)
    declick("revert", "b.flac", "r.wav", "-o", "c.wav")
    assert np.array_equal(samples("c.wav"), samples("a.wav"))


def test_a_removed_file_saved_again_by_an_editor_still_serves(declick, record):
    restore(declick, record("a.wav"))
    soundfile.write("saved.wav", samples("r.wav"), 22050, "FLOAT")
    declick("revert", "b.wav", "saved.wav", "-o", "c.wav")
    assert np.array_equal(samples("c.wav"), samples("a.wav"))
    soundfile.write("louder.wav", samples("r.wav") * 1.1, 22050, "FLOAT")
    assert "not 16-bit" in declick("revert", "b.wav", "louder.wav", "-o", "d.wav", status=1).stderr


@pytest.mark.parametrize(
    ("words", "status", "hint"),
    [
        ("r.wav b.wav -o c.wav", 1, "restored file first"),
        ("other.wav r.wav -o c.wav", 1, "does not belong"),
        ("longer.wav r.wav -o c.wav", 1, "lengths differ"),
        ("mono.wav r.wav -o c.wav", 1, "channels differ"),
        ("b.wav r.wav -o c.wav --between 5 6", 1, "after its end"),
        ("b.wav r.wav -o c.wav --between 0.2 0.1", 2, "before TO"),
        ("b.wav r.wav -o a.wav", 1, "name another output"),
        ("b.wav r.wav -o b.wav --force", 2, "never replaced"),
        ("b.wav r.wav -o r.wav --force", 2, "never replaced"),
    ],
)
def test_a_wrong_request_is_refused_and_writes_nothing(declick, record, words, status, hint):
    restore(declick, record("a.wav"))
    record("other.wav", seed=1), record("longer.wav", 0.4), record("mono.wav", channels=1)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert hint in declick("revert", *words.split(), status=status).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_version_1_removed_file_still_reverts(declick):
    """Built here byte by byte, as the manual describes it."""
    restored, removed = np.array([0.25, 0.5, 0.75]), np.array([0.0, -0.5, 0.125])
    soundfile.write("b.wav", restored, 8000, "DOUBLE")
    soundfile.write("r.wav", removed, 8000, "DOUBLE")
    chunk = struct.pack("<I32sqd", 1, hashlib.sha256(restored.tobytes()).digest(), 1, 1e-30)
    body = Path("r.wav").read_bytes()[8:] + b"dclk" + struct.pack("<I", len(chunk)) + chunk
    Path("r.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    declick("revert", "b.wav", "r.wav", "-o", "c.wav")
    assert samples("c.wav")[:, 0].tolist() == [0.25, 1e-30, 0.875]
