from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.review.driving import RATE, SPEAKERS


@pytest.fixture
def side(declick, declick_argv):
    """Writes 45 s with a click at every second, and its result with all but the one at 31 s repaired."""

    def write(name="side.flac", title="Side A"):
        audio = 0.1 * np.sin(2 * np.pi * 330 * np.arange(45 * RATE) / RATE)[:, None]
        audio = audio + np.random.default_rng(0).normal(0, 0.001, (len(audio), 2))
        audio[RATE::RATE, 0] += np.linspace(0.3, 0.7, 44)
        with soundfile.SoundFile(name, "w", RATE, 2) as file:
            file.title = title
            file.write(audio)
        rows = (
            f"0,{n * RATE},{n * RATE + 1},{n / 50},{'doubtful' * (n == 40)}\n"
            for n in range(1, 45)
            if n != 31
        )
        Path("spans.csv").write_text("channel,start,stop,confidence,action\n" + "".join(rows))
        declick("apply", name, "spans.csv")
        return Path(name)

    return write


@pytest.fixture
def short_side(declick):
    """Writes 4 s with a loud click in each of `rows`, and the result that has them as its log."""

    def write(rows, name="side.wav", channels=2):
        audio = 0.1 * np.sin(np.arange(4 * RATE) / 4)[:, None]
        audio = audio + np.random.default_rng(0).normal(0, 0.001, (len(audio), channels))
        for channel, start, *_ in rows:
            audio[start, channel] += 0.7
        soundfile.write(name, audio, RATE)
        lines = ["channel,start,stop,action,strength,kind", *(",".join(map(str, row)) for row in rows)]
        Path("spans.csv").write_text("\n".join(lines))
        declick("apply", name, "spans.csv")
        return Path(name)

    return write


@pytest.fixture
def page(new_page):
    """A page in Chromium that must end with no error and no dialog, having asked only the review."""
    page = new_page(viewport={"width": 1330, "height": 900})
    trouble, requests = [], []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("request", lambda request: requests.append(request.url))
    page.add_init_script(path=SPEAKERS)
    yield page
    page.close()
    assert not [each for each in trouble if "net::ERR_" not in str(each)]  # a page outlives its server
    assert all(url.startswith(("data:", "http://127.0.0.1:")) for url in requests)
