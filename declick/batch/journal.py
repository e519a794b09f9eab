"""What has been finished in a folder of outputs, one JSON line a file, so that a run can resume.

A file's line is appended before its outputs are moved into place, and describes them. So wherever a run is
killed, each file under a final name is either described here or is not declick's to replace.
"""

import hashlib
import json
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from io import FileIO
from pathlib import Path
from typing import Any

from declick.analysis.summary import Summary
from declick.batch.recipe import FIRST_PRESETS, Presets, Recipe
from declick.errors import DeclickError
from declick.files.atomic import write_errors
from declick.files.locks import locked

VERSION = 2  # its records have more fields than those of version 1, which are read as they are
LOCK_NAME = "lock"


@dataclass(frozen=True, kw_only=True)
class Finished:
    """A restored file. `name` is its path below the folder of outputs, and `source` its input's path.

    `outputs` holds the stamp of each output by its role.
    """

    name: str
    source: str
    source_stamp: list[int]
    recipe: Recipe
    program_version: str
    outputs: dict[str, list[int]]
    summary: Summary
    preset: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Unrestored:
    """The latest run failed on `name`, skipped it or copied it. What an earlier one finished still stands."""

    name: str
    source: str
    status: str
    error: str
    warnings: list[str] = field(default_factory=list)


class Journal:
    """`indexes` are the paths of the reports' index pages, which a later run may rewrite unasked.

    `releases` are the shipped presets of each release that may have finished a file here.
    """

    def __init__(self, file: FileIO, path: Path) -> None:
        self.finished: dict[str, Finished] = {}
        self.unrestored: dict[str, Unrestored] = {}
        self.indexes: set[str] = set()
        self.releases = [FIRST_PRESETS]
        self._file, self._path = file, path
        with path.open("rb") as lines:
            for line in lines:
                # A line cut short by a kill or a full disk stands for work that never appeared.
                with suppress(ValueError, KeyError, TypeError):
                    self._take(json.loads(line))

    def add(self, record: Finished | Unrestored) -> None:
        self._append({"finished" if isinstance(record, Finished) else "failed": asdict(record)})

    def withdraw(self, name: str) -> None:
        """`name` is no longer among the unrestored."""
        self._append({"withdrawn": name})

    def add_index(self, path: str) -> None:
        self._append({"index": path})

    def add_presets(self, presets: Presets) -> None:
        if presets not in self.releases:
            self._append({"presets": presets})

    def _append(self, entry: dict[str, Any]) -> None:
        entry = {"version": VERSION} | entry
        # The line end comes first, and so closes whatever was cut short.
        line = memoryview(f"\n{json.dumps(entry)}".encode())
        with write_errors(str(self._path)):
            while line:
                line = line[self._file.write(line) :]
        self._take(entry)

    def _take(self, entry: dict[str, Any]) -> None:
        if entry["version"] > VERSION:
            raise DeclickError(f"{self._path}: was written by a later declick; resume with that one")
        if "finished" in entry:
            summary = Summary(**entry["finished"]["summary"])
            record = Finished(**entry["finished"] | {"summary": summary})
            self.finished[record.name] = record
            self.unrestored.pop(record.name, None)
        elif "failed" in entry:
            self.unrestored[entry["failed"]["name"]] = Unrestored(**entry["failed"])
        elif "withdrawn" in entry:
            self.unrestored.pop(entry["withdrawn"], None)
        elif "presets" in entry:
            self.releases.append(entry["presets"])
        else:
            self.indexes.add(entry["index"])


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    """The journal at `path`, for this run alone: another run into the same folder waits its turn."""
    folder, log = path.parent.parent, logging.getLogger("declick")
    with ExitStack() as stack:
        with write_errors(str(folder)):
            path.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(FileIO(path, "a"))
            turn = locked(path.with_name(LOCK_NAME), lambda: log.info("%s: waiting for another run", folder))
            stack.enter_context(turn)
        yield Journal(file, path)


def sha256(path: Path) -> str:
    """The file's checksum, for when its stamp has changed. Empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
