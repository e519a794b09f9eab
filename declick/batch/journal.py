"""What has been finished in a folder of outputs, one JSON line a file, so that a run can resume.

A file's line is appended before its outputs are moved into place, and describes them. So wherever a run is
killed, each file under a final name is either described here or is not declick's to replace.
"""

import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from io import FileIO
from pathlib import Path
from typing import Any

from declick.batch.recipe import FIRST_PRESETS, Presets, Recipe
from declick.batch.records import Finished, Unrestored, read_finished
from declick.batch.walk import STATE_FOLDER
from declick.errors import DeclickError
from declick.files.atomic import write_errors
from declick.files.locks import locked
from declick.files.source import read_errors

VERSION = 4  # each version's records have more fields than the last one's
LOCK_NAME = "lock"


class Journal:
    """Without a `file` to append to, it is only read.

    `indexes` has the path of each report's index from the folder, with the place where the folder stood.
    `releases` are the shipped presets of each release that may have finished a file here.
    """

    def __init__(self, file: FileIO | None, path: Path) -> None:
        self.finished: dict[str, Finished] = {}
        self.by_input: dict[str, Finished] = {}
        self.shared: dict[str, Recipe] = {}  # what each input last had as the collection's settings
        self.unrestored: dict[str, Unrestored] = {}
        self.indexes: dict[str, str] = {}
        self.releases = [FIRST_PRESETS]
        self._file, self._path = file, path
        with read_errors(str(path)), path.open("rb") as lines:
            for line in lines:
                # A line cut short by a kill or a full disk stands for work that never appeared.
                with suppress(ValueError, LookupError, TypeError):
                    self._take(json.loads(line))

    def add(self, record: Finished) -> None:
        self._append({"finished": asdict(record)})

    def note(self, record: Unrestored) -> None:
        if self.unrestored.get(record.name) != record:
            self.unrestored[record.name] = record
            with suppress(DeclickError):  # on a full disk, the file's own error is the one to show
                self._append({"failed": asdict(record)})

    def withdraw(self, name: str) -> None:
        """`name` is no longer among the unrestored."""
        self._append({"withdrawn": name})

    def add_index(self, path: str, home: str) -> None:
        if self.indexes.get(path) != home:
            self._append({"index": path, "home": home})

    def add_presets(self, presets: Presets) -> None:
        if presets not in self.releases:
            self._append({"presets": presets})

    def _append(self, entry: dict[str, Any]) -> None:
        assert self._file
        entry = {"version": VERSION} | entry
        # The line end comes first, and so closes whatever was cut short.
        line = memoryview(f"\n{json.dumps(entry)}".encode())
        with write_errors(str(self._path)):
            while line:
                line = line[self._file.write(line) :]
        self._take(entry)

    def _take(self, entry: dict[str, Any]) -> None:
        if entry["version"] > VERSION:
            raise DeclickError(f"{self._path}: was written by a later declick; use that one")
        if "finished" in entry:
            record = read_finished(entry["finished"], self.releases[-1])
            self.finished.pop(record.replaces, None)
            self.finished[record.name] = self.by_input[record.input_name] = record
            self.unrestored.pop(record.name, None)
            if not record.own:
                self.shared[record.input_name] = record.recipe
        elif "failed" in entry:
            self.unrestored[entry["failed"]["name"]] = Unrestored(**entry["failed"])
        elif "withdrawn" in entry:
            self.unrestored.pop(entry["withdrawn"], None)
        elif "presets" in entry:
            self.releases.append(entry["presets"])
        else:
            self.indexes[entry["index"]] = entry.get("home", "")


def journal_path(folder: Path) -> Path:
    return folder / STATE_FOLDER / "journal.jsonl"


def collection_around(path: Path) -> tuple[Path, Journal] | None:
    """The nearest folder of outputs that holds `path`, and its journal to read."""
    for folder in dict.fromkeys([*path.parents, *path.resolve().parents]):
        if os.path.isfile(journal_path(folder)) and path.resolve().is_relative_to(folder.resolve()):  # noqa: PTH113
            return folder, Journal(None, journal_path(folder))
    return None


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
    """The file's checksum. Empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
