"""What reaches the speakers."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.review.driving import FADE, RATE, heard, once, press, settle, shows, visit

ROWS = [(0, RATE, RATE + 1), (1, 3 * RATE, 3 * RATE + 1)]


def test_a_short_loop_has_no_gap_though_the_server_answers_only_once(short_side, review, page):
    with review(short_side(ROWS)) as address:
        start, stop = 1000, 3400
        visit(page, f"{address}#{start}-{stop}")
        page.route("**/sound?*", lambda route: None)
        page.route("**/sound?*", lambda route: route.continue_(), times=1)
        press(page, "l")
        turns = heard(page, 2)[: 6 * (stop - start)].reshape(6, -1, 2)
        assert np.abs(turns - soundfile.read("side.wav")[0][start:stop])[:, FADE:-FADE].max() < 1e-4
        page.evaluate("speakers.now = speakers.began + 2")
        shows(page, "#position", "0:00.325")


def test_a_row_is_played_with_the_music_before_it_and_the_picture_follows(short_side, review, page):
    with review(short_side(ROWS)) as address:
        visit(page, address), press(page, "3", "j", "Space")
        removed = soundfile.read("side.wav")[0] - soundfile.read("side.declicked.wav")[0]
        assert removed.max() > 0.6 and np.abs(heard(page, 2.8) - removed[RATE // 2 :][:22_400]).max() < 1e-4
        close_up = once(page, "location.hash", lambda view: view.startswith("#79"))
        page.evaluate("speakers.now = speakers.began + 0.75"), shows(page, "#position", "0:01.250")
        assert page.evaluate("location.hash") == close_up
        page.evaluate("speakers.now = speakers.began + 1.5")
        once(page, "location.hash", lambda view: view == f"#{2 * RATE}-{4 * RATE}")
        press(page, "j"), settle(page), shows(page, "#position", "0:02.500")


@pytest.mark.parametrize("channels", [1, 3, 6, 8])
def test_every_channel_is_heard(review, page, channels):
    audio = np.zeros((RATE, channels))
    moments = 1000 + 500 * np.arange(channels)
    audio[moments, np.arange(channels)] = audio[7000] = 0.9
    for name in ("side.wav", "side.declicked.wav"):
        soundfile.write(name, audio, RATE)
    Path("side.declicked.alarms.txt").touch()
    with review("side.wav") as address:
        visit(page, address), press(page, "Space")
        sound = heard(page, 1)
    assert sound[moments].max(axis=1).min() > 0.1
    assert sound[7000] == pytest.approx([0.9, 0.9], abs=1e-3)  # all at once do not clip
    assert channels == 1 or sound[moments[0], 1] == sound[moments[1], 0] == 0
