"""A folder of outputs that runs can be killed in and resumed.

Workers write only to a staging folder. This process alone enters a finished file in the journal and then
moves it into place, so a worker that has died, been replaced or outlived its run can publish nothing.
"""

import errno
import filecmp
import logging
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

from declick.analysis.summary import Summary
from declick.batch import manifest
from declick.batch.journal import Finished, Journal, Unrestored, open_journal, sha256
from declick.batch.recipe import changed_keys, current_presets, recipe_of
from declick.batch.task import Outcome, Task
from declick.batch.walk import STATE_FOLDER, Entry, Found
from declick.errors import DeclickError
from declick.files.atomic import write_atomically, write_errors
from declick.files.destinations import all_or_none, check_absent, stale_logs
from declick.files.identity import output_stamp, source_stamp
from declick.files.source import read_errors
from declick.version import __version__

JOURNAL_NAME = "journal.jsonl"
STAGING_NAME = "staging"
_AUDIO = "audio"


class ChangedError(DeclickError):
    """A finished file no longer matches its input or the settings."""


class Collection:
    """Each task is `admit`ted, done as `staged` says, and then `publish`ed or entered as having `fail`ed."""

    def __init__(self, tasks: dict[str, Task], journal: Journal, staging: Path, *, force: bool) -> None:
        self._tasks, self._journal, self._force = tasks, journal, force
        self._stages = {name: staging / str(number) for number, name in enumerate(tasks)}
        self._pending = set(tasks)
        self._source_stamps: dict[str, list[int]] = {}

    def admit(self, name: str) -> bool:
        """Whether there is work to do. Raises if that work would replace what only --force may."""
        task, record = self._tasks[name], self._journal.finished.get(name)
        outputs = _by_role(task)
        self._source_stamps[name] = source_stamp(_source(task))
        if record and os.path.lexists(outputs[_AUDIO]):
            change = self._change(record, task)
            if change and not self._force:
                raise ChangedError(f"{outputs[_AUDIO]}: {change} since it was restored; --force redoes it")
            whole = all(role in record.outputs and os.path.lexists(path) for role, path in outputs.items())
            if whole and not change and not (self._force and record.program_version != __version__):
                self._confirm(record, task)
                return False
        self._check_replaceable(name)
        return True

    def admit_index(self, index: Path) -> None:
        if str(index.resolve()) not in self._journal.indexes:
            check_absent([] if self._force else [index])
            self._journal.add_index(str(index.resolve()))

    def staged(self, name: str) -> Task:
        """The task with its outputs, under their own names, in a staging folder of its own."""
        task, stage = self._tasks[name], self._stages[name]
        target = stage / _by_role(task)[_AUDIO].name
        log, removed = (path and stage / path.name for path in (task.job.log, task.job.removed))
        job = replace(task.job, target=target, log=log, removed=removed)
        return replace(task, job=job, report=task.report and stage / task.report.name)

    def in_final_names(self, name: str, outcome: Outcome) -> Outcome:
        """What a worker said, with the paths that the user knows."""
        task = self._tasks[name]
        pairs = [*zip(self.staged(name).outputs, task.outputs, strict=True), (task.job.source,) * 2]
        finals = {
            str(spelling): str(final)
            for theirs, final in pairs
            for spelling in (theirs, cast(Path, theirs).absolute())
        }
        # In one pass, and the longest first, as one path may be a part of another.
        paths = re.compile("|".join(map(re.escape, sorted(finals, key=len, reverse=True))))

        def renamed(line: str) -> str:
            return paths.sub(lambda path: finals[path[0]], line)

        result, warnings = outcome
        return Outcome(renamed(result) if isinstance(result, str) else result, list(map(renamed, warnings)))

    def publish(self, name: str, summary: Summary, warnings: Sequence[str]) -> None:
        task = self._tasks[name]
        staged, final = _by_role(self.staged(name)), _by_role(task)
        self._check_replaceable(name)  # again, as the run may have lasted for days
        stale = stale_logs(final[_AUDIO], [task.job.log]) if final[_AUDIO].exists() else []
        for line in stale:
            logging.getLogger("declick").warning("%s", line)
        for role, path in final.items():
            with write_errors(str(path)):
                path.parent.mkdir(parents=True, exist_ok=True)
                if role != _AUDIO:  # the new record will not describe the old log
                    path.unlink(missing_ok=True)
        self._journal.add_presets(current_presets())
        self._journal.add(
            Finished(
                name=name,
                source=str(_source(task).absolute()),
                source_stamp=self._source_stamps[name],
                recipe=recipe_of(task.job),
                program_version=__version__,
                outputs={role: output_stamp(path) for role, path in staged.items()},
                summary=summary,
                preset=task.job.preset,
                warnings=[*warnings, *stale],
            )
        )
        with all_or_none(final.values()):
            for role, path in final.items():
                _move(staged[role], path)
        self._pending.discard(name)
        shutil.rmtree(self._stages[name], ignore_errors=True)

    def fail(self, name: str, status: str, error: str, warnings: Sequence[str] = ()) -> None:
        shutil.rmtree(self._stages[name], ignore_errors=True)
        self._pending.discard(name)
        self._note(name, _source(self._tasks[name]), status, error, warnings)

    def account_for(self, found: Found) -> None:
        """Enter what is passed over or cannot be read. A folder's name ends in a slash.

        Two input folders may hold the same name. The second then goes by its whole path.
        """
        for record in list(self._journal.unrestored.values()):
            if record.source in found.folders:
                self._journal.withdraw(record.name)
        taken = {*self._tasks, *(entry.below.as_posix() for entry in found.others)}
        for status, entries in (("failed", found.unread), ("skipped", found.skipped)):
            for entry in entries:
                slash = "/" if os.path.isdir(entry.path) else ""  # noqa: PTH112 (never raises)
                name = (entry.below.as_posix() if entry.below.name else entry.path.name) + slash
                name = entry.path.absolute().as_posix() + slash if name in taken else name
                taken.add(name)
                self._note(name, entry.path, status, entry.reason)

    def copy(self, entry: Entry, folder: Path) -> None:
        """Carry a file that is no audio into `folder`, unless it is there already."""
        name, target = entry.below.as_posix(), folder / entry.below
        try:
            with read_errors(str(entry.path)):
                if not (target.is_file() and filecmp.cmp(entry.path, target)):
                    check_absent([] if self._force else [target])
                    _copy(entry.path, target)
        except DeclickError as error:
            self._note(name, entry.path, "failed", str(error))
            raise
        self._note(name, entry.path, "copied", "")

    def states(self, folder: Path) -> dict[str, manifest.State]:
        """Of this run's files, and of those of earlier runs that are still there."""
        finished = {
            name: each for name, each in self._journal.finished.items() if os.path.lexists(folder / name)
        }
        latest = {
            name: record
            for name, record in self._journal.unrestored.items()
            if name in self._tasks or os.path.lexists(record.source)
        }
        for name in self._pending:
            source = str(_source(self._tasks[name]).absolute())
            latest[name] = Unrestored(name=name, source=source, status="pending", error="")
        return {name: manifest.State(finished.get(name), latest.get(name)) for name in finished | latest}

    def _note(self, name: str, source: Path, status: str, error: str, warnings: Sequence[str] = ()) -> None:
        record = Unrestored(
            name=name, source=str(source.absolute()), status=status, error=error, warnings=list(warnings)
        )
        if self._journal.unrestored.get(name) != record:
            self._journal.unrestored[name] = record
            with suppress(DeclickError):  # on a full disk, the file's own error is the one to show
                self._journal.add(record)

    def _change(self, record: Finished, task: Task) -> str | None:
        if keys := changed_keys(record.recipe, recipe_of(task.job), task.job.preset, self._journal.releases):
            return f"the settings have changed ({', '.join(keys)})"
        touched = self._source_stamps[record.name] != record.source_stamp
        if touched and sha256(_source(task)) != record.summary.input_sha256:
            return f"its input {task.job.source} has changed"
        return None if _is_intact(record, _AUDIO, _by_role(task)[_AUDIO]) else "the file has been altered"

    def _confirm(self, record: Finished, task: Task) -> None:
        """Renew the stamps of a file that is finished, so that its checksums need not be taken again."""
        renewed = replace(
            record,
            source=str(_source(task).absolute()),
            source_stamp=self._source_stamps[record.name],
            outputs=record.outputs | {_AUDIO: output_stamp(_by_role(task)[_AUDIO])},
        )
        if renewed != record or record.name in self._journal.unrestored:
            self._journal.add(renewed)
        self._pending.discard(record.name)

    def _check_replaceable(self, name: str) -> None:
        if not self._force:
            record, outputs = self._journal.finished.get(name), _by_role(self._tasks[name])
            check_absent(
                path
                for role, path in reversed(outputs.items())
                if not (record and _is_intact(record, role, path))
            )


