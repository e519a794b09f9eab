"""The folder in which a worker writes a file's outputs, under their final names."""

import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

from declick.batch.journal import Journal
from declick.batch.records import Finished
from declick.batch.task import Outcome, Task, Work
from declick.batch.walk import STATE_FOLDER
from declick.errors import DeclickError
from declick.files.atomic import move_atomically, together

STAGING_NAME = "staging"


@contextmanager
def stages_in(folder: Path) -> Iterator[Path]:
    """Yield this run's staging folder.

    What a killed run left is cleared, and in the end what this one leaves.
    """
    stages = folder / STATE_FOLDER / STAGING_NAME
    shutil.rmtree(stages, ignore_errors=True)
    try:
        yield stages / secrets.token_hex(4)  # a cluster may still be working for a run that was killed
    finally:
        shutil.rmtree(stages, ignore_errors=True)


def publish(
    journal: Journal, record: Finished, earlier: Finished | None, moves: Mapping[Path, Path], source: Path
) -> None:
    """Enter `record`, and move the staged files into place.

    If that fails, the `earlier` record stands again.
    """
    try:
        with together(source):
            for staged_path, final in moves.items():
                move_atomically(staged_path, final)
            journal.add(record, durably=True)
    except BaseException:
        if journal.finished.get(record.name) == record:
            with suppress(DeclickError):
                if earlier:
                    journal.add(
                        replace(earlier, replaces=record.name if record.replaces else ""), durably=True
                    )
                else:
                    journal.drop(record.name)
        raise


def staged(task: Task, stage: Path) -> Task:
    """The task with its outputs in the folder `stage`, under their own names."""
    target = stage / cast(Path, task.job.target).name
    log, removed, report = (
        stage / path.name if isinstance(path, Path) else None
        for path in (task.job.log, task.job.removed, task.report)
    )
    return replace(task, job=replace(task.job, target=target, log=log, removed=removed), report=report)


def in_final_names(outcome: Outcome, given: Work, task: Work) -> Outcome:
    """What a worker said of the task that it was `given`, with the paths of `task`, which the user knows."""
    pairs = [*zip(given.outputs, task.outputs, strict=True), (task.source,) * 2]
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
