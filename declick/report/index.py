"""The index of a folder's reports, with the recordings that want a human first."""

import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from declick.analysis.attention import in_words
from declick.analysis.condition import Passage
from declick.analysis.summary import Summary, worst_first
from declick.report import charts
from declick.report.markup import Html, asset, figures, fill, joined, write_document
from declick.report.privacy import without_folders
from declick.text import clock, percent

HEAD_BYTES = 8192
_CONDITION = re.compile(rb'<script type="application/json" id="condition">(.*?)</script>')


class Listing(NamedTuple):
    """One file. `problems` are its error and its warnings, and `remarks` whatever else is worth knowing."""

    name: str
    status: str
    summary: Summary | None = None
    page: Path | None = None
    problems: Sequence[str] = ()
    remarks: Sequence[str] = ()

    @property
    def needs_attention(self) -> bool:
        return self.status in ("failed", "changed") or bool(self.summary and self.summary.attention)


def write_index(path: Path, title: str, listings: Sequence[Listing], roots: Iterable[Path]) -> None:
    """Write the index. No path in it shows the folders `roots`, those above them, or the user's home."""
    shorten = without_folders([*roots, Path(os.path.expanduser("~"))])  # noqa: PTH111 (never raises)
    ordered = [
        listing._replace(
            name=shorten(listing.name)
            if Path(listing.name).is_absolute() or ".." in listing.name
            else listing.name,
            problems=list(map(shorten, listing.problems)),
            remarks=list(map(shorten, listing.remarks)),
        )
        for listing in sorted(listings, key=_place)
    ]
    summaries = [listing.summary for listing in listings if listing.summary]
    totals = {
        "Restored": len(summaries),
        "Need attention": sum(listing.needs_attention for listing in listings),
        "Failed": sum(listing.status == "failed" for listing in listings),
        "Clicks": sum(summary.clicks for summary in summaries),
    }
    length = ("Length", clock(sum(summary.seconds for summary in summaries)))
    body = fill(
        asset("index.html"),
        title=title,
        figures=figures([*((caption, f"{count:,}") for caption, count in totals.items()), length]),
        rows=joined(_row(path, place, listing) for place, listing in enumerate(ordered)),
        script=asset("index.js"),
    )
    write_document(path, title=title, body=body)


def is_index(path: Path) -> bool:
    """Whether some release wrote it as one. A recording's page has its condition where an index has none."""
    return _head(path) == b"null"


def _place(listing: Listing) -> tuple[object, ...]:
    """Return the key that puts the failed files first, and then the others that need attention."""
    urgency = listing.status != "failed", not listing.needs_attention, not listing.summary
    return urgency, worst_first(listing.summary) if listing.summary else (), listing.name


def _head(page: Path) -> bytes:
    try:
        with page.open("rb") as file:
            found = _CONDITION.search(file.read(HEAD_BYTES))
    except OSError:
        return b""
    return found[1] if found else b""


def _row(index: Path, place: int, listing: Listing) -> Html:
    summary = listing.summary
    notes = {
        "reason": in_words(summary.attention) if summary else [],
        "note": listing.problems,
        "quiet": listing.remarks,
    }
    cells: dict[str, object] = dict.fromkeys(("rate", "share", "length", "worst", "density"), "")
    keys = {"rate_key": -1.0, "share_key": -1.0, "length_key": -1.0, "worst_key": -1.0}
    cells["name"] = listing.name
    if summary:
        cells["rate"], keys["rate_key"] = f"{summary.clicks_per_minute:,.0f}", summary.clicks_per_minute
        cells["share"], keys["share_key"] = percent(summary.share), summary.share
        cells["length"], keys["length_key"] = clock(summary.seconds), summary.seconds
    if summary and listing.page and (shown := _read_page(listing.page, summary)):
        passages, cells["density"] = shown
        cells["name"] = fill('<a href="$link">$name</a>', link=link(index, listing.page), name=listing.name)
        if passages:
            cells["worst"], keys["worst_key"] = passages[0].label, passages[0].clicks
    return fill(
        asset("index-row.html"),
        place=place,
        status=listing.status,
        notes=joined(
            fill('<p class="$style">$line</p>', style=style, line=line)
            for style, lines in notes.items()
            for line in lines
        ),
        **cells,
        **keys,
    )


def _read_page(page: Path, summary: Summary) -> tuple[list[Passage], Html] | None:
    """Its worst passages and its clicks along the side. None unless it is there, and is of this result."""
    try:
        values = json.loads(_head(page))
        if any(values["summary"][key] != getattr(summary, key) for key in ("frames", "changed_samples")):
            return None
        rates = [float(rate) for rate in values["rates"]]
        bars = charts.bars(rates, float(values["length"]), max(rates, default=0))
        return [Passage(*passage) for passage in values["passages"]], bars
    except (ValueError, KeyError, TypeError):
        return None


def link(source: Path, target: Path) -> str:
    """Return the link from one page to another. It is relative, so that they can be moved together."""
    relative = Path(os.path.relpath(target.resolve(), source.parent.resolve()))
    return quote(os.fsencode(relative.as_posix()))
