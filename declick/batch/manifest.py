"""The table of a collection, for a spreadsheet: one row a file."""

import codecs
import csv
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from declick.analysis.attention import in_words
from declick.batch.records import Finished, Unrestored, input_name_of
from declick.files.atomic import write_atomically
from declick.text import clock, read_text, spreadsheet_text

NAME = "declick-manifest.csv"
VERSION = 1  # new columns go at the end, and leave it as it is
COLUMNS = (
    "file",
    "status",
    "duration_seconds",
    "clicks",
    "clicks_per_minute",
    "share_repaired",
    "too_long",
    "input",
    "input_sha256",
    "output_sha256",
    "error",
    "program_version",
    "manifest_version",
    "preset",
    "warnings",
    "attention",
    "doubtful",
    "clipped_peaks",
    "changes",
    "own_settings",
    "made",
    "final",
    "remaining",
    "remaining_at",
)
COPY_COLUMNS = (
    "file",
    "status",
    "master",
    "input_sha256",
    "output_sha256",
    "duration_seconds",
    "rate",
    "channels",
    "gain_db",
    "changes",
    "attention",
    "error",
    "warnings",
    "program_version",
    "manifest_version",
    "made",
)


class State(NamedTuple):
    """What the output that stands was made from, and what the latest run did instead of making it.

    `final` is the name of the version that a review made of it.
    """

    finished: Finished | None
    latest: Unrestored | None
    final: str = ""

    @property
    def status(self) -> str:
        return self.latest.status if self.latest else "restored"

    @property
    def warnings(self) -> list[str]:
        records = self.finished, self.latest
        return list(dict.fromkeys(line for record in records if record for line in record.warnings))


def write_manifest(path: Path, states: Mapping[str, State], *, of_copies: bool, bag: bool) -> None:
    """Write the manifest of a restored collection, or that `of_copies`, whose payload in a `bag` has a
    folder.
    """
    columns = COPY_COLUMNS if of_copies else COLUMNS
    rows = [
        _row(name, state) | (_of_copy(name, state, bag=bag) if of_copies else {})
        for name, state in sorted(states.items())
    ]
    rows = [{column: _cell(row.get(column, "")) for column in columns} for row in rows]
    # Without the mark, Excel takes UTF-8 for a legacy code page. It is left out where nothing needs it.
    plain = all(str(cell).isascii() for row in rows for cell in row.values())
    with write_atomically(path) as file:
        text = codecs.getwriter("utf-8" if plain else "utf-8-sig")(file)
        table = csv.DictWriter(text, columns, quoting=csv.QUOTE_NONNUMERIC)
        table.writeheader()
        table.writerows(rows)


def read_rows(path: Path) -> list[dict[str, str]]:
    """Return the rows, or none if a spreadsheet has changed the layout."""
    with suppress(csv.Error):
        rows = list(csv.DictReader(read_text(path).split("\n"), restval=""))
        return rows if rows and {"file", "input_sha256", "output_sha256"} <= rows[0].keys() else []
    return []


def _row(name: str, state: State) -> dict[str, str | float]:
    finished, latest, final = state
    row = _figures(finished) if finished else {}
    row |= {"file": name, "status": state.status, "warnings": " | ".join(state.warnings), "final": final}
    if latest:
        row |= {"input": latest.source, "error": latest.error}
    return row | {"manifest_version": VERSION}


def _of_copy(name: str, state: State, *, bag: bool) -> dict[str, str | float]:
    """Return a copy's own cells. Its master goes by its path in the restored collection."""
    record = state.finished or state.latest
    assert record
    master = input_name_of(name.partition("/")[2] if bag else name, record.source)
    row: dict[str, str | float] = {
        "master": master,
        "status": state.latest.status if state.latest else "exported",
    }
    if state.finished:
        summary = state.finished.summary
        row |= {"rate": summary.rate, "channels": summary.channels, "gain_db": summary.gain_db}
    return row


def _cell(value: str | float) -> str | float:
    return spreadsheet_text(value) if isinstance(value, str) else value


def _figures(record: Finished) -> dict[str, str | float]:
    summary = record.summary
    return {
        "input": record.source,
        "preset": record.preset,
        "duration_seconds": round(summary.seconds, 3),
        "clicks": summary.clicks,
        "clicks_per_minute": round(summary.clicks_per_minute, 1),
        "share_repaired": round(summary.share, 6),
        "too_long": summary.too_long,
        "input_sha256": summary.input_sha256,
        "output_sha256": summary.output_sha256,
        "program_version": record.program_version,
        "attention": " | ".join(in_words(summary.attention)),
        "doubtful": "" if "doubtful" in record.uncounted else summary.doubtful,
        "clipped_peaks": "" if "clipped" in record.uncounted else summary.clipped,
        "remaining": "" if "remaining" in record.uncounted else len(summary.remaining),
        "remaining_at": " | ".join(clock(second, 3) for second in summary.remaining),
        "changes": " ".join(record.changes),
        "own_settings": "yes" if record.own else "",
        "made": record.made,
    }
