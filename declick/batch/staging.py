"""The folder in which a worker writes a file's outputs, and their way from there to their final names."""

import errno
import os
import re
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

from declick.batch.task import Outcome, Task
from declick.files.atomic import write_atomically, write_errors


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


def move(path: Path, final: Path) -> None:
    with write_errors(str(final)):
        try:
            path.replace(final)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            copy(path, final)


def copy(source: Path, target: Path) -> None:
    """The date is part of a stamp, so it goes along."""
    with source.open("rb") as file, write_atomically(target) as twin:
        shutil.copyfileobj(file, twin)
        twin.flush()
        status = source.stat()
        with suppress(OSError):  # not every file server allows it
            os.utime(twin.name, ns=(status.st_atime_ns, status.st_mtime_ns))
