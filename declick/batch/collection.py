"""A folder of outputs that runs can be killed in and resumed.

Workers write only to a staging folder. This process alone enters a finished file in the journal and then
moves it into place, so a worker that has died, been replaced or outlived its run can publish nothing.
"""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

from declick.analysis.summary import Summary
from declick.batch import manifest
from declick.batch.journal import Failed, Finished, Journal, open_journal, output_stamp, sha256, source_stamp
from declick.batch.recipe import changed_keys, current_presets, recipe_of
from declick.batch.task import Task
from declick.batch.walk import STATE_FOLDER
from declick.errors import DeclickError
from declick.files.atomic import write_atomically, write_errors
from declick.files.destinations import all_or_none, check_absent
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
        job = replace(task.job, target=target, log=task.job.log and stage / task.job.log.name)
        return replace(task, job=job, report=task.report and stage / task.report.name)

    def publish(self, name: str, summary: Summary) -> None:
        task = self._tasks[name]
        staged, final = _by_role(self.staged(name)), _by_role(task)
        self._check_replaceable(name)  # again, as the run may have lasted for days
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
            )
        )
        with all_or_none(final.values()):
            for role, path in final.items():
                _move(staged[role], path)
        self._pending.discard(name)
        shutil.rmtree(self._stages[name], ignore_errors=True)

    def fail(self, name: str, error: str, *, changed: bool = False) -> str:
        """Enter the failure, and return its line with the outputs under their final names."""
        task = self._tasks[name]
        for staged, final in zip(self.staged(name).outputs, task.outputs, strict=True):
            error = error.replace(str(cast(Path, staged).absolute()), str(final))
            error = error.replace(str(staged), str(final))
        shutil.rmtree(self._stages[name], ignore_errors=True)
        status = "changed" if changed else "failed"
        record = Failed(name=name, source=str(_source(task).absolute()), status=status, error=error)
        self._pending.discard(name)
        if self._journal.failed.get(name) != record:
            self._journal.failed[name] = record
            with suppress(DeclickError):  # on a full disk, the file's own error is the one to show
                self._journal.add(record)
        return error

    def records(self, folder: Path) -> list[Finished | Failed]:
        """The state of this run's files, and of those of earlier runs that are still there."""
        records: dict[str, Finished | Failed] = {
            name: record for name, record in self._journal.finished.items() if os.path.lexists(folder / name)
        }
        for name, failure in self._journal.failed.items():
            if name in self._tasks or os.path.lexists(failure.source):
                records[name] = failure
        for name in self._pending:
            source = str(_source(self._tasks[name]).absolute())
            records[name] = Failed(name=name, source=source, status="pending", error="")
        return list(records.values())

    def _change(self, record: Finished, task: Task) -> str | None:
        if keys := changed_keys(record.recipe, recipe_of(task.job), self._journal.releases):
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
        if renewed != record or record.name in self._journal.failed:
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
                manifest.write_manifest(folder / manifest.NAME, collection.records(folder))
            raise
        shutil.rmtree(staging, ignore_errors=True)
        manifest.write_manifest(folder / manifest.NAME, collection.records(folder))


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
            # On another disk. The date is part of the stamp, so it goes along.
            with staged.open("rb") as source, write_atomically(final) as copy:
                shutil.copyfileobj(source, copy)
                copy.flush()
                status = staged.stat()
                os.utime(copy.name, ns=(status.st_atime_ns, status.st_mtime_ns))
