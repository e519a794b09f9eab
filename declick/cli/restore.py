"""`declick restore`, the default command."""

import difflib
import os
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from declick.cli import console, options
from declick.cli.group import COMMANDS
from declick.errors import DeclickError, UsageError
from declick.settings import Settings

if TYPE_CHECKING:
    from declick.audio_format import AudioFormat
    from declick.batch.plan import Request

EXAMPLES = """\b
Examples:
  declick side-a.flac
      writes side-a.declicked.flac and side-a.declicked.alarms.csv
  declick side-a.flac --start 1:20 --duration 15 --sensitivity 1.5 -o try.flac
      tries a setting on one passage
  declick side-a.flac --preset shellac --report side-a.html --removed removed.wav
      keeps what it takes to check each repair, and to undo it
  declick transfers -o restored
      mirrors a whole collection; run it again to resume
  declick transfers -o restored --only 'box-1/*' --preset gentle --force
      redoes some of it, with settings that later runs keep
  ffmpeg -i side-a.m4a -vn -f flac - | declick - -o side-a.flac
      works in a pipe
"""


@click.command(
    "restore", short_help="Remove the clicks from files, folders or a pipe (the default).", epilog=EXAMPLES
)
@options.inputs
@click.option(
    "-o",
    "--output",
    type=options.PATH_OR_DASH,
    metavar="OUT",
    help="A file (its extension picks the container), a folder, or - for stdout.",
)
@options.settings
@click.option(
    "--start", type=options.Time(), default="0", help="Restore only the passage from here, as in 1:20."
)
@click.option("--duration", type=options.Time(), help="The length of that passage.")
@options.side_outputs
@click.option(
    "--only",
    multiple=True,
    metavar="PATTERN",
    help="Take just these paths of a collection, which then keep their settings. Repeatable.",
)
@click.option("--copy-others", is_flag=True, help="Carry cue sheets, cover art and notes into a collection.")
@options.floats
@options.raw
@options.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run a collection on this Dask cluster.")
@options.force
@options.quiet
def command(
    *,
    inputs: tuple[str, ...],
    output: str | None,
    settings: Settings,
    start: float,
    duration: float | None,
    log: Path | None,
    no_log: bool,
    removed: Path | None,
    report: Path | None,
    only: tuple[str, ...],
    copy_others: bool,
    floats: bool,
    raw: "AudioFormat | None",
    jobs: int,
    scheduler: str | None,
    force: bool,
    quiet: bool,
) -> None:
    """Remove the clicks from each INPUT: a file, a folder, or - for stdin.

    The input is never changed, and every sample outside a logged repair is kept bit for bit.
    """
    if duration == 0:
        raise click.BadParameter("it must be more than 0", param_hint="--duration")
    if "" in (*inputs, output, *only):  # an unset shell variable must not stand for the working directory
        raise click.UsageError("an INPUT, OUT or PATTERN is empty")
    _catch_misspelt_command(inputs[0])

    from declick.cli import paths, single
    from declick.engine.job import Job

    job = partial(Job, settings=settings, raw=raw, floats=floats, start=start, duration=duration)
    folders = [text for text in inputs if text != "-" and os.path.isdir(text)]  # noqa: PTH112 (never raises)
    if len(inputs) == 1 and not (folders or scheduler or copy_others or only):
        source = paths.source_of(inputs[0])
        target = paths.target_of(output, source, raw=raw is not None, floats=floats)
        log = paths.log_of(log, target, no_log=no_log)
        one = job(source=source, target=target, log=log, removed=paths.removed_of(removed, target))
        if isinstance(source, Path) and isinstance(target, Path):
            _warn_of_a_collection(source, target)
        single.run(one, report=report, jobs=jobs, force=force, quiet=quiet)
        return

    from declick.batch.plan import Request

    suffix = paths.log_suffix(log, no_log=no_log)
    paths.check_report(report)
    for wrong, reason in (
        ("-" in (*inputs, output), "a pipe carries one recording, and cannot be part of a collection"),
        (folders and not output, f"{inputs[0]}: a folder is mirrored into another; add -o OUT"),
        (scheduler and not output, "--scheduler needs a folder for the outputs; add -o OUT"),
        (only and not output, "--only chooses among the files of a collection; add -o OUT"),
        (folders and raw, "--raw would misread a folder's other files; name the raw ones"),
        (copy_others and not folders, "--copy-others takes the files of a folder; name one as INPUT"),
        (log and not suffix, "--log PATH names one file; for a collection say --log csv, json or txt"),
    ):
        if wrong:
            raise UsageError(reason)
    beside = removed == paths.BESIDE
    request = Request(
        inputs=[Path(text) for text in inputs],
        folder=Path(output) if output else None,
        model=options.with_preset(job(source=Path(), target=Path())),
        only=only,
        log_suffix=suffix,
        log_is_named=bool(log or no_log),
        index=report,
        removed=None if beside else removed,
        beside=beside,
        copies=copy_others,
        also_read=[options.preset_file()],
    )
    _run_batch(request, jobs=jobs, scheduler=scheduler, force=force, quiet=quiet)


def _warn_of_a_collection(source: Path, target: Path) -> None:
    """Its manifest would not know of this output."""
    from declick.batch.journal import collection_around

    with suppress(DeclickError):  # a journal that cannot be read is no concern of one file's
        if around := collection_around(target):
            from declick.batch.run import warn_of_held_inputs

            warn_of_held_inputs(around[1], [source])


def _catch_misspelt_command(word: str) -> None:
    if (
        word.replace("-", "").isalpha()
        and not os.path.lexists(word)
        and (meant := difflib.get_close_matches(word, COMMANDS, 1, 0.7))
    ):
        raise UsageError(f"{word}: no such file or command; did you mean `declick {meant[0]}`?")


def _run_batch(request: "Request", *, jobs: int, scheduler: str | None, force: bool, quiet: bool) -> None:
    from declick.batch.pool import run_locally
    from declick.batch.run import run_request
    from declick.batch.task import Executor
    from declick.cli.compiling import compile_kernels
    from declick.cli.progress import progress_bar
    from declick.cli.single import figures

    execute: Executor = partial(run_locally, jobs=jobs)
    if scheduler:
        from declick.batch.cluster import run_on_cluster

        execute = partial(run_on_cluster, address=scheduler)
    else:
        compile_kernels(jobs=jobs, quiet=quiet)
    began = time.perf_counter()
    totals = run_request(request, execute, partial(progress_bar, quiet=quiet, ticking=False), force=force)
    restored = list(totals.restored.values())
    failed = len(totals.failures)
    if not quiet:
        counts = {
            "already finished": totals.finished_before,
            "copied": totals.copied,
            "skipped": totals.skipped,
            "failed": failed,
            "with warnings": totals.with_warnings,
            "in need of attention": sum(bool(summary.attention) for summary in restored),
        }
        line = f"{len(restored):,} file{'' if len(restored) == 1 else 's'} restored"
        line += "".join(f", {count:,} {words}" for words, count in counts.items() if count)
        elapsed = time.perf_counter() - began
        console.say(f"{line}: {figures(restored, elapsed, request.model.settings)}" if restored else line)
    if failed or totals.unwritten:
        click.get_current_context().exit(console.FAILED)
