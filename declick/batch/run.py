"""Carries out a plan. A file that fails is reported and the rest go on."""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from declick.analysis.summary import Summary
from declick.batch.collection import ChangedError, Collection, open_collection
from declick.batch.plan import Plan
from declick.batch.task import Executor, Outcome, Progress, Task
from declick.errors import DeclickError
from declick.files.destinations import check_absent, stale_logs

# Given the bytes of work in all.
NewProgress = Callable[[float], AbstractContextManager[Progress]]

_log = logging.getLogger("declick")


@dataclass
class Totals:
    restored: list[Summary] = field(default_factory=list)
    finished_before: int = 0
    copied: int = 0
    not_copied: int = 0
    with_warnings: int = 0
    failures: dict[str, str] = field(default_factory=dict)


class _Beside:
    """Stands for a `Collection` when each output goes beside its input, and no record is kept."""

    def __init__(self, tasks: dict[str, Task], *, force: bool) -> None:
        self._tasks, self._force = tasks, force

    def admit(self, name: str) -> bool:
        check_absent([] if self._force else reversed(self._tasks[name].outputs))
        return True

    def staged(self, name: str) -> Task:
        return self._tasks[name]

    def in_final_names(self, name: str, outcome: Outcome) -> Outcome:
        return outcome

    def publish(self, name: str, summary: Summary, warnings: Sequence[str]) -> None:
        job = self._tasks[name].job
        for line in stale_logs(cast(Path, job.target), [job.log]) if self._force else []:
            _log.warning("%s", line)

    def fail(self, name: str, status: str, error: str, warnings: Sequence[str] = ()) -> None:
        pass


def run_plan(plan: Plan, execute: Executor, progress: NewProgress, *, force: bool) -> Totals:
    if plan.folder is None:
        check_absent([plan.index] if plan.index and not force else [])
        return _run(plan, _Beside(plan.tasks, force=force), execute, progress)
    with open_collection(plan.folder, plan.tasks, force=force) as collection:
        if plan.index:
            collection.admit_index(plan.index)
        collection.account_for(plan.found)
        totals = _run(plan, collection, execute, progress)
        for entry in plan.found.others:
            try:
                collection.copy(entry, plan.folder)
                totals.copied += 1
            except DeclickError as error:
                _log.error("%s", error)
                totals.not_copied += 1
        return totals


def _run(plan: Plan, outputs: Collection | _Beside, execute: Executor, progress: NewProgress) -> Totals:
    totals = Totals()

    def fail(name: str, error: DeclickError | str, warnings: Sequence[str] = ()) -> None:
        totals.failures[name] = str(error)
        outputs.fail(name, "changed" if isinstance(error, ChangedError) else "failed", str(error), warnings)
        _log.error("%s", error)

    def take(name: str, outcome: Outcome) -> None:
        result, warnings = outputs.in_final_names(name, outcome)
        for line in warnings:
            _log.warning("%s", line)
        try:
            if isinstance(result, str):
                raise DeclickError(result)
            outputs.publish(name, result, warnings)
            totals.restored.append(result)
            totals.with_warnings += bool(warnings)
        except DeclickError as error:
            fail(name, error, warnings)

    for folder in plan.found.unread:
        _log.error("%s", folder.reason)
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

    if plan.index:
        from declick.report import write_index

        pages = {
            name: task.report
            for name, task in plan.tasks.items()
            if task.report and name not in totals.failures
        }
        write_index(
            plan.index, plan.folder.resolve().name if plan.folder else plan.index.stem, pages, totals.failures
        )
    return totals
