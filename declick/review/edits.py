"""A log and the user's changes to it. Each is on the disk before it counts, so a crash loses none."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from declick.alarms import Alarms
from declick.errors import DeclickError
from declick.files.access import Access
from declick.files.atomic import write_errors
from declick.runtime.arrays import Ints

VERSION = 1
_COLUMNS = ("channel", "start", "stop", "pattern", "stage", "kind", "action", "strength", "confidence")


class _Step(NamedTuple):
    """Rows go by their number: those of the log first, and then the added ones."""

    numbers: Ints
    before: Ints
    after: Ints
    added: Alarms


class Saved(NamedTuple):
    """The last save: the stamps and checksums of its files by name, and that of the rows it was made of."""

    stamps: dict[str, list[int]]
    checksum: str
    sha256: dict[str, str]


def last_saved(path: Path) -> Saved:
    """Return what the edits at `path` say of their last save. It is empty if there was none."""
    saved = Saved({}, "", {})
    with suppress(OSError), path.open("rb") as lines:
        for line in lines:
            with suppress(ValueError, LookupError, TypeError):
                if line.startswith(b'{"saved"'):
                    entry = json.loads(line)
                    saved = Saved(entry["saved"], entry.get("checksum", ""), entry.get("sha256", {}))
    return saved


def checksum(rows: Alarms) -> str:
    return hashlib.sha256(
        np.array([rows.channel, rows.start, rows.stop, rows.action], "<i8").tobytes()
    ).hexdigest()


def actions_of(rows: Alarms, count: int) -> Ints:
    """The actions of `count` rows, with -1 for those that are not among `rows` yet."""
    return np.append(rows.action, np.full(count - len(rows), -1))


class Edits:
    """`path` holds a line of JSON for each change, undo, redo and save.

    Its first line names the `logged` rows. If it named others, the file is now at `set_aside`.
    """

    def __init__(self, logged: Alarms, path: Path, access: Access) -> None:
        self.logged = self.rows = logged
        self.done: list[_Step] = []
        self.undone: list[_Step] = []
        self.saved = Saved({}, "", {})
        self.set_aside: Path | None = None
        self._overwritten: list[tuple[Ints, Ints]] = []  # numbers and actions, by each change, undo and redo
        self._path = path
        self._access = access
        self._head = {"version": VERSION, "log": checksum(logged)}
        if path.exists():
            self._replay()

    def change(self, rows: Alarms) -> None:
        """One step, to `rows`: the present ones with other actions, and then any new ones."""
        numbers = np.flatnonzero(rows.action[: len(self.rows)] != self.rows.action)
        added = rows[len(self.rows) :]
        if len(numbers) or len(added):
            columns = {name: getattr(added, name).tolist() for name in _COLUMNS}
            self._enter(
                {"rows": numbers.tolist(), "actions": rows.action[numbers].tolist(), "added": columns}
            )

    def undo(self) -> None:
        self._enter({"undo": True})

    def redo(self) -> None:
        self._enter({"redo": True})

    def note(self, saved: Saved) -> None:
        self._enter({"saved": saved.stamps, "checksum": saved.checksum, "sha256": saved.sha256})

    @property
    def changed(self) -> Alarms:
        """The rows that differ from the log."""
        rows = self.rows
        return rows[rows.action != actions_of(self.logged, len(rows))]

    @property
    def revision(self) -> int:
        return len(self._overwritten)

    def actions_at(self, revision: int) -> Ints:
        """What each row's action was then, or when it was added."""
        actions = self.rows.action
        for numbers, earlier in reversed(self._overwritten[revision:]):
            present = numbers < len(actions)
            actions[numbers[present]] = earlier[present]
        return actions

    def _enter(self, entry: dict[str, Any]) -> None:
        with write_errors(str(self._path)), self._path.open("a", encoding="ascii") as file:
            self._access.impose(self._path)
            # The line end comes first, and so closes whatever a crash cut short.
            file.write(("" if file.tell() else json.dumps(self._head)) + "\n" + json.dumps(entry))
            file.flush()
            os.fsync(file.fileno())
        self._take(entry)

    def _take(self, entry: dict[str, Any]) -> None:
        if "saved" in entry:
            # A line without a checksum is from a release that allowed no edit during a save.
            self.saved = Saved(
                entry["saved"], entry.get("checksum") or checksum(self.rows), entry.get("sha256", {})
            )
        elif "undo" in entry:
            self.undone.append(step := self.done.pop())
            self.rows = self._with(step.numbers, step.before)[: len(self.rows) - len(step.added)]
            self._overwritten.append((step.numbers, step.after))
        else:
            if "redo" in entry:
                step = self.undone.pop()
            else:
                numbers, after = (np.array(entry[key], np.int64) for key in ("rows", "actions"))
                step = _Step(numbers, self.rows.action[numbers], after, Alarms.of(**entry["added"]))
                self.undone = []
            self.rows = Alarms.chain([self._with(step.numbers, step.after), step.added])
            self.done.append(step)
            self._overwritten.append((step.numbers, step.before))

    def _with(self, numbers: Ints, actions: Ints) -> Alarms:
        column = self.rows.action
        column[numbers] = actions
        return self.rows.replace(action=column)

    def _replay(self) -> None:
        with write_errors(str(self._path)):
            first, *lines = self._path.read_bytes().split(b"\n")
            head = {}
            with suppress(ValueError, TypeError):
                head = dict(json.loads(first))
            if head.get("version", VERSION) != VERSION:
                raise DeclickError(f"{self._path}: was written by a later declick; review with that one")
            if head != self._head:
                digest = hashlib.sha256(b"".join(lines)).hexdigest()
                self.set_aside = self._path.replace(self._path.with_suffix(f".{digest[:8]}.old"))
                return
        for line in lines:
            with suppress(ValueError, LookupError, TypeError):
                self._take(json.loads(line))
