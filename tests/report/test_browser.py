"""The pages in real Chromium, opened from disk with the network off."""

import csv
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from tests.report.paper import fits_a4

RATE = 44_100
NAME = "<img src=x onerror=alert(1)> $side & 'é' #1%.flac"
BROKEN = f"{'broken_' * 12}.wav"
TAG = "</script><script>alert(2)</script>"
STARTS = 2000 + 3000 * np.arange(40)  # the last is the loudest
KEEP_WHAT_IS_PLAYED = """
    window.played = [];
    const start = AudioBufferSourceNode.prototype.start;
    AudioBufferSourceNode.prototype.start = function () {
        played.push(this.buffer.getChannelData(0).join());
        start.call(this);
    };
"""


@pytest.fixture
def page(new_page):
    """A page that must end with no error, no dialog, and no request but for the pages themselves."""
    page = new_page(offline=True)
    trouble, requests = [], []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert not trouble
    assert all(url.startswith(("data:", "blob:")) or url.endswith(".html") for url in requests)


def record(path, starts):
    audio = 0.1 * np.sin(2 * np.pi * 330 * np.arange(3 * RATE) / RATE)[:, None]
    audio = audio + np.random.default_rng(0).normal(0, 0.001, (3 * RATE, 2))
    audio[starts, 1] += np.linspace(0.3, 0.7, len(starts))
    audio[starts[-1], 1] = 0.95
    with soundfile.SoundFile(path, "w", RATE, 2) as file:
        file.title = TAG
        file.write(audio)


@pytest.fixture
def report(declick):
    record(NAME, STARTS)
    Path("spans.csv").write_text("channel,start,stop\n" + "".join(f"1,{at},{at + 1}\n" for at in STARTS))
    declick("apply", NAME, "spans.csv", "-o", "restored.wav", "--report", "report.html")
    return Path("report.html").resolve().as_uri()


def open_report(page, address):
    page.goto(address)
    expect(page.get_by_role("status")).to_have_text("No changes")


def test_repairs_unticked_by_keyboard_and_mouse_are_left_out_by_apply(declick, page, report):
    open_report(page, report)
    page.keyboard.press("j")
    page.keyboard.press("Space")
    page.locator("#rows input").nth(2).uncheck()
    page.locator("#rows input").nth(3).uncheck()
    page.locator("#rows input").nth(3).check()
    expect(page.get_by_role("status")).to_have_text("2 rows changed")
    with page.expect_download() as saved:
        page.keyboard.press("s")
    program, *words = shlex.split(page.locator("#next code").inner_text())
    saved.value.save_as(saved.value.suggested_filename)
    assert program == "declick"
    declick(*words)

    with Path(words[2]).open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(STARTS)
    assert [int(row["start"]) for row in rows if row["action"] != "repaired"] == [STARTS[2], STARTS[-1]]
    changed = soundfile.read(words[-1])[0] != soundfile.read(NAME)[0]
    assert np.flatnonzero(changed[:, 1]).tolist() == np.delete(STARTS, [2, -1]).tolist()


def test_the_command_works_where_the_page_says_after_the_page_has_moved(declick, page, monkeypatch):
    Path("in").mkdir(), record("in/a.flac", STARTS[:2])
    declick("in/a.flac", "-o", "out/b.flac", "--report", "report.html")
    Path("mail/box").mkdir(parents=True)
    open_report(page, Path("report.html").rename("mail/box/report.html").resolve().as_uri())
    with page.expect_download() as saved:
        page.keyboard.press("s")
    expect(page.locator("#next")).to_contain_text("into the folder of the restored b.flac")
    monkeypatch.chdir("out")
    saved.value.save_as(Path(saved.value.suggested_filename).resolve())
    declick(*shlex.split(page.locator("#next code").inner_text())[1:])
    assert np.array_equal(soundfile.read("b.final.flac")[0], soundfile.read("b.flac")[0])


