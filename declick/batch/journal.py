"""What has been finished in a folder of outputs, one JSON line a file, so that a run can resume.

A file's line is appended once its outputs wait beside their places, and describes them. So wherever a run is
killed, the next one can put them there, and each file under a final name is either described here or is not
declick's to replace.
"""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from functools import partial
from io import FileIO
from pathlib import Path
from typing import Any

from declick.batch.recipe import FIRST_PRESETS, Presets, Recipe
from declick.batch.records import AUDIO, FinalRecord, Finished, Unrestored, read_finished, with_slashes
from declick.batch.walk import STATE_FOLDER
from declick.errors import DeclickError
from declick.files.access import make_folders
from declick.files.atomic import finish_replacing, sync_folder, write_errors
from declick.files.destinations import default_final
from declick.files.identity import sha256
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
        self.finals: dict[str, FinalRecord] = {}  # by the name of the restored file
        self._dropped: set[str] = set()
        self.last: Finished | None = None  # whose outputs may not all be in place yet
        self.manifest = ""  # its checksum when it was last written, if this release did so
        self.is_ahead = False  # of that manifest
        self.is_export = False  # whether its files are copies of masters, and not restorations
        self.is_bag = False
        self.folder = path.parents[1]
        self._file = file
        self._path = path
        self._read_to = 0
        self.refresh()

    @property
    def names(self) -> set[str]:
        """Return all that can be dropped."""
        return {
            *self.finished,
            *self.unrestored,
            *(default_final(Path(name)).as_posix() for name in self.finished),
        }

    def has_dropped(self, name: str) -> bool:
        return name in self._dropped

    def refresh(self) -> None:
        """Take in what has been appended since, as a review does while a run is under way."""
        with read_errors(str(self._path)), self._path.open("rb") as lines:
            lines.seek(self._read_to)
            for line in lines:
                # A line cut short by a kill or a full disk stands for work that never appeared.
                with suppress(ValueError, LookupError, TypeError):
                    self._take(json.loads(line))
            self._read_to = lines.tell()

    def add(self, record: Finished, *, durably: bool = False) -> None:
        self._append({"finished": asdict(record)}, durably=durably)

    def add_final(self, final: FinalRecord) -> None:
        self._append({"final": asdict(final)}, durably=True)

    def drop(self, name: str) -> None:
        """Forget the file or the final that has this `name`."""
        self._append({"dropped": name}, durably=True)

    def add_manifest(self, checksum: str) -> None:
        if self.is_ahead or checksum != self.manifest:
            self._append({"manifest": checksum}, durably=True)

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

    def add_export(self, *, bag: bool) -> None:
        if not self.is_export:
            self._append({"export": {"bag": bag}})

    def add_presets(self, presets: Presets) -> None:
        if presets not in self.releases:
            self._append({"presets": presets})

    def _append(self, entry: dict[str, Any], *, durably: bool = False) -> None:
        assert self._file
        entry = {"version": VERSION} | entry
        # The line end comes first, and so closes whatever was cut short.
        line = memoryview(f"\n{json.dumps(entry)}".encode())
        with write_errors(str(self._path)):
            while line:
                line = line[self._file.write(line) :]
            if durably:
                os.fsync(self._file.fileno())
        self.refresh()

    def _take(self, entry: dict[str, Any]) -> None:
        if entry["version"] > VERSION:
            raise DeclickError(f"{self._path}: was written by a later declick; use that one")
        self.is_ahead |= not entry.keys() & {"presets", "index"}
        if "finished" in entry:
            record = read_finished(entry["finished"], self.releases[-1])
            self.finished.pop(record.replaces, None)
            self.finished[record.name] = self.by_input[record.input_name] = self.last = record
            self.unrestored.pop(record.name, None)
            if not record.own:
                self.shared[record.input_name] = record.recipe
        elif "failed" in entry:
            fields = entry["failed"] | {"source": with_slashes(entry["failed"]["source"])}
            self.unrestored[fields["name"]] = Unrestored(**fields)
        elif "final" in entry:
            self.finals[entry["final"]["name"]] = FinalRecord(**entry["final"])
        elif "dropped" in entry:
            self._drop(entry["dropped"])
        elif "manifest" in entry:
            self.manifest = entry["manifest"]
            self.is_ahead = False
        elif "withdrawn" in entry:
            self.unrestored.pop(entry["withdrawn"], None)
        elif "export" in entry:
            self.is_export = True
            self.is_bag = entry["export"]["bag"]
        elif "presets" in entry:
            self.releases.append(entry["presets"])
        else:
            self.indexes[entry["index"]] = with_slashes(entry.get("home", ""))

    def _drop(self, name: str) -> None:
        self._dropped.add(name)
        if record := self.finished.pop(name, None):
            self.by_input.pop(record.input_name, None)
            self.shared.pop(record.input_name, None)
        self.unrestored.pop(name, None)
        self.finals = {key: each for key, each in self.finals.items() if name not in (key, each.paths[AUDIO])}


