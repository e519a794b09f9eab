"""The table of a collection, for a spreadsheet: one row a file."""

import codecs
import csv
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from declick.batch.journal import Finished, Unrestored
from declick.files.atomic import write_atomically
from declick.text import spreadsheet_text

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
)


class State(NamedTuple):
    """What the output that stands was made from, and what the latest run did instead of making it."""

    finished: Finished | None
    latest: Unrestored | None


def write_manifest(path: Path, states: Mapping[str, State]) -> None:
    rows = [_row(name, state) for name, state in sorted(states.items())]
    # Without the mark, Excel takes UTF-8 for a legacy code page. It is left out where nothing needs it.
    plain = all(str(cell).isascii() for row in rows for cell in row.values())
    with write_atomically(path) as file:
        text = codecs.getwriter("utf-8" if plain else "utf-8-sig")(file)
        table = csv.DictWriter(text, COLUMNS, quoting=csv.QUOTE_NONNUMERIC)
        table.writeheader()
        table.writerows(rows)


def _row(name: str, state: State) -> dict[str, str | float]:
    finished, latest = state
    row = _figures(finished) if finished else {}
    row["file"] = name
    if latest:
        row |= {"input": latest.source, "status": latest.status, "error": latest.error}
    row["warnings"] = " | ".join(
        dict.fromkeys(line for record in state if record for line in record.warnings)
    )
    cells = {
        column: spreadsheet_text(cell) if isinstance(cell, str) else cell for column, cell in row.items()
    }
    return cells | {"manifest_version": VERSION}


def _figures(record: Finished) -> dict[str, str | float]:
    summary = record.summary
    return {
        "status": "restored",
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
    }
