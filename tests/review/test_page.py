"""Correcting and saving in a real browser."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from benchmarks.screenshot import reviewing
from tests.report.paper import fits_a4
from tests.review import firefox
from tests.review.driving import (
    FADE,
    RATE,
    SPEAKERS,
    drag_at_the_middle,
    go_to,
    heard,
    log_rows,
    press,
    says,
    settle,
    shows,
    visit,
)

ROWS = [(0, RATE * n, RATE * n + 1) for n in range(1, 4)]


@pytest.fixture(params=["chromium", "firefox"])
def any_page(request, tool, tmp_path_factory):
    if request.param == "chromium":
        yield request.getfixturevalue("page")
    else:
        with firefox.open_page(
            tool("firefox"), tmp_path_factory.mktemp("firefox"), SPEAKERS.read_text()
        ) as page:
            yield page


def test_one_repair_rejected_and_one_added_are_all_that_changes(side, review, any_page):
    page, original = any_page, side().read_bytes()
    given, first = (soundfile.read(name)[0] for name in ("side.flac", "side.declicked.flac"))
    with review("side.flac") as address:
        visit(page, address)
        go_to(page, "0:11.5"), press(page, "Space")
        assert np.abs(heard(page, 2) - first[round(11.5 * RATE) :][: 2 * RATE])[FADE:].max() < 1e-4
        press(page, "Space", "j", "x"), says(page, "Rejected")
        shows(page, "[aria-current=true]", "0:12.000")

        visit(page, address)
        go_to(page, "31"), press(page, *"+++++"), drag_at_the_middle(page, 25)
        press(page, "r"), says(page, "Repaired")
        assert 0.09 < heard(page, 1.3).max() < 0.12
        press(page, "s"), says(page, "Saved side.final.flac")

    final = soundfile.read("side.final.flac")[0]
    seconds = np.flatnonzero((final != first).any(axis=1)) / RATE
    assert set(seconds.round(2)) == {12, 31}
    assert final[12 * RATE, 0] == given[12 * RATE, 0] and abs(final[31 * RATE, 0]) < 0.01
    rows = log_rows("side.final.alarms.csv")
    assert [row["start"] for row in rows if row["action"] == "rejected"] == [str(12 * RATE)]
    assert Path("side.flac").read_bytes() == original


def test_filters_bulk_edits_undo_and_a_rerun_outlast_a_crash_and_names_stay_text(side, review, page):
    name, title = "<img src=x onerror=alert(1)> $a & 'é' #1%.flac", "</script><script>alert(2)</script>"
    changed = page.locator(".figures dd").last
    with reviewing(side(name, title)) as (address, server):
        visit(page, address)
        assert page.locator("h1").inner_text() == name and title in page.locator(".tags").inner_text()
        page.get_by_role("button", name="Confidence").dblclick()
        expect(page.locator("#rows th").first).to_have_text("0:44.000")
        page.get_by_label("Greatest confidence").fill("11")
        page.get_by_role("button", name="Reject all 5").click()
        expect(changed).to_have_text("5")
        press(page, "z"), expect(changed).to_have_text("0")
        press(page, "y"), expect(changed).to_have_text("5")
        page.get_by_label("Greatest confidence").fill("")
        page.get_by_label("Action", exact=True).select_option("doubtful")
        page.get_by_role("button", name="Accept all 1").click(), expect(changed).to_have_text("6")

        go_to(page, "31"), drag_at_the_middle(page, 300)
        press(page, "r"), says(page, "At most 200 ms")
        page.get_by_role("button", name="Re-run selection").click(), says(page, "Re-run at 2")
        count = changed.inner_text()
        assert int(count) > 6

        server.kill()
        shows(page, "nav", "declick does not answer. Your edits are kept.")
        press(page, "z", "z"), settle(page)
        shows(page, "nav", "Your last 2 edits are probably lost")
    with review(name) as address:
        page.emulate_media(color_scheme="dark"), visit(page, address)
        expect(changed).to_have_text(count)
        background = page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert int(re.search(r"\d+", background)[0]) < 128
        press(page, "z"), expect(changed).to_have_text("6")
        with page.expect_response(re.compile(r"view.start=0&stop=24&")):
            press(page, *["+"] * 14)


def test_no_double_click_replaces_a_final_and_the_page_shows_whether_it_lags(short_side, review, page):
    with review(short_side(ROWS)) as address:
        visit(page, address)
        Path("side.final.wav").write_text("mine")
        page.locator("#save").dblclick(delay=150), press(page, "s", "s"), settle(page)
        assert Path("side.final.wav").read_text() == "mine"
        expect(page.get_by_role("dialog")).to_contain_text("side.final.wav")
        page.get_by_role("button", name="Keep it").click()
        assert Path("side.final.wav").read_text() == "mine"

        press(page, "s"), page.get_by_role("button", name="Replace").click()
        shows(page, "header", "The saved file has every edit")
        assert Path("side.final.wav").read_bytes() == Path("side.declicked.wav").read_bytes()
        press(page, "j", "x"), shows(page, "header", "lacks the latest edits")
        press(page, "z"), shows(page, "header", "has every edit")


def test_a_file_restored_again_is_not_saved_and_its_edits_are_shown_to_be_set_aside(
    declick, short_side, review, page
):
    with review(short_side(ROWS)) as address:
        visit(page, address), press(page, "j", "x"), says(page, "Rejected")
        Path("spans.csv").write_text("channel,start,stop\n0,16000,16001")
        declick("apply", "side.wav", "spans.csv", "--force")
        page.reload(), says(page, "side.declicked.wav: has changed since this review began")
        press(page, "s"), says(page, "has changed")
        assert not Path("side.final.wav").exists()
    with review("side.wav") as address:
        visit(page, address)
        shows(page, "body", f"{next(Path().glob('*.old'))}: holds earlier edits")


def test_the_page_says_only_what_happened(declick, short_side, review, page):
    declick("apply", short_side(ROWS), "spans.csv", "--force", "--log", "txt")
    with review("side.wav") as address:
        visit(page, address)
        assert "%" not in page.locator("#rows").inner_text()  # labels have no confidence
        press(page, "z"), says(page, "nothing to undo")
        go_to(page, "12:31"), says(page, "ends at 0:04.000")
        go_to(page, "1.5"), settle(page)
        assert page.get_by_role("status").inner_text() == ""

        drag_at_the_middle(page, 5), page.locator("#repair").dblclick(), settle(page)
        expect(page.locator("#rows tr")).to_have_count(len(ROWS) + 2)
        press(page, "j", "Shift+X"), says(page, "Rejected 2 rows")
        press(page, "z", "z", "x"), says(page, "Pick a row first")  # the current one is gone


def test_the_page_fits_a_phone_and_a_sheet_of_a4(short_side, review, page):
    page.set_viewport_size({"width": 1280, "height": 700})
    with review(short_side(ROWS, f"{'long_name_' * 9}.wav")) as address:
        visit(page, address)
        nav, play = (page.locator(each).bounding_box() for each in ("nav", "#play"))
        assert nav["height"] < 2 * play["height"]
        assert page.locator("#save").bounding_box()["width"] < 300
        press(page, "s"), says(page, "Saved")
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert fits_a4(page)
