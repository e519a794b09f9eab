"""Gives each input its outputs, and refuses a plan in which any of them collide."""

import os
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from declick.batch import manifest, paths
from declick.batch.choice import Choice
from declick.batch.originals import check_spared
from declick.batch.recipe import following
from declick.batch.records import PAGE, REMOVED, Finished, belongs
from declick.batch.task import Task
from declick.batch.walk import Entry, Found, find_audio, size_of
from declick.engine.job import Job
from declick.errors import DeclickError, UsageError
from declick.files.audio import Stdio
from declick.files.destinations import (
    check_distinct,
    default_log,
    default_removed,
    default_target,
    names_container,
    output_name,
)
from declick.files.fixity import describes_originals
from declick.files.identity import folded


@dataclass(frozen=True, kw_only=True)
class Request:
    """Mirror `inputs` into `folder`, or with none restore each beside itself, with jobs like `model`.

    `only` has the patterns that choose among them. `index` is the report's front page. What was removed goes
    `beside` each output, or into a tree of its own below the folder `removed`.
    """

    inputs: list[Path]
    folder: Path | None
    model: Job
    only: Sequence[str]
    log_suffix: str | None
    log_is_named: bool
    index: Path | None
    removed: Path | None
    beside: bool
    copies: bool
    also_read: Sequence[Path]

    @classmethod
    def of(
        cls,
        inputs: list[Path],
        folder: Path | None,
        model: Job,
        choice: Choice,
        *,
        only: Sequence[str],
        log: Path | Stdio | None,
        no_log: bool,
        removed: Path | None,
        report: Path | None,
        copy_others: bool,
    ) -> "Request":
        """Return the request that these options of `declick restore` make, unless they conflict."""
        folders = list(filter(os.path.isdir, inputs))
        suffix = paths.log_suffix(log, no_log=no_log)
        paths.check_report(report)
        for wrong, reason in (
            (folders and not folder, f"{inputs[0]}: a folder is mirrored into another; add -o OUT"),
            (only and not folder, "--only chooses among the files of a collection; add -o OUT"),
            (folders and model.raw, "--raw would misread a folder's other files; name the raw ones"),
            (copy_others and not folders, "--copy-others takes the files of a folder; name one as INPUT"),
            (log and not suffix, "--log PATH names one file; for a collection say --log csv, json or txt"),
        ):
            if wrong:
                raise UsageError(reason)
        return cls(
            inputs=inputs,
            folder=folder,
            model=choice.named_in(model),
            only=only,
            log_suffix=suffix,
            log_is_named=bool(log or no_log),
            index=report,
            removed=None if removed == paths.BESIDE else removed,
            beside=removed == paths.BESIDE,
            copies=copy_others,
            also_read=[choice.file],
        )

    @property
    def trees(self) -> list[Path]:
        return [tree for tree in (self.folder, self.removed) if tree]

    def wants(self, role: str) -> bool:
        """Whether a file that lacks this output is unfinished. Else it is only renewed with the audio."""
        return {REMOVED: self.beside or bool(self.removed), PAGE: bool(self.index)}.get(role, True)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Tasks by name: the output's path below the folder, or with no folder the input's path.

    `names` includes those of the inputs that were not chosen, and `kept` has those of the tasks that keep
    settings of their own. Of `found.others`, only those to copy are left.
    """

    request: Request
    tasks: dict[str, Task]
    names: set[str]
    kept: set[str]
    index: Path | None
    found: Found


def find_inputs(request: Request) -> Found:
    for option, tree in (("-o", request.folder), ("--removed", request.removed)):
        if tree and not tree.is_dir() and (os.path.lexists(tree) or names_container(tree)):
            raise UsageError(
                f"{tree}: with a folder or several inputs, {option} names a folder and not a file"
            )
    found = find_audio(request.inputs, outside=request.trees)
    if not found.files and not found.skipped:
        named = ", ".join(map(str, request.inputs))
        raise DeclickError(found.unread[0].reason if found.unread else f"{named}: holds no audio files")
    return found


def make_plan(request: Request, found: Found, records: Mapping[str, Finished], index: Path | None) -> Plan:
    """`records` say how each input was restored before. `index` is the report's, whether asked for or not."""
    folder = request.folder
    chosen = _chosen(request.only, found.files)
    named = []
    tasks = {}
    kept = set()
    for entry in found.files:
        record = records.get(entry.below.as_posix())
        own = record if record and record.own and entry not in chosen else None
        model = following(request.model, own.recipe, own.preset) if own else request.model
        name, task = _named_task(entry, request, model, record, index)
        named.append((name, task))
        if entry in chosen or not request.only:
            tasks[name] = task
            kept |= {name} if own else set()
    outputs = [(output, str(task.job.source)) for _, task in named for output in reversed(task.outputs)]
    outputs += [(path, "the run's own record") for path in (index, folder and folder / manifest.NAME) if path]
    others = found.others
    found = replace(found, skipped=list(found.skipped), others=[])
    if folder and request.copies and not request.only:
        _choose_copies(others, folder, {folded(str(path)) for path, _ in outputs}, found)
        outputs += [(folder / entry.below, str(entry.path)) for entry in found.others]
    check_distinct(outputs, [*(entry.path for entry in found.files + found.others), *request.also_read])
    check_spared([output for output, _ in outputs], request.inputs)
    names = dict(named).keys()
    for tree in request.trees:
        _check_outside(request.inputs, tree, [*names, *(str(entry.below) for entry in found.others)])
    return Plan(request=request, tasks=tasks, names=set(names), kept=kept, index=index, found=found)


