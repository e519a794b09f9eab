"""Carries out a plan. A file that fails is reported and the rest go on."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field

from declick.analysis.summary import Summary
from declick.batch.collection import ChangedError, Collection, open_collection
from declick.batch.plan import Plan
from declick.batch.task import Executor, Task
from declick.errors import DeclickError
from declick.files.destinations import check_absent

# Given the bytes of work in all, yields what to call with each amount done.
Progress = Callable[[float], AbstractContextManager[Callable[[float], object]]]

_log = logging.getLogger("declick")


@dataclass
class Totals:
    restored: list[Summary] = field(default_factory=list)
    skipped: int = 0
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

    def publish(self, name: str, summary: Summary) -> None:
        pass

    def fail(self, name: str, error: str, *, changed: bool = False) -> str:
        return error


def run_plan(plan: Plan, execute: Executor, progress: Progress, *, force: bool) -> Totals:
    if plan.folder is None:
        check_absent([plan.index] if plan.index and not force else [])
        return _run(plan, _Beside(plan.tasks, force=force), execute, progress)
    with open_collection(plan.folder, plan.tasks, force=force) as collection:
        if plan.index:
            collection.admit_index(plan.index)
        return _run(plan, collection, execute, progress)


def _run(plan: Plan, outputs: Collection | _Beside, execute: Executor, progress: Progress) -> Totals:
    totals = Totals()

    def fail(name: str, error: DeclickError | str) -> None:
        totals.failures[name] = outputs.fail(name, str(error), changed=isinstance(error, ChangedError))
        _log.error("%s", totals.failures[name])

    for line in plan.errors:
        _log.error("%s", line)
    names = []
    for name in plan.tasks:
        try:
            if outputs.admit(name):
                names.append(name)
            else:
                totals.skipped += 1
        except DeclickError as error:
            fail(name, error)

    tasks = [outputs.staged(name) for name in names]
    if tasks:
        with (
            progress(sum(task.size for task in tasks)) as advance,
            closing(execute(tasks, advance)) as outcomes,
        ):
            for number, outcome in outcomes:
                if isinstance(outcome, str):
                    fail(names[number], outcome)
                    continue
                try:
                    outputs.publish(names[number], outcome)
                    totals.restored.append(outcome)
                except DeclickError as error:
                    fail(names[number], error)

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
