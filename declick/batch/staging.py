"""The folder in which a worker writes a file's outputs, under their final names."""

import re
from dataclasses import replace
from pathlib import Path
from typing import cast

from declick.batch.task import Outcome, Task


def staged(task: Task, stage: Path) -> Task:
    """The task with its outputs in the folder `stage`, under their own names."""
    target = stage / cast(Path, task.job.target).name
    log, removed, report = (
        path and stage / path.name for path in (task.job.log, task.job.removed, task.report)
    )
    return replace(task, job=replace(task.job, target=target, log=log, removed=removed), report=report)


def in_final_names(outcome: Outcome, given: Task, task: Task) -> Outcome:
    """What a worker said of the task that it was `given`, with the paths of `task`, which the user knows."""
    pairs = [*zip(given.outputs, task.outputs, strict=True), (task.job.source,) * 2]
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
