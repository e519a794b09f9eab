import io

import numpy as np
import pytest
import soundfile

from declick.alarms import Action, Alarms
from declick.audio_format import AudioFormat
from declick.report.excerpts import LISTED, Shortlists

FORM = AudioFormat(8000, 2, 16)
FRAMES = 80_000


def shortlists(form, original, removed, alarms, size):
    lists = Shortlists(form)
    for start in range(0, original.shape[1], size):
        part = slice(start, start + size)
        begun = alarms[(alarms.start >= start) & (alarms.start < start + size)]
        lists.add(start, original[:, part], removed[:, part], begun)
    lists.finish()
    return lists


@pytest.mark.parametrize("size", [999, 16_000, FRAMES])
def test_the_lists_are_those_of_a_full_sort_whatever_the_piece_size(size):
    random = np.random.default_rng(1)
    start = np.r_[0, np.sort(random.choice(np.arange(10, FRAMES - 10, 10), 400, replace=False)), FRAMES - 5]
    channel, height = random.integers(0, 2, len(start)), random.uniform(0, 1, len(start))
    height[[0, -1]] = 2, 3
    action = np.where(np.arange(len(start)) % 7 == 3, Action.DOUBTFUL, Action.REPAIRED)
    alarms = Alarms.of(channel, start, start + 5, confidence=random.uniform(0, 1, len(start)), action=action)
    repaired = np.flatnonzero(action == Action.REPAIRED)
    original, removed = random.normal(size=(2, FRAMES)).astype("f4"), np.zeros((2, FRAMES), "f4")
    removed[channel[repaired], start[repaired] + 4] = -height[repaired]

    lists = shortlists(FORM, original, removed, alarms, size)

    for listed, key in ((lists.largest, -height), (lists.least_certain, alarms.confidence)):
        rows = repaired[np.argsort(key[repaired])][:LISTED]
        assert [excerpt.rows.tolist() for excerpt in listed] == [[row] for row in rows]
        for excerpt, row in zip(listed, rows, strict=True):
            heard = channel[row], slice(max(0, start[row] - 4000), start[row] + 4000)
            assert np.array_equal(excerpt.original, original[heard])
            assert np.array_equal(excerpt.removed, removed[heard])


def test_a_click_in_both_channels_is_one_repair_even_across_pieces():
    removed = np.zeros((2, FRAMES), "f4")
    removed[:, 16_001] = 0.1, 0.4
    (excerpt,) = shortlists(
        FORM, removed, removed, Alarms.of([0, 1], [15_998, 16_000], 16_005), 16_000
    ).largest
    assert (excerpt.rows.tolist(), excerpt.channel, excerpt.peak) == ([0, 1], 1, pytest.approx(0.4))


def test_a_high_rate_is_lowered_but_keeps_its_pitch_and_level():
    tone = 0.01 * np.sin(2 * np.pi * 1000 * np.arange(192_000, dtype="f4") / 192_000)[None]
    (excerpt,) = shortlists(
        AudioFormat(192_000, 1, 24), tone, tone / 2, Alarms.of(0, 96_000, 96_009), 10**6
    ).largest
    flac, rate, scale = excerpt.sound(192_000)
    pair, stored_rate = soundfile.read(io.BytesIO(flac))
    assert rate == stored_rate == 48_000
    assert np.abs(scale * pair - tone[0, ::4, None] * [1, 0.5]).max() < 1e-4
