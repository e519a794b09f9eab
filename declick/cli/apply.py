"""`declick apply`."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from declick.cli import options
from declick.settings import Settings

if TYPE_CHECKING:
    from declick.audio_format import AudioFormat

EXAMPLES = """\b
Examples:
  declick apply side-a.flac side-a.edited.alarms.csv -o side-a.final.flac
      repairs what the report or a spreadsheet left in the log
  declick apply side-a.flac labels.txt -o side-a.final.flac
      repairs the spans of a label track exported from Audacity
"""


@click.command("apply", short_help="Repair exactly the spans of an edited log.", epilog=EXAMPLES)
@click.argument("recording", type=options.PATH_OR_DASH, metavar="INPUT")
@click.argument("edited", type=options.PATH, metavar="LOG")
@click.option(
    "-o",
    "--output",
    type=options.PATH_OR_DASH,
    metavar="OUT",
    help="A file (its extension picks the container), or - for stdout.",
)
@options.settings
@options.side_outputs
@options.raw
@options.jobs
@options.force
@options.quiet
def command(
    *,
    recording: str,
    edited: Path,
    output: str | None,
    settings: Settings,
    log: Path | None,
    no_log: bool,
    removed: Path | None,
    report: Path | None,
    raw: "AudioFormat | None",
    jobs: int,
    force: bool,
    quiet: bool,
) -> None:
    """Repair the spans of LOG in INPUT, the original recording, and detect nothing.

    LOG is CSV, JSON or Audacity labels, as a spreadsheet, an editor or Audacity saved it. A table needs
    only the columns channel, start and stop: counted from 0, in frames, stop excluded. A row is repaired
    if its action is `repaired` or blank.
    """
    from declick.cli import single
    from declick.engine.job import Job
    from declick.files.logs import read_log

    source = single.source_of(recording)
    target = single.target_of(output, source, raw=raw is not None)
    new_log = single.log_of(log, target, no_log=no_log)
    if not log and new_log and os.path.realpath(new_log) == os.path.realpath(edited):
        new_log = None  # the output's log was edited in place, and describes it already
    job = Job(
        source=source,
        target=target,
        settings=settings,
        log=new_log,
        removed=single.removed_of(removed, target),
        raw=raw,
        spans=partial(read_log, edited),
    )
    single.run(job, report=report, also_read=[edited], jobs=jobs, force=force, quiet=quiet)
