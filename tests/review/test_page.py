"""The review in real Chromium, served by the real command."""

import base64
import csv
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from benchmarks.screenshot import reviewing
from tests.conftest import PATIENCE_MS

RATE = 44_100
FADE = 200  # frames
SPEAKERS = Path(__file__).with_name("speakers.js")


@pytest.fixture
def page(new_page):
    """A page that must end with no error and no dialog, having asked only the review for anything."""
    page = new_page(viewport={"width": 1330, "height": 900})
    trouble, requests = [], []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("request", lambda request: requests.append(request.url))
    page.add_init_script(path=SPEAKERS)
    yield page
    page.close()
    assert not trouble
    assert all(url.startswith(("data:", "http://127.0.0.1:")) for url in requests)


def says(page, text):
    expect(page.get_by_role("status")).to_contain_text(text)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def go_to(page, time):
    press(page, "g")
    page.keyboard.type(time)
    press(page, "Enter")


def once(page, expression):
    for _ in range(PATIENCE_MS // 50):
        if value := page.evaluate(expression):
            return value
        page.wait_for_timeout(50)
    pytest.fail(f"{expression} never came true")


def heard(page, seconds):
    """Frames by the two speakers, once so many seconds have been handed to them. A page can be heard once."""
    once(page, f"window.speakers?.seconds >= {seconds}")
    return (
        np.frombuffer(base64.b64decode(page.evaluate(f"speakers.render({seconds})")), "<f4").reshape(2, -1).T
    )


def drag_at_the_middle(page, pixels):
    box = page.locator("#lanes").bounding_box()
    x, y = box["x"] + box["width"] / 2 - 7, box["y"] + 80
    page.mouse.move(x - pixels, y), page.mouse.down(), page.mouse.move(x + pixels, y), page.mouse.up()


def test_one_repair_rejected_and_one_added_are_all_that_changes(side, page):
    original = side().read_bytes()
    given, first = (soundfile.read(name)[0] for name in ("side.flac", "side.declicked.flac"))
    with reviewing("side.flac") as (address, _):
        page.goto(address), says(page, "Ready")
        go_to(page, "0:11.5"), press(page, "Space")
        assert np.abs(heard(page, 2) - first[round(11.5 * RATE) :][: 2 * RATE])[FADE:].max() < 1e-4
        page.reload(), says(page, "Ready")
        go_to(page, "0:11.5"), press(page, "3", "Space")
        assert np.abs(heard(page, 2) - (given - first)[round(11.5 * RATE) :][: 2 * RATE]).max() < 1e-4
        page.reload(), says(page, "Ready")
        go_to(page, "0:11.5"), press(page, "j")
        expect(page.locator("[aria-current=true] th")).to_have_text("0:12.000")
        press(page, "x"), says(page, "Rejected")

        go_to(page, "31"), drag_at_the_middle(page, 25)
        press(page, "r"), says(page, "Repaired")
        assert 0.09 < heard(page, 1.3).max() < 0.12
        page.reload(), says(page, "Ready")
        press(page, "s"), says(page, "Saved side.final.flac")
        page.goto("about:blank")

    final = soundfile.read("side.final.flac")[0]
    seconds = np.flatnonzero((final != first).any(axis=1)) / RATE
    assert set(seconds.round(2)) == {12, 31}
    assert final[12 * RATE, 0] == given[12 * RATE, 0] and abs(final[31 * RATE, 0]) < 0.01
    rows = list(csv.DictReader(Path("side.final.alarms.csv").read_text().splitlines()))
    assert [row["start"] for row in rows if row["action"] == "rejected"] == [str(12 * RATE)]
    assert Path("side.flac").read_bytes() == original


def test_a_short_loop_has_no_gap_though_the_server_answers_only_once(side, page):
    with reviewing(side()) as (address, _):
        start, stop = 3 * RATE + 1000, 3 * RATE + 14_000
        page.goto(f"{address}#{start}-{stop}"), says(page, "Ready")
        page.route("**/sound?*", lambda route: None)
        page.route("**/sound?*", lambda route: route.continue_(), times=1)
        press(page, "l")
        turns = heard(page, 2)[: 6 * (stop - start)].reshape(6, -1, 2)
        assert np.abs(turns - soundfile.read("side.flac")[0][start:stop])[:, FADE:-FADE].max() < 1e-4
        page.evaluate("speakers.now = speakers.began + 2")
        expect(page.locator("#position")).to_have_text("0:03.254")
        page.goto("about:blank")


def test_filters_bulk_edits_undo_and_a_rerun_outlast_a_crash_and_names_stay_text(side, page):
    name, title = "<img src=x onerror=alert(1)> $a & 'é' #1%.flac", "</script><script>alert(2)</script>"
    changed = page.locator("#figures dd").last
    with reviewing(side(name, title)) as (address, server):
        page.goto(address), says(page, "Ready")
        assert page.locator("h1").inner_text() == name and title in page.locator(".tags").inner_text()
        (
            page.get_by_role("button", name="Confidence").click(),
            page.get_by_role("button", name="Confidence").click(),
        )
        expect(page.locator("#rows th").first).to_have_text("0:44.000")
        page.get_by_label("Greatest confidence").fill("11")
        page.get_by_role("button", name="Reject all 5").click()
        expect(changed).to_have_text("5")
        press(page, "z"), expect(changed).to_have_text("0")
        press(page, "y"), expect(changed).to_have_text("5")
        page.get_by_label("Greatest confidence").fill("")
        page.get_by_label("Action", exact=True).select_option("doubtful")
        page.get_by_role("button", name="Accept all 1").click(), says(page, "Accepted")

        go_to(page, "31"), drag_at_the_middle(page, 300)
        press(page, "r"), says(page, "At most 200 ms")
        page.get_by_role("button", name="Re-run selection").click(), says(page, "Re-run at 2")
        count = changed.inner_text()
        assert int(count) > 6
        page.goto("about:blank"), server.kill()
    with reviewing(name) as (address, _):
        page.emulate_media(color_scheme="dark"), page.goto(address), says(page, "Ready")
        expect(changed).to_have_text(count)
        assert (
            int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0]) < 128
        )
        press(page, "z"), expect(changed).to_have_text("6")
        with page.expect_response(re.compile(r"view.start=0&stop=24&")):
            press(page, *["+"] * 14)
        page.goto("about:blank")


