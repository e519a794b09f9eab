"""Restoring one recording, as `restore` and `apply` both do: its progress bar and its summary."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import cast

from declick.analysis.summary import Summary
from declick.batch.originals import check_spared
from declick.batch.task import Task, perform
from declick.cli import console, options
from declick.cli.compiling import compile_kernels
from declick.cli.paths import check_report
from declick.cli.progress import progress_bar
from declick.engine.job import Job, Watcher
from declick.files.audio import AudioReader, Stdio
from declick.files.destinations import check_outputs, logs_beside, twins_of
from declick.piece import Piece
from declick.review.files import outdated_by
from declick.settings import Settings
from declick.text import clock, percent

_TIMES_SHOWN = 3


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
    task = Task(options.with_preset(job)).reporting(report)
    replaced = isinstance(job.target, Path) and job.target.is_file()
    twins = (
        twins_of(job.target) if isinstance(job.target, Path) and job.log in logs_beside(job.target) else []
    )
    check_spared(task.outputs, [job.source, *also_read])
    check_outputs(reversed(task.outputs), [job.source, options.preset_file(), *also_read], force=force)
    if isinstance(job.source, Stdio) or job.source.exists():
        compile_kernels(jobs=jobs, quiet=quiet)
    began = time.perf_counter()
    summary = perform(task, jobs=jobs, watchers=[*watchers, *([] if quiet else [partial(_bar, job)])])
    for line in outdated_by(cast(Path, job.target), [job.log, job.removed, *also_read]) if replaced else []:
        logging.getLogger("declick").warning("%s", line)
    for twin in twins:
        logging.getLogger("declick").warning(
            "%s: is stale: its log was replaced by that of %s", twin, job.target
        )
    if not quiet:
        name = "stdout" if isinstance(job.target, Stdio) else job.target
        console.say(f"{name}: {figures([summary], time.perf_counter() - began, job.settings)}")


def figures(summaries: list[Summary], elapsed: float, settings: Settings) -> str:
    """Clicks, share of samples and speed, of one recording or of several together."""
    clicks = sum(one.clicks for one in summaries)
    too_long = sum(one.too_long for one in summaries)
    samples = sum(one.frames * one.channels for one in summaries)
    share = sum(one.changed_samples for one in summaries) / max(1, samples)
    speed = sum(one.seconds for one in summaries) / elapsed
    clipped = sum(one.clipped for one in summaries)
    rebuilt = sum(one.declipped for one in summaries)
    remaining = [second for one in summaries for second in one.remaining]
    counts = {
        f"loud {'impulse' if len(remaining) == 1 else 'impulses'} left{_first_times(summaries)}": len(
            remaining
        ),
        "clipped peaks rebuilt": rebuilt,
        "clipped peaks left (--declip rebuilds them)": clipped - rebuilt,
        "too long to repair" + ("" if settings.mend.gouges else " (try --preset rescue)"): too_long,
    }
    left = "".join(f", {count:,} {words}" for words, count in counts.items() if count)
    left += ", groove wear left (try --decrackle)" if any(one.worn for one in summaries) else ""
    return (
        f"{clicks:,} click{'' if clicks == 1 else 's'} repaired{left}, {percent(share)} of the samples, "
        f"{speed:.{0 if speed >= 10 else 1}f}x real time"
    )


def _first_times(summaries: list[Summary]) -> str:
    """Return where to listen to the loud impulses that are left, if there is only one recording."""
    if len(summaries) != 1:
        return ""
    times = [clock(second, 2) for second in summaries[0].remaining[:_TIMES_SHOWN]]
    return f" (at {', '.join(times)}{' and later' * (len(summaries[0].remaining) > _TIMES_SHOWN)})"


@contextmanager
def _bar(job: Job, reader: AudioReader) -> Iterator[Callable[[Piece], object]]:
    start, stop = job.passage(reader)
    rate = reader.format.rate
    with progress_bar(None if stop is None else (stop - start) / rate) as bar:
        bar.show(Path(reader.name).name)
        yield lambda piece: bar.advance(len(piece.original) / rate)