def test_a_card_has_no_negative_zero_and_no_confidence_that_nobody_gave(declick, page):
    soundfile.write("a.wav", 0.98 * (np.arange(8000) == 4000), 8000)
    Path("labels.txt").write_text("0.5\t0.5\tclick\n")
    declick("apply", "a.wav", "labels.txt", "--report", "report.html")
    open_report(page, Path("report.html").resolve().as_uri())
    card = page.locator(".card").first.inner_text()
    assert "0 dBFS" in card and "−0" not in card
    assert "%" not in card + page.locator("#rows").inner_text()


def test_the_buttons_play_the_original_the_restored_and_the_removed_sound(page, report):
    page.add_init_script(KEEP_WHAT_IS_PLAYED)
    open_report(page, report)
    first = STARTS[-1] - RATE // 2
    original, restored = (soundfile.read(name)[0][first:, 1] for name in (NAME, "restored.wav"))
    alone = np.where(np.arange(len(original)) == RATE // 2, original - restored, 0)
    between_fades = slice(RATE // 100, -RATE // 100 - 1)
    sounds = [
        ("Original", original),
        ("Restored", restored),
        ("Removed", original - restored),
        ("Removed", alone),
    ]
    for count, (name, sound) in enumerate(sounds):
        button = page.locator(".card").first.get_by_role("button", name=name)
        page.get_by_label("Hear each repair alone").set_checked(sound is alone)
        button.click()
        played = np.array(page.wait_for_function(f"played[{count}]").json_value().split(","), float)
        page.keyboard.press("Escape")
        expect(button).to_have_attribute("aria-pressed", "false")
        assert np.abs(played - sound)[between_fades].max() < 2e-4


def test_names_stay_text_and_the_page_follows_the_colour_scheme(page, report):
    open_report(page, report)
    assert page.locator("h1").inner_text() == NAME
    assert TAG in page.locator(".tags").inner_text()
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 400)") == [True, True]
    for scheme, dark in (("light", False), ("dark", True)):
        page.emulate_media(color_scheme=scheme)
        red = page.evaluate("getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]")
        assert (int(red) < 128) == dark


def test_any_row_can_be_reached_and_its_boxes_agree(page, report):
    open_report(page, report)
    page.get_by_label("From").fill("0:01.5")
    page.keyboard.press("Enter")
    expect(page.locator("#rows th").first).to_have_text("0:01.542")
    page.get_by_role("button", name="Later").click()
    page.locator("#rows input").last.uncheck()
    expect(page.locator(".card input").first).not_to_be_checked()


def test_a_folders_index_is_worst_first_and_survives_a_resumed_run(declick, page):
    Path("shelf/box").mkdir(parents=True)
    record("shelf/a.flac", STARTS[:3])
    Path(f"shelf/{BROKEN}").write_text("not audio")
    declick("shelf", "-o", "out", "--report", "index.html", status=1)
    record(f"shelf/box/{NAME}", STARTS)
    declick("shelf", "-o", "out", "--report", "index.html", status=1)
    page.goto(Path("index.html").resolve().as_uri())
    assert page.locator("tbody th").all_inner_texts() == [BROKEN, f"box/{NAME}", "a.flac"]
    assert page.locator(".figures dd").nth(1).inner_text() == "1"  # needs attention
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert fits_a4(page)
    page.get_by_role("link").first.click()
    expect(page.locator("h1")).to_have_text(NAME)
    page.get_by_role("link", name="All recordings").click()
    expect(page.locator("h1")).to_have_text("out")


def saved_command(page):
    """Saves the log under the name that the browser gives it, and returns the command's arguments."""
    with page.expect_download() as saved:
        page.keyboard.press("s")
    saved.value.save_as(Path(saved.value.suggested_filename).resolve())
    return shlex.split(page.locator("#next code").inner_text())[1:]


@pytest.mark.parametrize("title", ["Op. 27: Moonlight", '12" mix', ".~ 月の光?"])
def test_the_command_reads_the_file_that_the_browser_saved_last(declick, page, title):
    record(f"{title}.flac", STARTS[:3]), declick(f"{title}.flac", "--report", "report.html")
    page.set_viewport_size({"width": 360, "height": 640})
    open_report(page, Path("report.html").resolve().as_uri())
    first = saved_command(page)
    assert page.locator("nav").bounding_box()["height"] < 130
    page.locator("#rows input").first.uncheck()
    expect(page.locator("#next")).to_be_hidden()
    words = saved_command(page)
    assert words != first
    declick(*words)
    assert soundfile.read(words[-1])[0][STARTS[0], 1] == soundfile.read(f"{title}.flac")[0][STARTS[0], 1]


def test_on_a_phone_nothing_is_scrolled_to_a_place_under_the_bar(declick, page):
    record("a.flac", STARTS[:3]), declick("a.flac", "--report", "report.html")
    page.set_viewport_size({"width": 360, "height": 640})
    open_report(page, Path("report.html").resolve().as_uri())

    def is_clear(selector):
        bar = page.locator("nav").bounding_box()
        return page.locator(selector).bounding_box()["y"] >= bar["y"] + bar["height"]

    page.get_by_role("link", name="Largest").click()
    assert is_clear("#largest h2")
    saved_command(page)
    assert is_clear("#next")


def test_a_saved_log_is_refused_for_another_recording_and_another_restoration(declick, page):
    record("a.flac", STARTS[:3]), record("b.flac", STARTS[1:4])
    declick("a.flac", "--report", "report.html"), declick("b.flac")
    open_report(page, Path("report.html").resolve().as_uri())
    log = (words := saved_command(page))[2]
    for kept in ([], ["--keep", "b.declicked.flac"]):
        assert "another recording" in declick("apply", "b.flac", log, *kept, "-o", "x.flac", status=1).stderr
    declick("a.flac", "--force", "--preset", "paper-sar")
    assert "another restoration" in declick(*words, status=1).stderr
    assert not Path("x.flac").exists() and not Path("a.final.flac").exists()

    declick("a.flac", "--force")
    Path(log).write_text(Path(log).read_text().replace(",", ";"), "utf-16")  # as a spreadsheet saves it
    declick(*words)


def test_a_page_says_what_needs_attention_and_what_to_fill_in_for_a_pipe(declick, page):
    record("a.wav", STARTS[:1])
    soundfile.write("a.wav", soundfile.read("a.wav")[0] * [0, 1], RATE)
    declick("-", "-o", "b.wav", "--report", "report.html", stdin=Path("a.wav").read_bytes())
    open_report(page, Path("report.html").resolve().as_uri())
    assert "a dead channel at 0:00" in page.locator("header").inner_text()
    words = saved_command(page)
    assert "in place of INPUT.wav" in page.locator("#next").inner_text()
    declick(*[word.replace("INPUT.wav", "a.wav") for word in words])


def test_a_tail_is_shown_to_go_with_its_click_and_a_typed_time_finds_its_row(declick, page):
    record("a.wav", STARTS)
    rows = [f"1,{at},{at + 2},click" for at in STARTS] + [f"1,{STARTS[2]},{STARTS[2] + 900},tail"]
    Path("spans.csv").write_text("\n".join(["channel,start,stop,kind", *rows]))
    declick("apply", "a.wav", "spans.csv", "--report", "report.html")
    open_report(page, Path("report.html").resolve().as_uri())
    page.locator("#rows input").nth(2).uncheck()
    expect(page.locator("#rows tr").nth(3)).to_contain_text("rejected with its click")
    expect(page.get_by_role("status")).to_have_text("2 rows changed")
    page.locator("#rows input").nth(2).check()
    expect(page.locator("#rows input").nth(3)).to_be_checked()
    for time in page.locator("#rows th").all_inner_texts():
        page.get_by_label("From").fill(time), page.keyboard.press("Enter")
        assert page.locator("#rows th").first.inner_text() == time

    page.emulate_media(media="print", color_scheme="dark")
    assert int(page.evaluate("getComputedStyle(document.body).color.match(/\\d+/)[0]")) < 64
