"""`declick restore`, the default command."""

import difflib
import os
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from declick.cli import options
from declick.cli.group import COMMANDS
from declick.errors import UsageError

if TYPE_CHECKING:
    from declick.audio_format import AudioFormat
    from declick.batch.choice import Choice

EXAMPLES = """\b
Examples:
  declick side-a.flac
      writes side-a.declicked.flac and side-a.declicked.alarms.csv
  declick side-a.flac --start 1:20 --duration 15 --sensitivity 1.5 -o try.flac
      tries a setting on one passage
  declick side-a.flac --preset shellac --report side-a.html --removed removed.wav
      also writes a report to check the repairs, and the removed sound to undo them
  declick transfers -o restored
      restores a whole folder into a collection; run it again to resume
  declick transfers -o restored --only 'box-1/*' --preset gentle --force
      restores some of its files again, with settings that later runs keep
  ffmpeg -i side-a.mkv -vn -f flac - | declick - -o side-a.flac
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
    help="In a collection, restore only the files whose paths match. Later runs keep the settings that "
    "these files get now. Repeatable.",
)
@click.option("--copy-others", is_flag=True, help="Carry cue sheets, cover art and notes into a collection.")
@options.floats
@options.raw
@options.as_json
@options.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run a collection on this Dask cluster.")
@options.force
@options.quiet
def command(
    *,
    inputs: tuple[str, ...],
    output: str | None,
    choice: "Choice",
    start: float,
    duration: float | None,
    log: str | None,
    no_log: bool,
    removed: Path | None,
    report: Path | None,
    only: tuple[str, ...],
    copy_others: bool,
    floats: bool,
    raw: "AudioFormat | None",
    as_json: bool,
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

    from declick.batch import paths
    from declick.batch.single import Single
    from declick.cli import outcomes
    from declick.engine.job import Job

    job = partial(Job, settings=choice.settings, raw=raw, floats=floats, start=start, duration=duration)
    named_log = paths.source_of(log) if log else None
    is_folder = inputs[0] != "-" and os.path.isdir(inputs[0])  # noqa: PTH112 (never raises)
    if len(inputs) == 1 and not (is_folder or scheduler or copy_others or only):
        source = paths.source_of(inputs[0])
        target = paths.target_of(output, source, raw=raw is not None, floats=floats)
        own_log = paths.log_of(named_log, target, no_log=no_log)
        one = job(source=source, target=target, log=own_log, removed=paths.removed_of(removed, target))
        single = Single(choice.named_in(one), report, [choice.file])
        outcomes.run_single(single, as_json=as_json, jobs=jobs, force=force, quiet=quiet)
        return

    from declick.batch.plan import Request
    from declick.batch.run import executor, run_request
    from declick.cli.compiling import compile_kernels
    from declick.cli.progress import progress_bar

    if "-" in (*inputs, output):
        raise UsageError("a pipe carries one recording, and cannot be part of a collection")
    if scheduler and not output:
        raise UsageError("--scheduler needs a folder for the outputs; add -o OUT")
    request = Request.of(
        [Path(text) for text in inputs],
        Path(output) if output else None,
        job(source=Path(), target=Path()),
        choice,
        only=only,
        log=named_log,
        no_log=no_log,
        removed=removed,
        report=report,
        copy_others=copy_others,
    )
    if not scheduler:
        compile_kernels(jobs=jobs, quiet=quiet)
    began = time.perf_counter()
    results = outcomes.new_results(as_json=as_json)
    progress = partial(progress_bar, quiet=quiet, ticking=False)
    run_request(request, executor(jobs, scheduler), progress, results, force=force)
    summaries = [file.summary for file in results.with_status("restored") if file.summary]
    figures = outcomes.figures(summaries, time.perf_counter() - began, choice.settings) if summaries else ""
    outcomes.conclude(results, "restored", figures, quiet=quiet)


def _catch_misspelt_command(word: str) -> None:
    if (
        word.replace("-", "").isalpha()
        and not os.path.lexists(word)
        and (meant := difflib.get_close_matches(word, COMMANDS, 1, 0.7))
    ):
        raise UsageError(f"{word}: no such file or command; did you mean `declick {meant[0]}`?")
