"""Gives each input its outputs, and refuses a plan in which any of them collide."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from declick.batch import manifest
from declick.batch.task import Task
from declick.batch.walk import Entry, Found, find_audio, size_of
from declick.errors import DeclickError, UsageError
from declick.files.destinations import (
    check_distinct,
    default_log,
    default_removed,
    default_target,
    names_container,
    output_name,
)
from declick.files.identity import folded

# They hold checksums of the originals, and would call every restored file corrupt.
_CHECKSUM_NAME = re.compile(r"(?i)(^|[._ -])((md5|sha\d+)(sums?)?|checksums?|sfv|ffp|st5)(\.txt)?$")


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What is written besides the audio. `index` is the report's front page.

    What was removed goes `beside` each output, or into a tree of its own below the folder `removed`.
    """

    log_suffix: str | None
    index: Path | None
    removed: Path | None
    beside: bool
    copies: bool


@dataclass(frozen=True)
class Plan:
    """Tasks by name: the output's path below `folder`, or with no folder the input's path.

    Of `found.others`, only those to copy are left.
    """

    tasks: dict[str, Task]
    folder: Path | None
    index: Path | None
    found: Found


def make_plan(
    inputs: list[Path], folder: Path | None, model: Task, extras: Extras, also_read: Iterable[Path] = ()
) -> Plan:
    """Mirror `inputs` into `folder`, or with none restore each beside itself, with tasks like `model`."""
    trees = [tree for tree in (folder, extras.removed) if tree]
    for option, tree in (("-o", folder), ("--removed", extras.removed)):
        if tree and not tree.is_dir() and (os.path.lexists(tree) or names_container(tree)):
            raise UsageError(
                f"{tree}: with a folder or several inputs, {option} names a folder and not a file"
            )
    found = find_audio(inputs, outside=trees)
    if not found.files and not found.skipped:
        raise DeclickError(
            found.unread[0].reason if found.unread else f"{', '.join(map(str, inputs))}: holds no audio files"
        )
    named = [_named_task(entry, folder, model, extras) for entry in found.files]
    outputs = [(output, str(task.job.source)) for _, task in named for output in reversed(task.outputs)]
    outputs += [
        (path, "the run's own record") for path in (extras.index, folder and folder / manifest.NAME) if path
    ]
    others, found.others = found.others, []
    if folder and extras.copies:
        _choose_copies(others, folder, {folded(str(path)) for path, _ in outputs}, found)
        outputs += [(folder / entry.below, str(entry.path)) for entry in found.others]
    check_distinct(outputs, [*(entry.path for entry in found.files + found.others), *also_read])
    for tree in trees:
        _check_outside(
            inputs, tree, [name for name, _ in named] + [str(entry.below) for entry in found.others]
        )
    return Plan(dict(named), folder, extras.index, found)


def _named_task(entry: Entry, folder: Path | None, model: Task, extras: Extras) -> tuple[str, Task]:
    source, raw = entry.path, model.job.raw is not None
    below = (
        entry.below.parent / output_name(source, raw=raw, floats=model.job.floats) if folder else entry.below
    )
    target = folder / below if folder else default_target(source, raw=raw, floats=model.job.floats)
    log = default_log(target, extras.log_suffix) if extras.log_suffix else None
    removed = (
        default_removed(target)
        if extras.beside
        else extras.removed and default_removed(extras.removed / below)
    )
    page = extras.index.with_suffix(".pages") / f"{below}.html" if extras.index else None
    job = replace(
        model.job, source=source, target=target, log=log, removed=removed, checksums=folder is not None
    )
    task = replace(model, job=job, size=size_of(source)).reporting(page)
    return below.as_posix() if folder else str(source), task


def _choose_copies(others: list[Entry], folder: Path, taken: set[str], found: Found) -> None:
    for entry in others:
        if _CHECKSUM_NAME.search(entry.path.name):
            found.skipped.append(entry._replace(reason="its checksums are those of the originals"))
        elif folded(str(folder / entry.below)) in taken:
            found.skipped.append(entry._replace(reason="an output has its name"))
        else:
            found.others.append(entry)


def _check_outside(inputs: list[Path], folder: Path, names: list[str]) -> None:
    """With an input folder inside `folder`, a file mirrored into it would be an input of the next run."""
    for root in filter(os.path.isdir, inputs):
        if root.resolve().is_relative_to(folder.resolve()):
            inside = root.resolve().relative_to(folder.resolve())
            if name := next((name for name in names if Path(name).is_relative_to(inside)), None):
                raise UsageError(f"{folder / name}: would lie among the inputs in {root}; name another -o")
