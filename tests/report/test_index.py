"""The index of a collection, in real Chromium."""

from pathlib import Path

import soundfile

MARKUP = "<img src=x onerror=alert(1)>$rows.mp3"


def test_the_index_has_every_run_with_what_needs_attention_first_and_sorts(declick, record, new_page):
    record("one/side-10.wav", 0.3), record("two/side-9.wav", 0.2), Path("one", MARKUP).touch()
    audio, rate = soundfile.read(record("one/dead.wav", 0.04))
    soundfile.write("one/dead.wav", audio * [1, 0], rate)
    declick("one", "-o", "out", "--report", "index.html")
    declick("two", "-o", "out")
    declick("one", "-o", "out", "--report", "index.html", "--sensitivity", 2, status=1)

    page = new_page(offline=True, viewport={"width": 700, "height": 900})
    page.goto(Path("index.html").resolve().as_uri())
    names = page.locator("tbody th").all_inner_texts
    first = names()
    assert (first[0], first[-1], len(first)) == ("dead.wav", MARKUP, 4)
    assert page.locator(".reason").all_inner_texts() == ["a dead channel at 0:00"]
    assert page.get_by_role("link").all_inner_texts() == ["dead.wav", "side-10.wav"]
    statuses = page.locator("tbody td:nth-of-type(2)").all_inner_texts()
    assert sorted(statuses) == ["changed", "changed", "restored", "skipped"]
    by_length = ["side-10.wav", "side-9.wav", "dead.wav", MARKUP]
    for heading, order in (
        ("Length", by_length),
        ("Length", by_length[::-1]),
        ("Recording", [MARKUP, "dead.wav", "side-9.wav", "side-10.wav"]),
        ("Attention", first),
    ):
        page.get_by_role("button", name=heading).press("Enter")
        assert names() == order
    page.emulate_media(media="print")
    assert page.evaluate("document.querySelector('table').getBoundingClientRect().right") < 700
    page.close()
