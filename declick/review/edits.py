"""A log and the user's changes to it. Each is on the disk before it counts, so a crash loses none."""

import glob
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from declick.alarms import Action, Alarms, Kind
from declick.errors import DeclickError
from declick.files.access import Access
from declick.files.atomic import write_errors
from declick.files.identity import sha256
from declick.runtime.arrays import Bools, Ints

VERSION = 1
_COLUMNS = ("channel", "start", "stop", "pattern", "stage", "kind", "action", "strength", "confidence")


class Step(NamedTuple):
    """One change. Rows go by their number: those of the log first, and then the added ones.

    `decided` has the rows that the user named, whether that changed them or not. A re-run names none.
    """

    numbers: Ints
    before: Ints
    after: Ints
    added: Alarms
    decided: Ints


class Saved(NamedTuple):
    """The last save: the stamps and checksums of its files by name, and that of the rows it was made of."""

    stamps: dict[str, list[int]]
    checksum: str
    sha256: dict[str, str]


def last_saved(path: Path) -> Saved:
    """Return what the edits at `path` say of their last save. It is empty if there was none."""
    saves = [entry for entry in _entries(path) if "saved" in entry]
    return _saved(saves[-1]) if saves else Saved({}, "", {})


def has_unsaved(path: Path) -> bool:
    """Return whether the edits at `path` hold changes that no save has."""
    done: list[int] = []
    undone: list[int] = []
    saved: list[int] = []
    for number, entry in enumerate(_entries(path)):
        if "saved" in entry:
            saved = done.copy()
        elif "rows" in entry:
            done.append(number)
        else:
            source, target = (done, undone) if "undo" in entry else (undone, done)
            target += source[-1:]
            del source[-1:]
    return done != saved


def _entries(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the lines after the first, but for any that a crash has cut short."""
    with suppress(OSError), path.open("rb") as lines:
        for line in islice(lines, 1, None):
            with suppress(ValueError, TypeError):
                yield dict(json.loads(line))


def _head_of(path: Path) -> dict[str, Any]:
    with suppress(ValueError, TypeError), path.open("rb") as lines:
        return dict(json.loads(lines.readline()))
    return {}


def _saved(entry: dict[str, Any]) -> Saved:
    return Saved(entry["saved"], entry.get("checksum", ""), entry.get("sha256", {}))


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
    Edits that were set aside come back when they are opened with their own log again.
    """

    def __init__(self, logged: Alarms, path: Path, access: Access) -> None:
        self.logged = self.rows = logged
        self.done: list[Step] = []
        self.undone: list[Step] = []
        self.saved = Saved({}, "", {})
        self.set_aside: Path | None = None
        self._overwritten: list[tuple[Ints, Ints]] = []  # numbers and actions, by each change, undo and redo
        self._path = path
        self._access = access
        self._head = {"version": VERSION, "log": checksum(logged)}
        with write_errors(str(path)):
            self._put_own_in_place()
        for entry in _entries(path):
            with suppress(ValueError, LookupError, TypeError):
                self._take(entry)

    def change(self, rows: Alarms, decided: Ints) -> None:
        """Take one step, to `rows`: the present ones with other actions, and then any new ones."""
        numbers = np.flatnonzero(rows.action[: len(self.rows)] != self.rows.action)
        added = rows[len(self.rows) :]
        if len(numbers) or len(added) or not self.by_hand[decided].all():
            columns = {name: getattr(added, name).tolist() for name in _COLUMNS}
            actions = rows.action[numbers].tolist()
            self._enter(
                {"rows": numbers.tolist(), "actions": actions, "added": columns, "decided": decided.tolist()}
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
    def by_hand(self) -> Bools:
        """Which rows the user has decided on, in this review or by rejecting them in the log."""
        decided = (actions_of(self.logged, len(self.rows)) == Action.REJECTED) & (self.rows.kind != Kind.TAIL)
        for step in self.done:
            decided[step.numbers] = False  # such as a tail, which only followed its click
            decided[step.decided] = True
        return np.asarray(decided)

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
            self.saved = _saved({"checksum": checksum(self.rows)} | entry)
        elif "undo" in entry:
            self.undone.append(step := self.done.pop())
            self.rows = self._with(step.numbers, step.before)[: len(self.rows) - len(step.added)]
            self._overwritten.append((step.numbers, step.after))
        else:
            if "redo" in entry:
                step = self.undone.pop()
            else:
                numbers, after = (np.array(entry[key], np.int64) for key in ("rows", "actions"))
                added = Alarms.of(**entry["added"])
                # Earlier releases did not tell a re-run from a decision, so all their changes count as those.
                changed = np.append(numbers, len(self.rows) + np.arange(len(added)))
                decided = np.array(entry.get("decided", changed), np.int64)
                step = Step(numbers, self.rows.action[numbers], after, added, decided)
                self.undone = []
            self.rows = Alarms.chain([self._with(step.numbers, step.after), step.added])
            self.done.append(step)
            self._overwritten.append((step.numbers, step.before))

    def _with(self, numbers: Ints, actions: Ints) -> Alarms:
        column = self.rows.action
        column[numbers] = actions
        return self.rows.replace(action=column)

    def _put_own_in_place(self) -> None:
        """Set the edits of another log aside, and bring back those of this one."""
        path = self._path
        if path.exists():
            head = _head_of(path)
            if head.get("version", VERSION) != VERSION:
                raise DeclickError(f"{path}: was written by a later declick; review with that one")
            if head == self._head:
                return
            self.set_aside = path.replace(path.with_suffix(f".{sha256(path)[:8]}.old"))
        own = (
            old for old in path.parent.glob(f"{glob.escape(path.stem)}.*.old") if _head_of(old) == self._head
        )
        if latest := max(own, key=os.path.getmtime, default=None):
            latest.replace(path)