@contextmanager
def open_collection(folder: Path, tasks: dict[str, Task], *, force: bool) -> Iterator[Collection]:
    """Clears what a killed run left in `folder`, and writes the manifest however this one ends."""
    staging = folder / STATE_FOLDER / STAGING_NAME
    with open_journal(folder / STATE_FOLDER / JOURNAL_NAME) as journal:
        shutil.rmtree(staging, ignore_errors=True)
        # A fresh name: a cluster may still be working for a run that was killed.
        collection = Collection(tasks, journal, staging / secrets.token_hex(4), force=force)
        try:
            yield collection
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            with suppress(DeclickError):
                manifest.write_manifest(folder / manifest.NAME, collection.states(folder))
            raise
        shutil.rmtree(staging, ignore_errors=True)
        manifest.write_manifest(folder / manifest.NAME, collection.states(folder))


def _source(task: Task) -> Path:
    return cast(Path, task.job.source)


def _by_role(task: Task) -> dict[str, Path]:
    """The outputs, with the audio last: once that is in place, all are."""
    *others, audio = cast(list[Path], task.outputs)
    return {path.suffix.removeprefix("."): path for path in others} | {_AUDIO: audio}


def _is_intact(record: Finished, role: str, path: Path) -> bool:
    """Whether `path` is still the file that `record` describes."""
    if output_stamp(path) == record.outputs.get(role):
        return True
    return role == _AUDIO and sha256(path) == record.summary.output_sha256


def _move(staged: Path, final: Path) -> None:
    with write_errors(str(final)):
        try:
            staged.replace(final)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            _copy(staged, final)


def _copy(source: Path, target: Path) -> None:
    """The date is part of a stamp, so it goes along."""
    with source.open("rb") as file, write_atomically(target) as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        status = source.stat()
        with suppress(OSError):  # not every file server allows it
            os.utime(copy.name, ns=(status.st_atime_ns, status.st_mtime_ns))
