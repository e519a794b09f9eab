"""Carries out a request. A file that fails is reported and the rest go on."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Protocol, cast

from declick.analysis.summary import Summary
from declick.batch import overview, staging
from declick.batch.collection import Collection
from declick.batch.journal import Journal, journal_path, open_journal
from declick.batch.plan import Plan, Request, find_inputs, make_plan
from declick.batch.pool import run_locally
from declick.batch.records import input_name_of, stored_path
from declick.batch.results import FileResult, Results, Status
from declick.batch.task import Executor, NewProgress, Outcome, Task, Work
from declick.errors import DeclickError, UsageError
from declick.files.access import access_of
from declick.files.atomic import together
from declick.files.destinations import check_absent
from declick.review.files import outdated_by
from declick.text import shell_command

_log = logging.getLogger("declick")


class Outputs(Protocol):
    """Where the tasks' files go.

    Each task is admitted, done as `staged` says, and published, or else it fails.
    """

    def admit(self, name: str) -> Summary | None:
        """Return the file's summary if it is finished.

        Raises if the work would replace what only --force may.
        """

    def staged(self, name: str) -> Work: ...

    def in_final_names(self, name: str, outcome: Outcome) -> Outcome: ...

    def publish(self, name: str, summary: Summary, warnings: Sequence[str]) -> list[str]:
        """Put the files in place, and return any further warnings."""

    def fail(self, name: str, error: DeclickError, warnings: Sequence[str] = ()) -> None: ...


class Beside:
    """The `Outputs` of tasks that write their files directly, of which no record is kept."""

    def __init__(self, tasks: Mapping[str, Work], *, force: bool) -> None:
        self._tasks = tasks
        self._force = force

    def admit(self, name: str) -> None:
        check_absent([] if self._force else reversed(self._tasks[name].outputs))

    def staged(self, name: str) -> Work:
        return self._tasks[name]

    def in_final_names(self, name: str, outcome: Outcome) -> Outcome:
        return outcome

    def publish(self, name: str, summary: Summary, warnings: Sequence[str]) -> list[str]:
        outputs = cast(list[Path], self._tasks[name].outputs)
        return (
            outdated_by(outputs[-1], outputs) if self._force and isinstance(self._tasks[name], Task) else []
        )

    def fail(self, name: str, error: DeclickError, warnings: Sequence[str] = ()) -> None:
        pass


def executor(jobs: int, scheduler: str | None) -> Executor:
    """Return what runs tasks on this machine's cores, or on the cluster of `scheduler`."""
    if not scheduler:
        return partial(run_locally, jobs=jobs)
    from declick.batch.cluster import run_on_cluster

    return partial(run_on_cluster, address=scheduler)


def run_request(
    request: Request, execute: Executor, progress: NewProgress, results: Results, *, force: bool
) -> None:
    """Restore the files of `request`, and add what became of each to `results`."""
    found = find_inputs(request)
    # Planned first without the journal, so that a request is refused before anything is written.
    plan = make_plan(request, found, {}, request.index)
    if (folder := request.folder) is None:
        check_absent([plan.index] if plan.index and not force else [])
        _account_for(plan, results)
        run_tasks(plan.tasks, Beside(plan.tasks, force=force), execute, progress, results)
        if plan.index:
            with together(*(task.job.source for task in plan.tasks.values())):
                overview.write_run_index(plan.index, plan.tasks, results)
        return
    with open_journal(folder, request.inputs) as journal:
        if journal.is_export:
            raise UsageError(f"{folder}: holds exported copies; name another -o")
        # The manifest and the index take after the journal.
        sources = (entry.path for entry in plan.found.files + plan.found.others)
        access_of(sources, journal_path(folder)).by_class.impose(journal_path(folder))
        index = overview.admit_index(folder, journal, request.index, force=force)
        plan = make_plan(request, found, journal.by_input, index)
        _say_what_stands(plan, journal)
        with (
            overview.kept_current(folder, journal, plan, results.unwritten),
            staging.stages_in(folder) as stages,
        ):
            collection = Collection(folder, plan, journal, stages, force=force)
            collection.account_for(plan.found)
            _account_for(plan, results)
            run_tasks(plan.tasks, collection, execute, progress, results)
            for entry in plan.found.others:
                try:
                    collection.copy(entry)
                    results.add(FileResult(entry.path, folder / entry.below, "copied"))
                except DeclickError as error:
                    _log.error("%s", error)
                    results.add(FileResult(entry.path, None, "failed", error=str(error)))
    for line in results.unwritten:
        _log.error("%s", line)


def _account_for(plan: Plan, results: Results) -> None:
    for entry in plan.found.skipped:
        results.add(FileResult(entry.path, None, "skipped", error=entry.reason))
    for folder in plan.found.unread:
        _log.error("%s", folder.reason)
        results.add(FileResult(folder.path, None, "failed", error=folder.reason))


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


def run_tasks(
    tasks: Mapping[str, Work], outputs: Outputs, execute: Executor, progress: NewProgress, results: Results
) -> None:
    """Do those of `tasks` that are not finished. One that fails is reported, and the rest go on."""

    def add(name: str, status: Status, summary: Summary, warnings: Sequence[str] = ()) -> None:
        source, target = cast(tuple[Path, Path], (tasks[name].source, tasks[name].outputs[-1]))
        results.add(FileResult(source, target, status, summary, warnings=warnings))

    def fail(name: str, error: DeclickError, warnings: Sequence[str] = ()) -> None:
        outputs.fail(name, error, warnings)
        _log.error("%s", error)
        results.add(FileResult(cast(Path, tasks[name].source), None, "failed", None, str(error), warnings))

    def take(name: str, outcome: Outcome) -> None:
        result, warnings = outputs.in_final_names(name, outcome)
        for line in warnings:
            _log.warning("%s", line)
        try:
            if isinstance(result, str):
                raise DeclickError(result)
            for line in (stale := outputs.publish(name, result, warnings)):
                _log.warning("%s", line)
            add(
                name, "restored" if isinstance(tasks[name], Task) else "exported", result, [*warnings, *stale]
            )
        except DeclickError as error:
            fail(name, error, warnings)

    names = []
    for name in tasks:
        try:
            if summary := outputs.admit(name):
                add(name, "unchanged", summary)
            else:
                names.append(name)
        except DeclickError as error:
            fail(name, error)

    if staged := [outputs.staged(name) for name in names]:
        with progress(sum(task.size for task in staged)) as bar, closing(execute(staged, bar)) as outcomes:
            for number, outcome in outcomes:
                take(names[number], outcome)
