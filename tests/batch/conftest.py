import csv
from pathlib import Path

import pytest


@pytest.fixture
def manifest():
    """The rows of a folder's manifest, by file."""

    def read(folder="out"):
        with Path(folder, "declick-manifest.csv").open(encoding="utf-8-sig", newline="") as file:
            return {row["file"]: row for row in csv.DictReader(file)}

    return read


@pytest.fixture
def contents():
    """The bytes of every file below a folder, hidden ones too, but for the journal."""

    def read(folder="out"):
        files = [path for path in Path(folder).rglob("*") if path.is_file() and path.name != "journal.jsonl"]
        return {str(path.relative_to(folder)): path.read_bytes() for path in files}

    return read
