"""Who gets an answer, and what the pictures show."""

import http.client
import socket
import sys
import threading
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

from declick.alarms import Action, Alarms
from declick.errors import DeclickError
from declick.review import pictures
from declick.review.edits import Edits
from declick.review.server import serving
from declick.review.side import Files, open_side
from declick.settings import Settings


@pytest.fixture
def served(side):
    files = Files(side(), Path("side.declicked.flac"), Path("side.declicked.alarms.csv"))
    with open_side(files, Settings(), 1) as opened, serving(opened, 0) as (address, server):
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield urlsplit(address), server
        server.shutdown()


def answer(address, path, body=None, **headers):
    connection = http.client.HTTPConnection(address.hostname, address.port)
    connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"} | headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def test_only_the_page_itself_is_answered_and_only_about_this_recording(served, declick):
    address, server = served
    root = address.path
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert answer(address, f"{root}undo", "{}", Origin=f"http://{address.netloc}")[0] == 200
    for path in ("/", "/state", f"/x{root[2:]}state", "/%C3%A9/", "/static/side.flac"):
        assert answer(address, path)[0] == 403
    for headers in (
        {"Host": f"evil.example:{address.port}"},
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
    ):
        assert (
            answer(address, f"{root}state", **headers)[0]
            == answer(address, f"{root}undo", "{}", **headers)[0]
            == 403
        )
    for path in ("side.flac", "../side.flac", "sound?start=0&stop=9999999", "view?start=-1&stop=5&columns=9"):
        assert answer(address, root + path)[0] in (400, 404)
    assert answer(address, f"{root}mark", '{"numbers": [99], "repaired": true}')[0] == 400
    assert "is being reviewed already" in declick("review", "side.flac", status=1).stderr


def test_a_final_file_that_is_not_the_reviews_own_is_replaced_only_on_request(served):
    address, _ = served
    Path("side.final.flac").write_text("mine")
    assert b"exists already" in answer(address, f"{address.path}save", "{}")[1]
    assert Path("side.final.flac").read_text() == "mine"
    for body in ('{"force": true}', "{}"):
        assert b"error" not in answer(address, f"{address.path}save", body)[1]
    assert Path("side.final.flac").read_bytes() == Path("side.declicked.flac").read_bytes()


def test_a_recording_is_restored_first_and_a_taken_port_is_one_line(declick, record):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = declick("review", record("a.wav"), "--port", taken.getsockname()[1], status=1).stderr
    assert "a.declicked.wav: " in said and "name another with --port" in said


def test_without_flask_one_line_says_how_to_install_it(declick, record, monkeypatch):
    monkeypatch.setitem(sys.modules, "flask", None), monkeypatch.delitem(sys.modules, "declick.review.server")
    (line,) = declick("review", record("a.wav"), status=2).stderr.splitlines()
    assert 'pip install ".[review]"' in line


def test_edits_to_another_log_are_set_aside_and_a_line_cut_short_is_passed_over(tmp_path, caplog):
    path, logged = tmp_path / "a.review.jsonl", Alarms.of(0, [10, 20], [15, 25])
    Edits(logged, path).change(rejected=np.array([0]))
    path.write_text(path.read_text() + '\n{"rows": [1], "act')
    Edits(logged, path).change(added=Alarms.of(0, 30, 35))
    assert [(row.start, row.action) for row in Edits(logged, path).changed] == [
        (10, "rejected"),
        (30, "repaired"),
    ]
    assert not len(Edits(logged[:1], path).changed)
    assert "set aside" in caplog.text and len(list(tmp_path.glob("*.old"))) == 1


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


def test_a_rerun_takes_up_the_rows_that_are_there_and_a_span_too_long_is_named(declick, record):
    declick(record("a.wav"))
    files = Files(Path("a.wav"), Path("a.declicked.wav"), Path("a.declicked.alarms.csv"))
    with open_side(files, Settings(), 1) as side:
        side.set_repaired(np.flatnonzero(side.edits.rows.action == Action.REPAIRED), repaired=False)
        assert len(side.edits.changed)
        side.rerun(0, side.frames, Settings().sensitivity)
        assert not len(side.edits.changed)
        with pytest.raises(DeclickError, match="the span at 0:00 is longer"):
            side.add([0], 0, side.frames)