def test_the_keys_work_after_any_control_and_j_goes_on_from_a_row_that_left_the_list(side, page):
    current, playing = page.locator("[aria-current=true] th"), page.locator("#play[aria-pressed=true]")
    with reviewing(side()) as (address, _):
        page.goto(address), says(page, "Ready")
        page.locator("#within").click(), page.locator("#within").click()
        for control in (None, "#brightness", "#channel", "#sensitivity"):
            if control:
                page.locator(control).focus()
            press(page, "Space"), expect(playing).to_have_count(1)
            press(page, "Space"), expect(playing).to_have_count(0)
        go_to(page, "12:31"), says(page, "ends at 0:45.000")

        page.get_by_label("Action", exact=True).select_option("repaired")
        page.get_by_role("button", name="Confidence").click()
        expect(page.locator("#rows th").first).to_have_text("0:01.000")
        page.locator("#rows th").nth(4).click(position={"x": 60, "y": 10})
        expect(page.locator("#selected")).to_have_text("left click, 0.02 ms, 10 %, repaired")
        press(page, "x"), says(page, "Rejected")
        expect(page.locator("#selected")).to_contain_text("rejected")
        press(page, "j"), expect(current).to_have_text("0:06.000")
        page.goto("about:blank")


def test_keys_typed_ahead_of_a_slow_server_act_on_the_row_that_j_goes_to(side, page):
    page.add_init_script("""
        const { fetch } = window;
        window.fetch = (...all) => new Promise((go) => setTimeout(go, 200)).then(() => fetch(...all));
    """)
    with reviewing(side()) as (address, _):
        page.goto(address), says(page, "Ready")
        go_to(page, "0:11.5"), press(page, "j", "x")
        expect(page.locator("#rows tr", has_text="rejected").locator("th")).to_have_text("0:12.000")
        page.goto("about:blank")


def test_shift_rejects_in_every_channel_and_a_file_that_appeared_can_be_replaced(side, page):
    page.set_viewport_size({"width": 1280, "height": 700})
    with reviewing(side()) as (address, _):
        page.goto(address), says(page, "Ready")
        assert (
            page.locator("nav").bounding_box()["height"] < 2 * page.locator("#play").bounding_box()["height"]
        )
        go_to(page, "31"), drag_at_the_middle(page, 25), press(page, "r"), says(page, "Repaired")
        press(page, "j"), expect(page.locator("[aria-current=true]")).to_contain_text("0:30.9")
        press(page, "Shift+X"), says(page, "Rejected")
        expect(page.locator("#rows tr", has_text="rejected")).to_have_count(2)

        Path("side.final.flac").write_text("mine")
        press(page, "s"), says(page, "Save again to replace")
        press(page, "s"), says(page, "Saved side.final.flac")
        page.goto("about:blank")
