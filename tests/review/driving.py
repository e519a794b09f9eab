"""Works the review as its page does, and works that page as a user does, in either browser."""

import base64
import csv
import http.client
import json
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from tests.conftest import PATIENCE_MS

SPEAKERS = Path(__file__).with_name("speakers.js")
RATE = 8000  # of the test recordings: the lowest, and so the quickest
FADE = 40  # frames at either end of a sound


def request(address, path, body=None, **headers):
    """The status and the body of the answer."""
    url = urlsplit(address)
    connection = http.client.HTTPConnection(url.hostname, url.port)
    headers = {"Content-Type": "application/json"} | headers
    connection.request("POST" if body else "GET", url.path + path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def ask(address, path):
    return json.loads(request(address, path)[1])


def tell(address, verb, **body):
    """What the page would say of it."""
    answer = json.loads(request(address, verb, json.dumps(body))[1])
    return answer.get("error") or answer.get("said")


def log_rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def once(page, expression, holds=bool):
    """The expression's value, as soon as it `holds`."""
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not holds(value := page.evaluate(expression)):
        assert time.monotonic() < deadline, f"{expression} stays {value!r}"
        time.sleep(0.03)
    return value


def settle(page):
    """Waits until every key so far has had its turn."""
    once(page, "document.getElementById('rows').ariaBusy !== 'true'")


def shows(page, selector, text):
    once(page, f"document.querySelector({selector!r})?.textContent ?? ''", lambda shown: text in shown)


def says(page, text):
    shows(page, "#status", text)
    settle(page)


def visit(page, address):
    page.goto("about:blank")  # or an address that differs only after its # would not load
    page.goto(address)
    says(page, "Ready")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def go_to(page, moment):
    press(page, "g", *moment, "Enter")


def drag_at_the_middle(page, pixels):
    settle(page)
    box = page.evaluate("document.getElementById('lanes').getBoundingClientRect().toJSON()")
    x, y = round(box["x"] + box["width"] / 2) - 7, round(box["y"]) + 80
    page.mouse.move(x - pixels, y), page.mouse.down(), page.mouse.move(x + pixels, y), page.mouse.up()


def heard(page, seconds):
    """Frames by the two speakers, once so many seconds have been handed to them. A page can be heard once."""
    once(page, f"window.speakers?.seconds >= {seconds}")
    sound = base64.b64decode(page.evaluate(f"speakers.render({seconds})"))
    return np.frombuffer(sound, "<f4").reshape(2, -1).T
