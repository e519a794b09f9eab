"""A folder of outputs that runs can be killed in and resumed.

Workers write only to a staging folder. This process alone enters a finished file in the journal and then
moves it into place, so a worker that has died, been replaced or outlived its run can publish nothing.
"""

import hashlib
import os
import shutil
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from declick.analysis.summary import Summary
from declick.batch import staging
from declick.batch.journal import Journal
from declick.batch.originals import Originals
from declick.batch.plan import Plan
from declick.batch.recipe import Recipe, changed_keys, changes_of, current_presets, recipe_of
from declick.batch.records import (
    AUDIO,
    PAGE,
    REMOVED,
    Finished,
    Unrestored,
    belongs,
    by_role,
    input_name_of,
    path_from,
    stored_path,
    timestamp,
)
from declick.batch.task import Outcome, Task
from declick.batch.walk import Entry, Found
from declick.engine.job import Job
from declick.errors import DeclickError
from declick.files.atomic import copy_atomically, write_errors
from declick.files.destinations import check_absent, default_final
from declick.files.identity import output_stamp, sha256, source_stamp
from declick.files.source import read_errors
from declick.review.edits import has_unsaved
from declick.review.files import edits_of, outdated_by
from declick.text import shell_command
from declick.version import __version__


class ChangedError(DeclickError):
    """A finished file no longer matches its input or the settings."""


class NamesakeError(DeclickError):
    """Another recording has an input's name in the collection."""


