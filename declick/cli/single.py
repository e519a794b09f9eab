"""Restoring one recording, as `restore` and `apply` both do: its paths, its progress bar, its summary."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import cast

import click

from declick.analysis.summary import Summary
from declick.batch.task import Task, perform
from declick.cli import console, options
from declick.cli.compiling import compile_kernels
from declick.cli.progress import progress_bar
from declick.engine.job import Job, Watcher
from declick.errors import DeclickError, UsageError
from declick.files.atomic import is_device
from declick.files.audio import STDIO, AudioReader, Stdio, check_target
from declick.files.destinations import (
    LOG_KINDS,
    check_outputs,
    default_log,
    default_removed,
    default_target,
    output_name,
    stale_logs,
)
from declick.files.logs import check_log_path
from declick.piece import Piece
from declick.settings import Settings
from declick.text import percent

BESIDE = Path("wav")  # as --removed: a file named after the output


def source_of(text: str) -> Path | Stdio:
    return STDIO if text == "-" else Path(text)


def target_of(
    text: str | None, source: Path | Stdio, *, raw: bool = False, floats: bool = False
) -> Path | Stdio:
    """Where -o sends the audio: to a file, into a folder, to stdout, or by default beside the input."""
    piped = isinstance(source, Stdio) or is_device(source)
    target: Path | Stdio
    if text == "-" or (text is None and piped):
        target = STDIO
    elif text is None or text.endswith(("/", os.sep)) or Path(text).is_dir():
        if piped or isinstance(source, Stdio):
            raise UsageError(f"{text}: is a folder, and audio from a pipe has no name; give -o a file name")
        return (
            Path(text, output_name(source, raw=raw, floats=floats))
            if text
            else default_target(source, raw=raw, floats=floats)
        )
    else:
        target = Path(text)
    try:
        check_target(target, raw=raw)
    except DeclickError as error:
        raise UsageError(str(error)) from error
    return target


def log_suffix(log: Path | None, *, no_log: bool) -> str | None:
    """The extension of a log named after the output. None if it has a name of its own, or is unwanted."""
    if log and no_log:
        raise click.UsageError("--log and --no-log contradict each other")
    if log is None:
        return None if no_log else ".csv"
    return f".{log}" if str(log) in LOG_KINDS else None


def log_of(log: Path | None, target: Path | Stdio, *, no_log: bool) -> Path | None:
    suffix = log_suffix(log, no_log=no_log)
    if suffix and isinstance(target, Path) and not is_device(target):
        return default_log(target, suffix)
    if log:
        check_log_path(log)
    return log


def removed_of(removed: Path | None, target: Path | Stdio) -> Path | None:
    if removed and isinstance(target, Path) and (removed == BESIDE or removed.is_dir()):
        return default_removed(target if removed == BESIDE else removed / target.name)
    return removed


def check_report(report: Path | None) -> None:
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{report}: a report's name must end in .html")


def run(
    job: Job,
    *,
    report: Path | None,
    also_read: Sequence[Path] = (),
    watchers: Iterable[Watcher] = (),
    jobs: int,
    force: bool,
    quiet: bool,
) -> None:
    """Check the outputs against the job's source and `also_read`, do the job, and say how it went."""
    check_report(report)
    task = Task(job).reporting(report)
    replaced = isinstance(job.target, Path) and job.target.is_file()
    check_outputs(reversed(task.outputs), [job.source, options.preset_file(), *also_read], force=force)
    if isinstance(job.source, Stdio) or job.source.exists():
        compile_kernels(jobs=jobs, quiet=quiet)
    began = time.perf_counter()
    summary = perform(task, jobs=jobs, watchers=[*watchers, *([] if quiet else [partial(_bar, job)])])
    for line in stale_logs(cast(Path, job.target), [job.log, *also_read]) if replaced else []:
        logging.getLogger("declick").warning("%s", line)
    if not quiet:
        name = "stdout" if isinstance(job.target, Stdio) else job.target
        console.say(f"{name}: {figures([summary], time.perf_counter() - began, job.settings)}")


def figures(summaries: list[Summary], elapsed: float, settings: Settings) -> str:
    """Clicks, share of samples and speed, of one recording or of several together."""
    clicks, too_long = sum(one.clicks for one in summaries), sum(one.too_long for one in summaries)
    samples = sum(one.frames * one.channels for one in summaries)
    share = sum(one.changed_samples for one in summaries) / max(1, samples)
    speed = sum(one.seconds for one in summaries) / elapsed
    clipped, rebuilt = sum(one.clipped for one in summaries), sum(one.declipped for one in summaries)
    counts = {
        "clipped peaks rebuilt": rebuilt,
        "clipped peaks left (--declip rebuilds them)": clipped - rebuilt,
        "too long to repair" + ("" if settings.mend.gouges else " (try --preset rescue)"): too_long,
    }
    left = "".join(f", {count:,} {words}" for words, count in counts.items() if count)
    return (
        f"{clicks:,} click{'' if clicks == 1 else 's'} repaired{left}, {percent(share)} of the samples, "
        f"{speed:.{0 if speed >= 10 else 1}f}x real time"
    )


@contextmanager
def _bar(job: Job, reader: AudioReader) -> Iterator[Callable[[Piece], object]]:
    start, stop = job.passage(reader)
    rate = reader.format.rate
    with progress_bar(None if stop is None else (stop - start) / rate) as bar:
        bar.show(Path(reader.name).name)
        yield lambda piece: bar.advance(len(piece.original) / rate)
