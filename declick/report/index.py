"""The index of a folder's reports, worst recording first."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from declick.analysis.condition import Condition, Passage
from declick.analysis.summary import Summary, worst_first
from declick.report import charts
from declick.report.markup import Html, asset, figures, fill, joined, write_document
from declick.text import clock, percent

HEAD_BYTES = 8192
_CONDITION = re.compile(rb'<script type="application/json" id="condition">(.*?)</script>')


class _Entry(NamedTuple):
    condition: Condition
    rates: list[float]
    length: float


def write_index(
    path: Path, title: str, pages: Mapping[str, Path], failures: Mapping[str, str] | None = None
) -> None:
    """Link the `pages` of recordings, by name, and list the `failures` with their causes.

    The figures are read from the pages, so a resumed batch lists the files that it skipped too.
    """
    failures = failures or {}
    read = {name: _read_entry(page) for name, page in sorted(pages.items()) if name not in failures}
    entries = {name: entry for name, entry in read.items() if entry}
    notes = dict.fromkeys(read.keys() - entries.keys(), "It has no report.") | dict(failures)
    rows = [
        _row(name, _link(path, pages[name]), entry)
        for name, entry in sorted(entries.items(), key=lambda item: worst_first(item[1].condition.summary))
    ]
    rows += [
        fill(
            '<tr><th scope="row">$name</th><td colspan="5" class="note">$note</td></tr>', name=name, note=note
        )
        for name, note in sorted(notes.items())
    ]
    summaries = [entry.condition.summary for entry in entries.values()]
    totals = [
        ("Recordings", f"{len(rows):,}"),
        ("Clicks", f"{sum(summary.clicks for summary in summaries):,}"),
        ("Length", clock(sum(summary.seconds for summary in summaries))),
        ("Failed", f"{len(failures):,}"),
    ]
    body = fill(asset("index.html"), title=title, figures=figures(totals), rows=joined(rows))
    write_document(path, title=title, body=body)


def _read_entry(page: Path) -> _Entry | None:
    try:
        with page.open("rb") as file:
            found = _CONDITION.search(file.read(HEAD_BYTES))
        if not found:
            return None
        values = json.loads(found[1])
        passages = tuple(Passage(*passage) for passage in values["passages"])
        condition = Condition(Summary(**values["summary"]), passages)
        return _Entry(condition, [float(rate) for rate in values["rates"]], float(values["length"]))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _link(index: Path, page: Path) -> str:
    """Relative, so that the index and its pages can be moved together."""
    relative = Path(os.path.relpath(page.resolve(), index.parent.resolve()))
    return quote(os.fsencode(relative.as_posix()))


def _row(name: str, link: str, entry: _Entry) -> Html:
    condition = entry.condition
    return fill(
        asset("index-row.html"),
        name=name,
        link=link,
        rate=f"{condition.summary.clicks_per_minute:,.0f}",
        share=percent(condition.summary.share),
        length=clock(condition.summary.seconds),
        worst=condition.passages[0].label if condition.passages else "",
        density=charts.bars(entry.rates, entry.length, max(entry.rates, default=0)),
    )
