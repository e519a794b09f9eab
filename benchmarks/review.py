"""Does the review open quickly and stay responsive on a long recording? It needs Chromium on the PATH.

    python -m benchmarks.review [--minutes 60] [--rows 100000]

The recording is 24-bit stereo FLAC at 96 kHz, and an hour needs 3 GB of disk. Times run from a key's press
until the page has drawn the answer, while the overview is still being made. The status is 1 above 500 MB.
"""

import argparse
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, expect, sync_playwright

from benchmarks import scale
from benchmarks.screenshot import OFFLINE_FLAGS, reviewing

RATE = 96_000
PATIENCE_MS = 600_000


def write_side(folder: Path, frames: int, rows: int) -> Path:
    """The repairs are only in the log, which costs the review the same."""
    side = folder / "side.flac"
    scale.write_looped(side, scale.damaged_music(None), frames, rate=RATE, subtype="PCM_24")
    shutil.copyfile(side, folder / "side.declicked.flac")
    rng, starts = np.random.default_rng(0), np.linspace(1000, frames - 1000, rows).astype(int)
    lines = (
        f"{n % 2},{at},{at + rng.integers(5, 90)},{rng.uniform(4, 90):.1f},{rng.uniform(0.5, 1):.3f}\n"
        for n, at in enumerate(starts)
    )
    (folder / "side.declicked.alarms.csv").write_text(
        "channel,start,stop,strength,confidence\n" + "".join(lines)
    )
    return side


def steps(page: Page, seconds: float) -> Iterator[str]:
    """Does each thing, and then names it."""
    status = page.get_by_role("status")
    expect(status).to_have_text("Ready", timeout=PATIENCE_MS)
    yield "start the command, until the page can be used"
    with page.expect_response(re.compile("/view.start=[1-9]")):
        page.get_by_label("Go to").fill(str(seconds * 0.8))
        page.keyboard.press("Enter")
    yield "go to a time"
    with page.expect_response(re.compile("/sound")):
        page.keyboard.press("Space")
    yield "play from there"
    with page.expect_response(re.compile("/view")):
        page.keyboard.press("Space"), page.keyboard.press("j")
    yield "zoom to the next row"
    page.keyboard.press("x")
    expect(status).to_contain_text("Rejected", timeout=PATIENCE_MS)
    yield "reject it"
    for key in (*["ArrowRight"] * 20, *["Shift+ArrowRight"] * 4, "r"):
        page.keyboard.press(key)
    expect(status).to_contain_text(re.compile("Repaired|nothing to repair"), timeout=PATIENCE_MS)
    yield "add the first repair, which loads the kernels"
    with page.expect_response(re.compile("sort=strength")):
        page.get_by_role("button", name="Strength").click()
    yield "sort all rows"
    page.keyboard.press("0")
    while not page.evaluate(
        f"fetch('view?start=0&stop={round(seconds * RATE)}&columns=3').then(r => r.json())"
    )["complete"]:
        page.wait_for_timeout(1000)
    yield "wait for the rest of the overview"
    page.keyboard.press("s")
    expect(status).to_contain_text("Saved", timeout=PATIENCE_MS)
    yield "save"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--rows", type=int, default=100_000)
    args = parser.parse_args()
    chromium = shutil.which("chromium") or parser.error("chromium is not on the PATH")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        side = write_side(Path(folder), round(60 * args.minutes * RATE), args.rows)
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE_FLAGS).new_page()
        print("| step | seconds |\n|---|---|")
        began = time.perf_counter()
        with reviewing(side) as (address, server):
            page.goto(address)
            for step in steps(page, 60 * args.minutes):
                print(f"| {step} | {time.perf_counter() - began:.1f} |", flush=True)
                began = time.perf_counter()
            peak = (
                int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[1])
                * 1024
                / 1e6
            )
            script = page.evaluate("performance.memory.totalJSHeapSize") / 1e6
    print(f"\nThe server's peak memory is {peak:.0f} MB, and the page's script holds {script:.0f} MB.")
    if peak + script > scale.MOST_MEGABYTES:
        sys.exit("the memory target was missed")


if __name__ == "__main__":
    main()
