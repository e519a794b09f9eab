"""A folder of outputs that runs can be killed in and resumed.

Workers write only to a staging folder. This process alone enters a finished file in the journal and then
moves it into place, so a worker that has died, been replaced or outlived its run can publish nothing.
"""

import filecmp
import os
import secrets
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import cast

from declick.analysis.summary import Summary
from declick.batch import staging
from declick.batch.journal import Journal, sha256
from declick.batch.plan import Plan
from declick.batch.recipe import Recipe, changed_keys, changes_of, current_presets, recipe_of
from declick.batch.records import (
    AUDIO,
    PAGE,
    REMOVED,
    Finished,
    Unrestored,
    belongs,
    input_name_of,
    path_from,
    timestamp,
)
from declick.batch.task import Outcome, Task
from declick.batch.walk import STATE_FOLDER, Entry, Found
from declick.engine.job import Job
from declick.errors import DeclickError
from declick.files.atomic import write_errors
from declick.files.destinations import all_or_none, check_absent, default_final, stale_beside
from declick.files.identity import output_stamp, source_stamp
from declick.files.source import read_errors
from declick.version import __version__

STAGING_NAME = "staging"


class ChangedError(DeclickError):
    """A finished file no longer matches its input or the settings."""


class Collection:
    """Each task is `admit`ted, done as `staged` says, and then `publish`ed or entered as having `fail`ed."""

    def __init__(self, folder: Path, plan: Plan, journal: Journal, stages: Path, *, force: bool) -> None:
        self._folder, self._plan, self._tasks = folder, plan, plan.tasks
        self._journal, self._force = journal, force
        self._stages = {name: stages / str(number) for number, name in enumerate(plan.tasks)}
        self._source_stamps: dict[str, list[int]] = {}
        model, shared = plan.request.model, journal.shared.values()
        # Chosen files that are given the settings of all the others are among those again.
        self._are_own = bool(plan.request.only) and (
            not shared or any(self._changed_keys(recipe, model) for recipe in shared)
        )

    def admit(self, name: str) -> bool:
        """Whether there is work to do. Raises if that work would replace what only --force may."""
        task, record = self._tasks[name], self._record(name)
        self._source_stamps[name] = source_stamp(_source(task))
        if record and os.path.lexists(audio := self._folder / record.name):
            change = self._change(record, name)
            if change and not self._force:
                final = default_final(audio)
                outdating = f", which outdates {final.name}" if os.path.lexists(final) else ""
                raise ChangedError(f"{audio}: {change} since it was restored; --force redoes it{outdating}")
            wanted = {role: path for role, path in _by_role(task).items() if self._plan.request.wants(role)}
            whole = all(role in record.outputs and os.path.lexists(path) for role, path in wanted.items())
            if whole and not change and not (self._force and record.program_version != __version__):
                self._confirm(record, task)
                return False
        self._check_replaceable(name)
        self._note(name, _source(task), "pending")
        return True

    def staged(self, name: str) -> Task:
        return staging.staged(self._tasks[name], self._stages[name])

    def in_final_names(self, name: str, outcome: Outcome) -> Outcome:
        return staging.in_final_names(outcome, self.staged(name), self._tasks[name])

    def publish(self, name: str, summary: Summary, warnings: Sequence[str]) -> list[str]:
        """Returns warnings of its own."""
        task, earlier = self._tasks[name], self._record(name)
        staged, final = _by_role(self.staged(name)), _by_role(task)
        self._check_replaceable(name)  # again, as the run may have lasted for days
        stale = self._stale(name, summary)
        known = {AUDIO: summary.output_sha256, REMOVED: summary.removed_sha256}
        record = Finished(
            name=name,
            source=str(_source(task).absolute()),
            source_stamp=self._source_stamps[name],
            recipe=recipe_of(task.job),
            program_version=__version__,
            outputs={role: output_stamp(path) for role, path in staged.items()},
            summary=summary,
            preset=task.job.preset,
            warnings=[*warnings, *stale],
            changes=changes_of(task.job),
            own=self._is_own(name),
            made=timestamp(time.time_ns()),
            replaces=earlier.name if earlier and earlier.name != name else "",
            home=str(self._folder.resolve()),
            paths={role: path_from(self._folder, path) for role, path in final.items()},
            checksums={role: known.get(role) or sha256(path) for role, path in staged.items()},
        )
        for role, path in final.items():
            with write_errors(str(path)):
                path.parent.mkdir(parents=True, exist_ok=True)
                if role != AUDIO:  # the new record will not describe the old log
                    path.unlink(missing_ok=True)
        self._journal.add_presets(current_presets())
        self._journal.add(record)
        with all_or_none(final.values()):
            for role, path in final.items():
                staging.move(staged[role], path)
        if earlier and record.replaces:
            self._delete_replaced(earlier)
        shutil.rmtree(self._stages[name], ignore_errors=True)
        return stale

    def fail(self, name: str, status: str, error: str, warnings: Sequence[str] = ()) -> None:
        shutil.rmtree(self._stages[name], ignore_errors=True)
        self._note(name, _source(self._tasks[name]), status, error, warnings)

    def account_for(self, found: Found) -> None:
        """Enter what is passed over or cannot be read. A folder's name ends in a slash.

        Two input folders may hold the same name. The second then goes by its whole path.
        """
        names = {str(_source(task).absolute()): name for name, task in self._tasks.items()}
        for record in list(self._journal.unrestored.values()):
            if record.source in found.folders or names.get(record.source, record.name) != record.name:
                self._journal.withdraw(record.name)
        taken = {*self._plan.names, *(entry.below.as_posix() for entry in found.others)}
        for status, entries in (("failed", found.unread), ("skipped", found.skipped)):
            for entry in entries:
                slash = "/" if os.path.isdir(entry.path) else ""  # noqa: PTH112 (never raises)
                name = (entry.below.as_posix() if entry.below.name else entry.path.name) + slash
                name = entry.path.absolute().as_posix() + slash if name in taken else name
                taken.add(name)
                self._note(name, entry.path, status, entry.reason)

    def copy(self, entry: Entry) -> None:
        """Carry over a file that is no audio, unless it is there already."""
        name, target = entry.below.as_posix(), self._folder / entry.below
        try:
            with read_errors(str(entry.path)):
                if not (target.is_file() and filecmp.cmp(entry.path, target)):
                    check_absent([] if self._force else [target])
                    staging.copy(entry.path, target)
        except DeclickError as error:
            self._note(name, entry.path, "failed", str(error))
            raise
        self._note(name, entry.path, "copied")

    def _note(
        self, name: str, source: Path, status: str, error: str = "", warnings: Sequence[str] = ()
    ) -> None:
        self._journal.note(
            Unrestored(
                name=name, source=str(source.absolute()), status=status, error=error, warnings=[*warnings]
            )
        )

    def _record(self, name: str) -> Finished | None:
        """That of a chosen file may have another name, as --float turns a FLAC into a WAV."""
        record = self._journal.finished.get(name)
        if record or not self._plan.request.only:
            return record
        return self._journal.by_input.get(input_name_of(name, _source(self._tasks[name])))

    def _is_own(self, name: str) -> bool:
        return self._are_own or name in self._plan.kept

    def _changed_keys(self, recipe: Recipe, job: Job) -> list[str]:
        return changed_keys(recipe, recipe_of(job), job.preset, self._journal.releases)

    def _change(self, record: Finished, name: str) -> str | None:
        """Stamps are trusted, but not for chosen files: those may be the ones that `verify` found damaged."""
        task, chosen = self._tasks[name], bool(self._plan.request.only)
        if name not in self._plan.kept and (keys := self._changed_keys(record.recipe, task.job)):
            return f"the settings have changed ({', '.join(keys)})"
        touched = self._source_stamps[name] != record.source_stamp
        if touched and sha256(_source(task)) != record.summary.input_sha256:
            return f"its input {task.job.source} has changed"
        outputs = _by_role(task)
        if chosen and self._force:
            intact = all(sha256(path) == record.checksums.get(role) for role, path in outputs.items())
        else:
            intact = _is_intact(record, AUDIO, outputs[AUDIO])
        return None if intact else "the file has been altered"

    def _confirm(self, record: Finished, task: Task) -> None:
        """Renew the places of a finished file, and its stamps, so that no checksum need be taken again."""
        outputs = _by_role(task)
        standing = {role: path for role, path in outputs.items() if os.path.lexists(path)}
        renewed = replace(
            record,
            source=str(_source(task).absolute()),
            source_stamp=self._source_stamps[record.name],
            outputs=record.outputs | {AUDIO: output_stamp(outputs[AUDIO])},
            own=self._is_own(record.name),
            home=str(self._folder.resolve()) if record.paths.keys() <= standing.keys() else record.home,
            paths=record.paths | {role: path_from(self._folder, path) for role, path in standing.items()},
        )
        if renewed != record or record.name in self._journal.unrestored:
            self._journal.add(renewed)

    def _check_replaceable(self, name: str) -> None:
        if not self._force:
            record, outputs = self._record(name), _by_role(self._tasks[name])
            check_absent(
                path
                for role, path in reversed(outputs.items())
                if not (record and _is_intact(record, role, path))
            )

    def _delete_replaced(self, record: Finished) -> None:
        """Those of its outputs that the new ones have not overwritten, as they are named after its audio."""
        for role in (AUDIO, PAGE):
            path = record.path(role, self._folder)
            if path and belongs(path, self._folder, record.home) and _is_intact(record, role, path):
                with write_errors(str(path)):
                    path.unlink()

    def _stale(self, name: str, summary: Summary) -> list[str]:
        """A warning for whatever belongs to the audio that is being replaced, and is not made again."""
        record, outputs = self._record(name), _by_role(self._tasks[name])
        audio = self._folder / (record.name if record else name)
        if not record:
            return stale_beside(audio, outputs.values()) if audio.exists() else []
        final = default_final(audio)
        stands = summary.output_sha256 == record.summary.output_sha256 or (
            path_from(self._folder, final) in self._journal.finished  # and so is an input's own name
        )
        return stale_beside(audio, [*outputs.values(), final if stands else None]) + [
            f"{audio}: its earlier {what} is left as it was; {option} renews it"
            for role, what, option in ((REMOVED, "removed file", "--removed"), (PAGE, "report", "--report"))
            if role in record.outputs and role not in outputs
        ]


@contextmanager
def open_collection(folder: Path, plan: Plan, journal: Journal, *, force: bool) -> Iterator[Collection]:
    """Clears what a killed run left in `folder`, and in the end what this one leaves."""
    stages = folder / STATE_FOLDER / STAGING_NAME
    shutil.rmtree(stages, ignore_errors=True)
    try:
        # A fresh name: a cluster may still be working for a run that was killed.
        yield Collection(folder, plan, journal, stages / secrets.token_hex(4), force=force)
    finally:
        shutil.rmtree(stages, ignore_errors=True)


def _source(task: Task) -> Path:
    return cast(Path, task.job.source)


def _by_role(task: Task) -> dict[str, Path]:
    """The outputs, with the audio last: once that is in place, all are."""
    *others, audio = cast(list[Path], task.outputs)
    return {path.suffix.removeprefix("."): path for path in others} | {AUDIO: audio}


def _is_intact(record: Finished, role: str, path: Path) -> bool:
    """Whether `path` is still the file that `record` describes."""
    if output_stamp(path) == record.outputs.get(role):
        return True
    return role in record.checksums and sha256(path) == record.checksums[role]
