"""Shows a run as it goes, and says what came of it: in a line for people, and as JSON for programs."""

import json
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import click

from declick.analysis.summary import Summary
from declick.batch.results import FileResult, Results, Status
from declick.batch.single import Single
from declick.batch.task import relaying
from declick.cli import console
from declick.cli.compiling import compile_kernels
from declick.cli.progress import progress_bar
from declick.engine.job import Job
from declick.errors import DeclickError, UsageError
from declick.files.audio import STDIO, AudioReader, Stdio
from declick.files.destinations import is_stdout
from declick.piece import Piece
from declick.settings import Settings
from declick.text import clock, percent

_TIMES_SHOWN = 3


def run_single(single: Single, *, as_json: bool, jobs: int, force: bool, quiet: bool) -> None:
    """Do one recording's job under a progress bar, and say how it went."""
    job = replace(single.job, checksums=single.job.checksums or as_json)
    single = replace(single, job=job)
    if as_json and any(map(is_stdout, job.outputs)):
        raise UsageError("--json goes to stdout, so neither -o nor --log may go there; name a file for each")
    source, target = (Path("-") if path is STDIO else path for path in (job.source, job.target))
    results = new_results(as_json=as_json)
    warnings: list[str] = []
    began = time.perf_counter()

    def prepare() -> None:
        nonlocal began
        if isinstance(job.source, Stdio) or job.source.exists():
            compile_kernels(jobs=jobs, quiet=quiet)
        began = time.perf_counter()

    with noting_failure(results, source, warnings), relaying(warnings.append, logging.WARNING):
        summary = single.run(
            jobs=jobs, force=force, prepare=prepare, watchers=[] if quiet else [partial(_bar, job)]
        )
    results.add(FileResult(source, target, "restored", summary, warnings=warnings))
    if not quiet:
        name = "stdout" if job.target is STDIO else job.target
        console.say(f"{name}: {figures([summary], time.perf_counter() - began, job.settings)}")


@contextmanager
def noting_failure(results: Results, source: Path, warnings: Sequence[str] = ()) -> Iterator[None]:
    """Add `source` to the `results` as failed if an error ends the work, so that it gets its JSON line."""
    try:
        yield
    except DeclickError as error:
        results.add(FileResult(source, None, "failed", None, str(error), list(warnings)))
        raise


def new_results(*, as_json: bool) -> Results:
    """Return empty results. With `as_json`, each that is added is printed at once."""
    return Results(_tell=_print_json if as_json else None)


def conclude(results: Results, done: Status, details: str = "", *, quiet: bool) -> None:
    """Say how many files were `done` and what became of the others, and exit with 1 if any failed."""
    made = results.with_status(done)
    counts = {
        "already finished": len(results.with_status("unchanged")),
        "copied": len(results.with_status("copied")),
        "skipped": len(results.with_status("skipped")),
        "failed": len(results.failed),
        "with warnings": sum(bool(file.warnings) for file in made),
        "in need of attention": sum(bool(file.summary and file.summary.attention) for file in made),
    }
    line = f"{len(made):,} file{'' if len(made) == 1 else 's'} {done}"
    line += "".join(f", {count:,} {words}" for words, count in counts.items() if count)
    if not quiet:
        console.say(f"{line}: {details}" if details else line)
    if results.failed or results.unwritten:
        click.get_current_context().exit(console.FAILED)


def _print_json(file: FileResult) -> None:
    line: dict[str, object] = {
        "input": str(file.input),
        "output": file.output and str(file.output),
        "status": file.status,
        "error": file.error,
        "warnings": file.warnings,
        "summary": None,
        "attention": [],
    }
    if summary := file.summary:
        derived = {name: getattr(summary, name) for name in ("seconds", "clicks_per_minute", "share")}
        line["summary"] = {
            name: value for name, value in asdict(summary).items() if name != "attention"
        } | derived
        line["attention"] = [{"reason": reason, "time": time} for reason, time in summary.attention.items()]
    console.result(json.dumps(line))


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
