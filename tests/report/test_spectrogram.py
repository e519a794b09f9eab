import io

import numpy as np
import pytest
from matplotlib.image import imread

from declick.audio_format import AudioFormat
from declick.report.spectrogram import MOST_COLUMNS, Spectrogram

RATE = 8000


def analysed(audio, size):
    spectrogram = Spectrogram(AudioFormat(RATE, len(audio), 16))
    for start in range(0, audio.shape[1], size):
        spectrogram.add(audio[:, start : start + size].astype("f4"))
    return spectrogram


def test_the_picture_shows_a_tone_and_one_click_in_minutes_where_they_are():
    audio = np.tile(0.01 * np.sin(2 * np.pi * 1000 * np.arange(200 * RATE) / RATE), (2, 1))
    audio[:, 150 * RATE] += 0.1, -0.1  # it would cancel in a mix
    spectrogram = analysed(audio, 30_001)
    lightness = imread(io.BytesIO(spectrogram.png(*spectrogram.scale())))[..., :3].sum(axis=2)
    height, width = lightness.shape
    assert MOST_COLUMNS / 2 < width <= MOST_COLUMNS
    assert (1 - lightness[:, 100].argmax() / height) * spectrogram.highest_hz == pytest.approx(1000, abs=130)
    assert (1 + lightness[3, 1:].argmax()) / width == pytest.approx(0.75, abs=0.002)


def test_the_piece_size_does_not_matter():
    audio = np.random.default_rng(0).normal(size=(1, 20 * RATE))
    assert np.allclose(analysed(audio, 10**6).decibels(), analysed(audio, 101).decibels(), atol=0.01)