def page_of(index: Path, name: str) -> Path:
    return index.with_suffix(".pages") / f"{name}.html"


def _chosen(patterns: Sequence[str], files: list[Entry]) -> set[Entry]:
    """A pattern may match a file or a folder above it. A name with brackets in it stands for itself."""

    def plain(path: str | Path) -> str:
        return unicodedata.normalize("NFC", Path(path).as_posix())

    ways = {entry: [*map(plain, (entry.below, *entry.below.parents))] for entry in files} if patterns else {}
    chosen = set()
    for pattern in map(plain, patterns):
        for matches in (str.__eq__, fnmatchcase):
            hits = {entry for entry in files if any(matches(path, pattern) for path in ways[entry])}
            if hits:
                break
        else:
            example = f", such as {files[0].below.as_posix()}" if files else ""
            raise UsageError(f"--only {pattern}: matches no recording; give paths within the inputs{example}")
        chosen |= hits
    return chosen


def _named_task(
    entry: Entry, request: Request, model: Job, record: Finished | None, index: Path | None
) -> tuple[str, Task]:
    """A file that was restored before gets the outputs that it had, unless others are named."""
    folder = request.folder
    source = entry.path
    raw = model.raw is not None
    below = entry.below.parent / output_name(source, raw=raw, floats=model.floats) if folder else entry.below
    target = folder / below if folder else default_target(source, raw=raw, floats=model.floats)
    suffix = request.log_suffix
    paged = request.wants(PAGE)
    removed = request.removed and default_removed(request.removed / below)
    removed = default_removed(target) if request.beside else removed
    if record and folder:
        suffix = f".{record.log_kind}" if record.log_kind and not request.log_is_named else suffix
        paged = paged or PAGE in record.outputs
        had = record.path(REMOVED, folder)
        removed = removed or (had if had and belongs(had, folder, record.home) else None)
    log = default_log(target, suffix) if suffix else None
    job = replace(model, source=source, target=target, log=log, removed=removed, checksums=folder is not None)
    page = page_of(index, str(below)) if index and paged else None
    return below.as_posix() if folder else str(source), Task(job, size=size_of(source)).reporting(page, index)


def _choose_copies(others: list[Entry], folder: Path, taken: set[str], found: Found) -> None:
    for entry in others:
        if describes_originals(entry.path):
            found.skipped.append(
                entry._replace(reason="it describes the originals, and would be untrue of their results")
            )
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