def journal_path(folder: Path) -> Path:
    return folder / STATE_FOLDER / "journal.jsonl"


def check_is_collection(folder: Path) -> None:
    if not os.path.isfile(journal_path(folder)):  # noqa: PTH113 (never raises)
        raise DeclickError(f"{folder}: is no collection, as it lacks {journal_path(Path()).as_posix()}")


def collection_around(path: Path) -> tuple[Path, Journal] | None:
    """Return the nearest folder of outputs that holds `path`, and its journal to read."""
    for folder in dict.fromkeys([*path.parents, *path.resolve().parents]):
        if os.path.isfile(journal_path(folder)) and path.resolve().is_relative_to(folder.resolve()):  # noqa: PTH113
            return folder, Journal(None, journal_path(folder))
    return None


def collections_around(paths: Iterable[Path]) -> Iterator[tuple[Path, Journal]]:
    """Yield each folder of outputs that holds any of `paths` or is one of them, and its journal to read."""
    real = {Path(os.path.realpath(path)) for path in paths}
    for folder in sorted(real.union(*(path.parents for path in real))):
        if os.path.isfile(journal_path(folder)):  # noqa: PTH113
            with suppress(DeclickError):  # whoever needs that journal will say what is wrong with it
                yield folder, Journal(None, journal_path(folder))


@contextmanager
def open_journal(folder: Path, inputs: Sequence[Path]) -> Iterator[Journal]:
    """Open the journal of `folder` for this run alone: another run into the same folder waits its turn.

    A new folder is no more open than the `inputs` that it mirrors. What a kill cut short is completed.
    """
    path = journal_path(folder)
    log = logging.getLogger("declick")
    with ExitStack() as stack:
        with write_errors(str(folder)):
            make_folders(folder, inputs)
            path.parent.mkdir(exist_ok=True)
            file = stack.enter_context(FileIO(path, "a"))
            for each in (path.parent, folder):
                sync_folder(each)
            turn = locked(path.with_name(LOCK_NAME), lambda: log.info("%s: waiting for another run", folder))
            stack.enter_context(turn)
        journal = Journal(file, path)
        if record := journal.last:
            for role, output in record.paths.items():
                finish_replacing(folder / output, partial(_has_checksum, record.checksums.get(role)))
        yield journal


@contextmanager
def appending(folder: Path) -> Iterator[tuple[Journal, bool]]:
    """Open the journal of `folder` without waiting, and tell whether no run is using it."""
    path = journal_path(folder)
    held = []

    def give_up() -> None:
        held.append(True)
        raise BlockingIOError

    with ExitStack() as stack:
        with write_errors(str(path)):
            file = stack.enter_context(FileIO(path, "a"))
            with suppress(BlockingIOError):
                stack.enter_context(locked(path.with_name(LOCK_NAME), give_up))
        yield Journal(file, path), not held


def _has_checksum(checksum: str | None, path: Path) -> bool:
    return sha256(path) == checksum
