"""`declick restore`, the default command."""

import difflib
import os
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from declick.cli import console, options
from declick.cli.group import COMMANDS
from declick.errors import UsageError
from declick.settings import Settings

if TYPE_CHECKING:
    from declick.audio_format import AudioFormat
    from declick.batch.plan import Plan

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
  ffmpeg -i side-a.m4a -vn -f flac - | declick - -o side-a.flac
      works in a pipe
"""


@click.command(
    "restore", short_help="Remove the clicks from files, folders or a pipe (the default).", epilog=EXAMPLES
)
@click.argument("inputs", nargs=-1, required=True, type=options.PATH_OR_DASH, metavar="INPUT...")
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
    if "" in (*inputs, output):  # an unset shell variable must not stand for the working directory
        raise click.UsageError("an INPUT or OUT is empty")
    _catch_misspelt_command(inputs[0])

    from declick.cli import paths, single
    from declick.engine.job import Job

    job = partial(Job, settings=settings, raw=raw, floats=floats, start=start, duration=duration)
    folders = [text for text in inputs if text != "-" and os.path.isdir(text)]  # noqa: PTH112 (never raises)
    if len(inputs) == 1 and not (folders or scheduler or copy_others):
        source = paths.source_of(inputs[0])
        target = paths.target_of(output, source, raw=raw is not None, floats=floats)
        log = paths.log_of(log, target, no_log=no_log)
        one = job(source=source, target=target, log=log, removed=paths.removed_of(removed, target))
        single.run(one, report=report, jobs=jobs, force=force, quiet=quiet)
        return

    from declick.batch.plan import Extras, make_plan
    from declick.batch.task import Task

    suffix = paths.log_suffix(log, no_log=no_log)
    paths.check_report(report)
    for wrong, reason in (
        ("-" in (*inputs, output), "a pipe carries one recording, and cannot be part of a collection"),
        (folders and not output, f"{inputs[0]}: a folder is mirrored into another; add -o OUT"),
        (scheduler and not output, "--scheduler needs a folder for the outputs; add -o OUT"),
        (folders and raw, "--raw would misread a folder's other files; name the raw ones"),
        (copy_others and not folders, "--copy-others takes the files of a folder; name one as INPUT"),
        (log and not suffix, "--log PATH names one file; for a collection say --log csv, json or txt"),
    ):
        if wrong:
            raise UsageError(reason)
    beside = removed == paths.BESIDE
    plan = make_plan(
        [Path(text) for text in inputs],
        Path(output) if output else None,
        Task(options.with_preset(job(source=Path(), target=Path()))),
        Extras(
            log_suffix=suffix,
            index=report,
            removed=None if beside else removed,
            beside=beside,
            copies=copy_others,
        ),
        [options.preset_file()],
    )
    _run_batch(plan, settings, jobs=jobs, scheduler=scheduler, force=force, quiet=quiet)


def _catch_misspelt_command(word: str) -> None:
    if (
        word.replace("-", "").isalpha()
        and not os.path.lexists(word)
        and (meant := difflib.get_close_matches(word, COMMANDS, 1, 0.7))
    ):
        raise UsageError(f"{word}: no such file or command; did you mean `declick {meant[0]}`?")


def _run_batch(
    plan: "Plan", settings: Settings, *, jobs: int, scheduler: str | None, force: bool, quiet: bool
) -> None:
    from declick.batch.pool import run_locally
    from declick.batch.run import run_plan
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
    totals = run_plan(plan, execute, partial(progress_bar, quiet=quiet, ticking=False), force=force)
    restored, failed = len(totals.restored), len(totals.failures) + len(plan.found.unread) + totals.not_copied
    if not quiet:
        counts = {
            "already finished": totals.finished_before,
            "copied": totals.copied,
            "skipped": len(plan.found.skipped),
            "failed": failed,
            "with warnings": totals.with_warnings,
        }
        line = f"{restored:,} file{'' if restored == 1 else 's'} restored"
        line += "".join(f", {count:,} {words}" for words, count in counts.items() if count)
        console.say(
            f"{line}: {figures(totals.restored, time.perf_counter() - began, settings)}" if restored else line
        )
    if failed:
        click.get_current_context().exit(console.FAILED)
