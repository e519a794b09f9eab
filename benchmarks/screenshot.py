"""Take the pictures that docs/restoring/first-clean-up.md shows. It needs Chromium on the PATH."""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, expect, sync_playwright

ROOT = Path(__file__).resolve().parents[1]
CLIP = ROOT / "sample_audio" / "guitar-vinyl.flac"
WIDTH = 1080  # holds three repairs in a row
MARGIN = 12
# Chromium calls home at every start unless it is told not to.
OFFLINE_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@contextmanager
def reviewing(*words: object) -> Iterator[tuple[str, subprocess.Popen]]:
    """The address of `declick review` with these arguments, and its process."""
    command = [sys.executable, "-m", "declick", "review", *map(str, words), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip(), server
        finally:
            server.terminate()


def of_report(browser: Browser, folder: Path) -> bytes:
    """The page down to its first row of repairs, with the second one unticked."""
    report = folder / "report.html"
    subprocess.run([sys.executable, "-m", "declick", CLIP, "-o", folder, "--report", report], check=True)
    page = browser.new_page(viewport={"width": WIDTH, "height": 2 * WIDTH})
    page.goto(report.as_uri())
    expect(page.get_by_role("status")).to_have_text("No changes")
    for key in ("j", "j", "Space", "j"):
        page.keyboard.press(key)
    bottom = page.locator(".card").first.evaluate("card => card.getBoundingClientRect().bottom")
    return page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom + MARGIN})


def of_review(browser: Browser, folder: Path) -> bytes:
    with reviewing(shutil.copyfile(CLIP, folder / "side-a.flac")) as (address, _):
        page = browser.new_page(viewport={"width": 1280, "height": 900}, color_scheme="dark")
        page.goto(address)
        expect(page.get_by_role("status")).to_have_text("Ready")
        page.wait_for_load_state("networkidle")
        return page.screenshot()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, nargs="?", default=ROOT / "docs" / "restoring", help="a folder")
    output = parser.parse_args().output
    chromium = shutil.which("chromium") or parser.error("chromium is not on the PATH")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE_FLAGS)
        for name, take in (("report", of_report), ("review", of_review)):
            picture = Image.open(io.BytesIO(take(browser, Path(folder)))).convert("RGB")
            # A palette keeps the file small.
            small = picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
            small.save(output / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
