"""The table of a collection, for a spreadsheet: one row a file."""

import codecs
import csv
from collections.abc import Iterable
from pathlib import Path

from declick.batch.journal import Failed, Finished
from declick.files.atomic import write_atomically
from declick.text import spreadsheet_text

NAME = "declick-manifest.csv"
VERSION = 1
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
)


def write_manifest(path: Path, records: Iterable[Finished | Failed]) -> None:
    rows = [_row(record) for record in sorted(records, key=lambda record: record.name)]
    # Without the mark, Excel takes UTF-8 for a legacy code page. It is left out where nothing needs it.
    plain = all(str(cell).isascii() for row in rows for cell in row.values())
    with write_atomically(path) as file:
        text = codecs.getwriter("utf-8" if plain else "utf-8-sig")(file)
        table = csv.DictWriter(text, COLUMNS, quoting=csv.QUOTE_NONNUMERIC)
        table.writeheader()
        table.writerows(rows)


def _row(record: Finished | Failed) -> dict[str, str | float]:
    row: dict[str, str | float] = {
        "file": spreadsheet_text(record.name),
        "input": spreadsheet_text(record.source),
        "manifest_version": VERSION,
    }
    if isinstance(record, Failed):
        return row | {"status": record.status, "error": spreadsheet_text(record.error)}
    summary = record.summary
    return row | {
        "status": "restored",
        "duration_seconds": round(summary.seconds, 3),
        "clicks": summary.clicks,
        "clicks_per_minute": round(summary.clicks_per_minute, 1),
        "share_repaired": round(summary.share, 6),
        "too_long": summary.too_long,
        "input_sha256": summary.input_sha256,
        "output_sha256": summary.output_sha256,
        "program_version": record.program_version,
    }
