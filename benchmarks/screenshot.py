"""Take the picture of the report that docs/walkthrough.md shows. It needs Chromium on the PATH."""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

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


def photograph(report: Path, chromium: str) -> bytes:
    """The page down to its first row of repairs, with the second one unticked."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE_FLAGS)
        page = browser.new_page(viewport={"width": WIDTH, "height": 2 * WIDTH})
        page.goto(report.as_uri())
        expect(page.get_by_role("status")).to_have_text("No changes")
        for key in ("j", "j", "Space", "j"):
            page.keyboard.press(key)
        bottom = page.locator(".card").first.evaluate("card => card.getBoundingClientRect().bottom")
        return page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom + MARGIN})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, nargs="?", default=ROOT / "docs" / "report.png")
    output = parser.parse_args().output
    chromium = shutil.which("chromium") or parser.error("chromium is not on the PATH")
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.html")
        subprocess.run([sys.executable, "-m", "declick", CLIP, "-o", folder, "--report", report], check=True)
        picture = Image.open(io.BytesIO(photograph(report, chromium))).convert("RGB")
    # A palette keeps the file small.
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1).save(output, optimize=True)


if __name__ == "__main__":
    main()
