"""Carries out a request. A file that fails is reported and the rest go on."""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from declick.analysis.summary import Summary
from declick.batch import overview
from declick.batch.collection import Collection, open_collection
from declick.batch.journal import Journal, journal_path, open_journal
from declick.batch.plan import Plan, Request, find_inputs, make_plan
from declick.batch.records import input_name_of, stored_path
from declick.batch.task import Executor, Outcome, Progress, Task
from declick.errors import DeclickError
from declick.files.access import access_of
from declick.files.atomic import together
from declick.files.destinations import check_absent
from declick.review.files import outdated_by
from declick.text import shell_command

# Given the bytes of work in all.
NewProgress = Callable[[float], AbstractContextManager[Progress]]

_log = logging.getLogger("declick")


@dataclass
class Totals:
    restored: dict[str, Summary] = field(default_factory=dict)
    finished_before: int = 0
    copied: int = 0
    skipped: int = 0
    with_warnings: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    unwritten: list[str] = field(default_factory=list)  # the errors of the manifest and the index


class _Beside:
    """Stands for a `Collection` when each output goes beside its input, and no record is kept."""

    def __init__(self, tasks: dict[str, Task], *, force: bool) -> None:
        self._tasks = tasks
        self._force = force

    def admit(self, name: str) -> bool:
        check_absent([] if self._force else reversed(self._tasks[name].outputs))
        return True

    def staged(self, name: str) -> Task:
        return self._tasks[name]

    def in_final_names(self, name: str, outcome: Outcome) -> Outcome:
        return outcome

    def publish(self, name: str, summary: Summary, warnings: Sequence[str]) -> list[str]:
        job = self._tasks[name].job
        return outdated_by(cast(Path, job.target), [job.log, job.removed]) if self._force else []

    def fail(self, name: str, error: DeclickError, warnings: Sequence[str] = ()) -> None:
        pass


def run_request(request: Request, execute: Executor, progress: NewProgress, *, force: bool) -> Totals:
    found = find_inputs(request)
    # Planned first without the journal, so that a request is refused before anything is written.
    plan = make_plan(request, found, {}, request.index)
    if (folder := request.folder) is None:
        check_absent([plan.index] if plan.index and not force else [])
        totals = _run(plan, _Beside(plan.tasks, force=force), execute, progress)
        if plan.index:
            with together(*(task.job.source for task in plan.tasks.values())):
                overview.write_run_index(plan.index, plan.tasks, totals.restored, totals.failures)
        return totals
    with open_journal(folder, request.inputs) as journal:
        # The manifest and the index take after the journal.
        sources = (entry.path for entry in plan.found.files + plan.found.others)
        access_of(sources, journal_path(folder)).by_class.impose(journal_path(folder))
        index = overview.admit_index(folder, journal, request.index, force=force)
        plan = make_plan(request, found, journal.by_input, index)
        _say_what_stands(plan, journal)
        unwritten: list[str] = []
        with (
            overview.kept_current(folder, journal, plan, unwritten),
            open_collection(folder, plan, journal, force=force) as collection,
        ):
            collection.account_for(plan.found)
            totals = _run(plan, collection, execute, progress)
            for entry in plan.found.others:
                try:
                    collection.copy(entry)
                    totals.copied += 1
                except DeclickError as error:
                    _log.error("%s", error)
                    totals.failures[entry.below.as_posix()] = str(error)
    for line in unwritten:
        _log.error("%s", line)
    totals.unwritten = unwritten
    return totals


def _say_what_stands(plan: Plan, journal: Journal) -> None:
    if count := len(plan.kept):
        keep = (
            "1 file keeps settings of its own"
            if count == 1
            else f"{count:,} files keep settings of their own"
        )
        _log.info("%s; --only changes them", keep)
    sources = {name: cast(Path, task.job.source) for name, task in plan.tasks.items()}
    new = [source for name, source in sources.items() if input_name_of(name, source) not in journal.by_input]
    warn_of_held_inputs(journal, new)


def warn_of_held_inputs(journal: Journal, sources: Sequence[Path]) -> None:
    """`sources` are about to be restored into the collection, past the records that it may have of them."""
    held = {record.source: record for record in journal.finished.values()}
    for source in sources:
        if record := held.get(stored_path(source)):
            _log.warning(
                "%s: is in the collection already, as %s; to redo that, run the collection's command with %s",
                source,
                record.name,
                shell_command(["--only", record.input_name, "--force"]),
            )


def _run(plan: Plan, outputs: Collection | _Beside, execute: Executor, progress: NewProgress) -> Totals:
    totals = Totals(skipped=len(plan.found.skipped))

    def fail(name: str, error: DeclickError, warnings: Sequence[str] = ()) -> None:
        totals.failures[name] = str(error)
        outputs.fail(name, error, warnings)
        _log.error("%s", error)

    def take(name: str, outcome: Outcome) -> None:
        result, warnings = outputs.in_final_names(name, outcome)
        for line in warnings:
            _log.warning("%s", line)
        try:
            if isinstance(result, str):
                raise DeclickError(result)
            for line in (stale := outputs.publish(name, result, warnings)):
                _log.warning("%s", line)
            totals.restored[name] = result
            totals.with_warnings += bool(warnings or stale)
        except DeclickError as error:
            fail(name, error, warnings)

    for folder in plan.found.unread:
        _log.error("%s", folder.reason)
        totals.failures[f"{folder.path}/"] = folder.reason
    names = []
    for name in plan.tasks:
        try:
            if outputs.admit(name):
                names.append(name)
            else:
                totals.finished_before += 1
        except DeclickError as error:
            fail(name, error)

    tasks = [outputs.staged(name) for name in names]
    if tasks:
        with progress(sum(task.size for task in tasks)) as bar, closing(execute(tasks, bar)) as outcomes:
            for number, outcome in outcomes:
                take(names[number], outcome)
    return totals