class Collection:
    """Each task is `admit`ted, done as `staged` says, and then `publish`ed or entered as having `fail`ed."""

    def __init__(self, folder: Path, plan: Plan, journal: Journal, stages: Path, *, force: bool) -> None:
        self._folder = folder
        self._plan = plan
        self._tasks = plan.tasks
        self._journal = journal
        self._force = force
        self._stages = {name: stages / str(number) for number, name in enumerate(plan.tasks)}
        self._source_stamps: dict[str, list[int]] = {}
        self._originals = Originals(folder, journal)
        self._by_checksum = {record.summary.input_sha256: record for record in journal.finished.values()}
        model = plan.request.model
        shared = journal.shared.values()
        # Chosen files that are given the settings of all the others are among those again.
        self._are_own = bool(plan.request.only) and (
            not shared or any(self._changed_keys(recipe, model) for recipe in shared)
        )

    def admit(self, name: str) -> Summary | None:
        """Return the file's summary if it is finished.

        Raises if the work would replace what only --force may.
        """
        task = self._tasks[name]
        record = self._record(name)
        self._source_stamps[name] = source_stamp(_source(task))
        if record:
            audio = self._folder / record.name
            change = self._change(record, name)
            if change and not self._force:
                final = default_final(audio)
                outdated = [final.name] * os.path.lexists(final) + ["a review's unsaved edits"] * has_unsaved(
                    edits_of(audio)
                )
                outdating = f", which outdates {' and '.join(outdated)}" if outdated else ""
                raise ChangedError(f"{audio}: {change} since it was restored; --force redoes it{outdating}")
            wanted = {role: path for role, path in _by_role(task).items() if self._plan.request.wants(role)}
            whole = os.path.lexists(audio) and all(
                role in record.outputs and os.path.lexists(path) for role, path in wanted.items()
            )
            if whole and not change and not (self._force and record.program_version != __version__):
                self._confirm(record, task)
                return record.summary
        self._check_replaceable(name)
        self._note(name, _source(task), "pending")
        return None

    def staged(self, name: str) -> Task:
        return staging.staged(self._tasks[name], self._stages[name])

    def in_final_names(self, name: str, outcome: Outcome) -> Outcome:
        return staging.in_final_names(outcome, self.staged(name), self._tasks[name])

    def publish(self, name: str, summary: Summary, warnings: Sequence[str]) -> list[str]:
        """Returns warnings of its own."""
        task = self._tasks[name]
        earlier = self._record(name)
        staged = _by_role(self.staged(name))
        final = _by_role(task)
        self._check_replaceable(name)  # again, as the run may have lasted for days
        is_new_original = bool(earlier and earlier.summary.input_sha256 != summary.input_sha256)
        if earlier and is_new_original and not (self._force and self._is_touched(earlier, name)):
            raise ChangedError(
                f"{task.job.source}: no longer has its recorded checksum, so it may have decayed; bring "
                f"back a sound copy, or accept this one with {self._forgetting(earlier)}"
            )
        stale = self._stale(name, summary) + self._renamed(name, summary)
        stale += [f"{task.job.source}: has changed, and its new checksum is now on record"] * is_new_original
        known = {AUDIO: summary.output_sha256, REMOVED: summary.removed_sha256}
        record = Finished(
            name=name,
            source=stored_path(_source(task)),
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
            home=stored_path(self._folder.resolve()),
            paths={role: path_from(self._folder, path) for role, path in final.items()},
            checksums={role: known.get(role) or sha256(path) for role, path in staged.items()},
        )
        self._journal.add_presets(current_presets())
        moves = {staged[role]: path for role, path in final.items()}
        staging.publish(self._journal, record, earlier, moves, _source(task))
        if earlier and record.replaces:
            self._delete_replaced(earlier)
        shutil.rmtree(self._stages[name], ignore_errors=True)
        return stale

    def fail(self, name: str, error: DeclickError, warnings: Sequence[str] = ()) -> None:
        """Enter why `name` was not restored. A namesake goes by its whole path, to spare the record."""
        shutil.rmtree(self._stages[name], ignore_errors=True)
        source = _source(self._tasks[name])
        status = "changed" if isinstance(error, ChangedError) else "failed"
        self._note(
            stored_path(source) if isinstance(error, NamesakeError) else name,
            source,
            status,
            str(error),
            warnings,
        )

    def account_for(self, found: Found) -> None:
        """Enter what is passed over or cannot be read. A folder's name ends in a slash.

        Two input folders may hold the same name. The second then goes by its whole path.
        """
        names = {stored_path(_source(task)): name for name, task in self._tasks.items()}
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
        name = entry.below.as_posix()
        target = self._folder / entry.below
        earlier = self._journal.unrestored.get(name)
        recorded = earlier.sha256 if earlier else ""
        try:
            with read_errors(str(entry.path)):
                with entry.path.open("rb") as file:
                    checksum = hashlib.file_digest(file, "sha256").hexdigest()
                if recorded not in ("", checksum) and not self._force:
                    raise ChangedError(
                        f"{entry.path}: has changed since it was copied; --force copies it again"
                    )
                if sha256(target) != checksum:
                    if recorded and os.path.lexists(target) and not self._force:
                        raise ChangedError(
                            f"{target}: has been altered since it was copied; --force renews it"
                        )
                    check_absent([] if self._force else [target])
                    copy_atomically(entry.path, target)
        except DeclickError as error:
            status = "changed" if isinstance(error, ChangedError) else "failed"
            self._note(name, entry.path, status, str(error), checksum=recorded)
            raise
        self._note(name, entry.path, "copied", checksum=checksum)

    def _note(
        self,
        name: str,
        source: Path,
        status: str,
        error: str = "",
        warnings: Sequence[str] = (),
        checksum: str = "",
    ) -> None:
        self._journal.note(
            Unrestored(
                name=name,
                source=stored_path(source),
                status=status,
                error=error,
                warnings=[*warnings],
                sha256=checksum,
            )
        )

    def _forgetting(self, record: Finished) -> str:
        return f"`{shell_command(['declick', 'forget', str(self._folder), record.name])}`"

    def _renamed(self, name: str, summary: Summary) -> list[str]:
        """Return a warning if the input of `name` is an earlier record's original, under a new name."""
        twin = self._by_checksum.get(summary.input_sha256)
        if not twin or self._record(name) or os.path.lexists(self._originals.expected(twin)):
            return []
        return [
            f"{self._tasks[name].job.source}: is the original of {twin.name} under a new name; that result, "
            f"its settings and its review stay on record until {self._forgetting(twin)}"
        ]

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
        task = self._tasks[name]
        chosen = bool(self._plan.request.only)
        if self._is_touched(record, name) and sha256(_source(task)) != record.summary.input_sha256:
            self._check_no_namesake(record, _source(task))
            return f"its input {task.job.source} has changed"
        if not os.path.lexists(self._folder / record.name):
            return None
        if name not in self._plan.kept and (keys := self._changed_keys(record.recipe, task.job)):
            return f"the settings have changed ({', '.join(keys)})"
        outputs = _by_role(task)
        if chosen and self._force:
            intact = all(sha256(path) == record.checksums.get(role) for role, path in outputs.items())
        else:
            intact = _is_intact(record, AUDIO, outputs[AUDIO])
        return None if intact else "the file has been altered"

    def _is_touched(self, record: Finished, name: str) -> bool:
        return self._source_stamps[name] != record.source_stamp

    def _check_no_namesake(self, record: Finished, source: Path) -> None:
        """Refuse a `source` that is neither the recording of `record`, nor lies in its place."""
        if os.path.realpath(source) != os.path.realpath(self._originals.expected(record)):
            raise NamesakeError(
                f"{source}: is not the recording that the collection has as {record.name}, which came from "
                f"{record.source}; give it another name or another -o, or drop that one with "
                f"{self._forgetting(record)}"
            )

    def _confirm(self, record: Finished, task: Task) -> None:
        """Renew the places of a finished file, and its stamps, so that no checksum need be taken again."""
        outputs = _by_role(task)
        standing = {role: path for role, path in outputs.items() if os.path.lexists(path)}
        renewed = replace(
            record,
            source=stored_path(_source(task)),
            source_stamp=self._source_stamps[record.name],
            outputs=record.outputs | {AUDIO: output_stamp(outputs[AUDIO])},
            own=self._is_own(record.name),
            home=stored_path(self._folder.resolve())
            if record.paths.keys() <= standing.keys()
            else record.home,
            paths=record.paths | {role: path_from(self._folder, path) for role, path in standing.items()},
        )
        if renewed != record or record.name in self._journal.unrestored:
            self._journal.add(renewed)

    def _check_replaceable(self, name: str) -> None:
        if not self._force:
            record = self._record(name)
            outputs = _by_role(self._tasks[name])
            for role, path in reversed(outputs.items()):
                if not (record and role in record.outputs):
                    check_absent([path])
                elif os.path.lexists(path) and not _is_intact(record, role, path):
                    raise DeclickError(f"{path}: exists already; --force replaces it")

    def _delete_replaced(self, record: Finished) -> None:
        """Those of its outputs that the new ones have not overwritten, as they are named after its audio."""
        for role in (AUDIO, PAGE):
            path = record.path(role, self._folder)
            if path and belongs(path, self._folder, record.home) and _is_intact(record, role, path):
                with write_errors(str(path)):
                    path.unlink()

    def _stale(self, name: str, summary: Summary) -> list[str]:
        """A warning for whatever belongs to the audio that is being replaced, and is not made again."""
        record = self._record(name)
        outputs = _by_role(self._tasks[name])
        audio = self._folder / (record.name if record else name)
        if not record:
            return outdated_by(audio, outputs.values()) if audio.exists() else []
        final = default_final(audio)
        current = [*outputs.values()]
        if summary.output_sha256 == record.summary.output_sha256:
            current += final, edits_of(audio)
        elif path_from(self._folder, final) in self._journal.finished:  # an input has that name
            current.append(final)
        return outdated_by(audio, current) + [
            f"{audio}: its earlier {what} is left as it was; {option} renews it"
            for role, what, option in ((REMOVED, "removed file", "--removed"), (PAGE, "report", "--report"))
            if role in record.outputs and role not in outputs
        ]


def _source(task: Task) -> Path:
    return cast(Path, task.job.source)


def _by_role(task: Task) -> dict[str, Path]:
    return by_role(cast(list[Path], task.outputs))


def _is_intact(record: Finished, role: str, path: Path) -> bool:
    """Whether `path` is still the file that `record` describes."""
    if output_stamp(path) == record.outputs.get(role):
        return True
    return role in record.checksums and sha256(path) == record.checksums[role]
