"""Lossy files from a real encoder, and where a real parser finds their packets."""

import json
from functools import cache

import numpy as np
import pytest

from tests.files import handmade as made


@pytest.fixture(scope="session")
def encoded(tool, tmp_path_factory):
    """`encoded("mp3", "-q:a 4")` is 2 s of a rising tone in swelling hiss: no two moments are alike."""
    folder = tmp_path_factory.mktemp("lossy")
    time = np.arange(2 * made.RATE)[:, None] / made.RATE
    audio = 0.2 * np.sin(2 * np.pi * (300 + 200 * time) * time + [0, 1])
    audio += made.noise(len(time)) * 0.05 * np.sin(5 * time) ** 8
    (folder / "source.wav").write_bytes(made.wav(audio))

    @cache
    def encode(suffix, options=""):
        target = folder / f"a.{suffix}"
        made.run(tool("ffmpeg"), "-y", "-i", folder / "source.wav", "-bitexact", *options.split(), target)
        return target.read_bytes()

    return encode


@pytest.fixture(scope="session")
def starts(tool):
    """`starts(data)` are the places of the frames of audio, or of the pages in which packets begin."""

    @cache
    def probe(data):
        words = ("-v", "error", "-show_entries", "packet=pos", "-of", "json", "-")
        packets = json.loads(made.run(tool("ffprobe"), *words, stdin=data))["packets"]
        return sorted({int(packet["pos"]) for packet in packets if "pos" in packet})

    return probe


@pytest.fixture
def decode(tmp_path, caplog, capfd):
    """`decode(data, "mp3")` is its samples and its warning. Nothing else may be said."""

    def read(data, suffix):
        (path := tmp_path / f"input.{suffix}").write_bytes(data)
        caplog.clear()
        samples = made.read(path)
        warnings = [message for message in caplog.messages if "full scale" not in message]
        assert len(warnings) <= 1 and capfd.readouterr() == ("", "")
        return samples, "".join(warnings).removeprefix(f"{path}: ")

    return read
