"""Who gets an answer, to what, and what the pictures show."""

import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

from declick.review import pictures
from tests.review.driving import ask, request

ROWS = [(0, 1000 * n, 1000 * n + 1) for n in range(1, 4)]


def test_only_the_page_itself_is_answered_and_only_about_this_recording(short_side, review, declick):
    with review(short_side(ROWS)) as address:
        _, host, root, *_ = urlsplit(address)
        assert host.startswith("127.0.0.1:")
        assert request(address, "undo", "{}", Origin=f"http://{host}")[0] == 200
        for path in ("/", "/state", f"/~{root[2:]}state", "/%C3%A9/", "/static/side.wav"):
            assert request(f"http://{host}", path)[0] == 403
        for headers in (
            {"Host": host.replace("127.0.0.1", "evil.example")},
            {"Origin": "http://evil.example"},
            {"Origin": "null"},
        ):
            assert (
                request(address, "state", **headers)[0] == request(address, "undo", "{}", **headers)[0] == 403
            )
        for path in (
            "side.wav",
            "../side.wav",
            "sound?start=0&stop=9999999",
            "view?start=-1&stop=5&columns=9",
        ):
            assert request(address, path)[0] in (400, 404)
        assert "is being reviewed already" in declick("review", "side.wav", status=1).stderr


def test_it_listens_on_loopback_alone(short_side, review, monkeypatch):
    listeners, create = [], socket.create_server
    monkeypatch.setattr(socket, "create_server", lambda at: listeners.append(create(at)) or listeners[0])
    with review(short_side(ROWS)):
        assert listeners[0].getsockname()[0] == "127.0.0.1"


def test_a_request_that_makes_no_sense_gets_400_and_changes_nothing(short_side, review):
    marks = ('"numbers": null', '"numbers": [-1]', '"numbers": [3]', '"numbers": [[0]]', '"query": []')
    bodies = [
        *((verb, body) for verb in ("mark", "save", "undo") for body in ("null", "[]", "[" * 100_000, "{")),
        *(("mark", f'{{{which}, "repaired": false}}') for which in marks),
        ("mark", '{"numbers": [0], "repaired": null}'),
        ("add", '{"channels": [2], "start": 5, "stop": 9}'),
        ("rerun", '{"start": 5, "stop": 9, "sensitivity": null}'),
        ("save", '{"force": "false"}'),
        *((f"rows?{query}", None) for query in ("count=-5", "count=5&step=2", "count=5&place=x")),
    ]
    with review(short_side(ROWS)) as address:
        assert [each for each in bodies if request(address, *each)[0] != 400] == []
        assert ask(address, "state")["changed"] == 0 and not Path("side.final.wav").exists()


def test_a_recording_is_restored_first_and_a_taken_port_is_one_line(declick, record):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = declick("review", record("a.wav"), "--port", taken.getsockname()[1], status=1).stderr
    assert "a.declicked.wav: " in said and "name another with --port" in said


def test_without_flask_one_line_says_how_to_install_it(declick, record, monkeypatch):
    monkeypatch.setitem(sys.modules, "flask", None), monkeypatch.delitem(sys.modules, "declick.review.server")
    (line,) = declick("review", record("a.wav"), status=2).stderr.splitlines()
    assert 'pip install ".[review]"' in line


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
@pytest.mark.parametrize("hertz", [100, 1000, 3300])
def test_a_tone_is_drawn_at_its_frequency_and_a_click_in_its_column(rate, hertz):
    restored = 0.1 * np.sin(2 * np.pi * hertz * np.arange(rate) / rate, dtype=np.float32)[None]
    original = restored + (np.arange(rate) == rate // 2 + 1)
    waves, shades = pictures.draw(
        np.array([original, restored], np.float32), (np.arange(10, 91) * rate / 100).astype(int), rate
    )
    assert pictures.band_edges(rate)[shades[1, 10].argmax()] == pytest.approx(hertz, rel=0.08)
    assert waves[2, 0, 1].argmax() == 40 and abs(int(shades[2, :, -1].argmax()) - 40) <= 1


def test_a_click_is_drawn_without_a_step_where_the_window_changes():
    audio = np.zeros((2, 1, 44100), np.float32)
    audio[0, 0, 22050] = 1
    shades = pictures.draw(audio, np.arange(21000, 23000, 20), 44100).shades[0].max(axis=0)
    assert np.abs(np.diff(shades.astype(int))).max() < 2 * pictures.STEPS_PER_DB
