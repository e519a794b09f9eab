"""Gives each input its outputs, and refuses a plan in which any of them collide."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from declick.batch import manifest
from declick.batch.task import Task
from declick.batch.walk import find_audio
from declick.engine.job import Job
from declick.errors import DeclickError, UsageError
from declick.files.destinations import (
    check_distinct,
    default_log,
    default_target,
    names_container,
    output_name,
)


@dataclass(frozen=True)
class Plan:
    """Tasks by name: the output's path below `folder`, or with no folder the input's path.

    `index` is the report's front page, and `errors` tell of the folders that could not be read.
    """

    tasks: dict[str, Task]
    folder: Path | None
    index: Path | None
    errors: list[str]


def make_plan(
    inputs: list[Path],
    folder: Path | None,
    model: Job,
    *,
    log_suffix: str | None,
    index: Path | None,
    also_read: Iterable[Path] = (),
) -> Plan:
    """Mirror `inputs` into `folder`, or with none restore each beside itself, with jobs like `model`."""
    if folder and not folder.is_dir() and (os.path.lexists(folder) or names_container(folder)):
        raise UsageError(f"{folder}: with a folder or several inputs, -o names a folder and not a file")
    found = find_audio(inputs, outside=folder)
    if not found.files:
        raise DeclickError(next(iter(found.errors), f"{', '.join(map(str, inputs))}: holds no audio files"))
    raw = model.raw is not None
    named = []
    for source, below in found.files:
        below = below.parent / output_name(source, raw=raw) if folder else below
        target = folder / below if folder else default_target(source, raw=raw)
        log = default_log(target, log_suffix) if log_suffix else None
        page = index.with_suffix(".pages") / f"{below}.html" if index else None
        job = replace(model, source=source, target=target, log=log, checksums=folder is not None)
        named.append((below.as_posix() if folder else str(source), Task(job, page, _size(source))))

    shared = [path for path in (index, folder and folder / manifest.NAME) if path]
    check_distinct(
        [(output, str(task.job.source)) for _, task in named for output in reversed(task.outputs)]
        + [(path, "the run's own record") for path in shared],
        [*(source for source, _ in found.files), *also_read],
    )
    if folder:
        _check_outside(inputs, folder, [name for name, _ in named])
    return Plan(dict(named), folder, index, found.errors)


def _check_outside(inputs: list[Path], folder: Path, names: list[str]) -> None:
    """With an input folder inside `folder`, a file mirrored into it would be an input of the next run."""
    for root in filter(os.path.isdir, inputs):
        if root.resolve().is_relative_to(folder.resolve()):
            inside = root.resolve().relative_to(folder.resolve())
            if name := next((name for name in names if Path(name).is_relative_to(inside)), None):
                raise UsageError(f"{folder / name}: would lie among the inputs in {root}; name another -o")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
