"""Drives a stock Firefox, which Playwright cannot, under the names of the few Playwright calls that it needs.

Marionette is Firefox's own WebDriver protocol: JSON after its length, over a socket on loopback.
"""

import json
import socket
import subprocess
import time
from contextlib import contextmanager

from tests.conftest import PATIENCE_MS

PREFERENCES = {"marionette.port": 0, "network.dns.disabled": True, "fission.autostart": False}
KEYS = {"Enter": "\ue007", "Space": " "}


class Page:
    """It is its own keyboard and mouse. `script` is run in every page, once that has loaded."""

    def __init__(self, wire, script):
        self.keyboard = self.mouse = self
        self._wire, self._script = wire, script
        self._receive()  # the greeting
        self._call("NewSession", timeouts={"script": PATIENCE_MS})
        self._call("SetWindowRect", width=1330, height=1000)

    def goto(self, url):
        self._call("Navigate", url=url)
        self._call("ExecuteScript", script=self._script)

    def evaluate(self, expression):
        return self._call("ExecuteScript", script=f"return {expression}")["value"]

    def press(self, key):
        self._act("key", *({"type": way, "value": KEYS.get(key, key)} for way in ("keyDown", "keyUp")))

    def move(self, x, y):
        self._act("pointer", {"type": "pointerMove", "x": x, "y": y})

    def down(self):
        self._act("pointer", {"type": "pointerDown", "button": 0})

    def up(self):
        self._act("pointer", {"type": "pointerUp", "button": 0})

    def _act(self, device, *actions):
        self._call("PerformActions", actions=[{"type": device, "id": device, "actions": actions}])

    def _call(self, command, **parameters):
        message = json.dumps([0, 0, f"WebDriver:{command}", parameters]).encode()
        self._wire.write(b"%d:%s" % (len(message), message))
        self._wire.flush()
        _, _, error, result = self._receive()
        assert not error, error
        return result

    def _receive(self):
        length = b""
        while (digit := self._wire.read(1)).isdigit():
            length += digit
        return json.loads(self._wire.read(int(length)))


@contextmanager
def open_page(program, profile, script):
    """`profile` is an empty folder."""
    lines = (f"user_pref({json.dumps(key)}, {json.dumps(value)});\n" for key, value in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command) as firefox:
        try:
            port, deadline = profile / "MarionetteActivePort", time.monotonic() + PATIENCE_MS / 1000
            while not (port.exists() and port.read_text()):
                assert firefox.poll() is None and time.monotonic() < deadline, "Firefox did not start"
                time.sleep(0.1)
            address = "127.0.0.1", int(port.read_text())
            with socket.create_connection(address, PATIENCE_MS / 1000) as link, link.makefile("rwb") as wire:
                yield Page(wire, script)
        finally:
            firefox.terminate()
