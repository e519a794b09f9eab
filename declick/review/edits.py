"""A log and the user's changes to it. Each is on the disk before it counts, so a crash loses none."""

import hashlib
import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from declick.alarms import Action, Alarms, Kind
from declick.engine.keep import with_tails_following
from declick.errors import DeclickError
from declick.files.atomic import write_errors
from declick.runtime.arrays import Ints

VERSION = 1
NONE = np.zeros(0, np.int64)
_COLUMNS = ("channel", "start", "stop", "pattern", "stage", "kind", "action", "strength", "confidence")


class _Step(NamedTuple):
    """Rows go by their number: those of the log first, and then the added ones."""

    numbers: Ints
    before: Ints
    after: Ints
    added: Alarms


class Edits:
    """`path` holds a line of JSON for each change, undo and redo, after one that names the `logged` rows."""

    def __init__(self, logged: Alarms, path: Path) -> None:
        self.logged = self.rows = logged
        self.done: list[_Step] = []
        self.undone: list[_Step] = []
        self.saved: dict[str, Any] = {}  # what `note_saved` was last told
        self._path = path
        digest = hashlib.sha256(
            np.array([logged.channel, logged.start, logged.stop, logged.action], "<i8").tobytes()
        )
        self._head = {"version": VERSION, "log": digest.hexdigest()}
        if path.exists():
            self._replay()

    def change(self, *, accepted: Ints = NONE, rejected: Ints = NONE, added: Alarms | None = None) -> None:
        """One step. A tail follows its click."""
        rows, actions, added = self.rows, self.rows.action, added or Alarms()
        heads = rows[accepted].of_kind(Kind.CLICK)
        actions[(rows.kind == Kind.TAIL) & (rows.replace(stop=rows.start + 1).overlapping(heads) >= 0)] = (
            Action.REPAIRED
        )
        actions[accepted] = Action.REPAIRED
        actions[rejected] = Action.REJECTED
        actions = with_tails_following(rows.replace(action=actions)).action
        numbers = np.flatnonzero(actions != rows.action)
        if len(numbers) or len(added):
            columns = {name: getattr(added, name).tolist() for name in _COLUMNS}
            self._enter({"rows": numbers.tolist(), "actions": actions[numbers].tolist(), "added": columns})

    def undo(self) -> None:
        if self.done:
            self._enter({"undo": True})

    def redo(self) -> None:
        if self.undone:
            self._enter({"redo": True})

    def note_saved(self, stamps: dict[str, Any]) -> None:
        self._enter({"saved": stamps})

    @property
    def changed(self) -> Alarms:
        """The rows that differ from the log."""
        rows = self.rows
        return rows[rows.action != np.append(self.logged.action, np.full(len(rows) - len(self.logged), -1))]

    def _enter(self, entry: dict[str, Any]) -> None:
        with write_errors(str(self._path)), self._path.open("a", encoding="ascii") as file:
            # The line end comes first, and so closes whatever a crash cut short.
            file.write(("" if file.tell() else json.dumps(self._head)) + "\n" + json.dumps(entry))
            file.flush()
            os.fsync(file.fileno())
        self._take(entry)

    def _take(self, entry: dict[str, Any]) -> None:
        if "saved" in entry:
            self.saved = entry["saved"]
        elif "undo" in entry:
            self.undone.append(step := self.done.pop())
            self.rows = self._with(step.numbers, step.before)[: len(self.rows) - len(step.added)]
        else:
            if "redo" in entry:
                step = self.undone.pop()
            else:
                numbers, after = (np.array(entry[key], np.int64) for key in ("rows", "actions"))
                step, self.undone = (
                    _Step(numbers, self.rows.action[numbers], after, Alarms.of(**entry["added"])),
                    [],
                )
            self.rows = Alarms.chain([self._with(step.numbers, step.after), step.added])
            self.done.append(step)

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
                aside = self._path.with_suffix(f".{hashlib.sha256(b''.join(lines)).hexdigest()[:8]}.old")
                self._path.replace(aside)
                logging.getLogger("declick").warning(
                    "%s: these edits were made to another log, and are set aside", aside
                )
                return
        for line in lines:
            with suppress(ValueError, LookupError, TypeError):
                self._take(json.loads(line))
