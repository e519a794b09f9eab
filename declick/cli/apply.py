"""`declick apply`."""

from pathlib import Path
from typing import Any

import click

from declick.cli import options

EXAMPLES = """\b
Examples:
  declick apply side-a.flac side-a.edited.alarms.csv --keep side-a.declicked.flac
      writes side-a.final.flac, which differs from the first result only where the log was edited
  declick apply side-a.flac labels.txt -o side-a.final.flac
      repairs the spans of a label track exported from Audacity
"""


@click.command("apply", short_help="Repair exactly the spans of an edited log.", epilog=EXAMPLES)
@click.argument("recording", type=options.PATH_OR_DASH, metavar="INPUT")
@click.argument("edited", type=options.PATH_OR_DASH, metavar="LOG")
@click.option(
    "-o",
    "--output",
    type=options.PATH_OR_DASH,
    metavar="OUT",
    help="A file (its extension picks the container), or - for stdout.",
)
@click.option(
    "--keep",
    type=options.PATH,
    metavar="RESTORED",
    help="An earlier result, whose repairs are kept wherever their rows were not edited.",
)
@click.option(
    "--passage",
    nargs=2,
    type=options.Time(),
    metavar="FROM TO",
    help="LOG covers only this passage. The rest is taken from --keep, or else restored as usual.",
)
@options.settings
@options.side_outputs
@options.floats
@options.raw
@options.as_json
@options.jobs
@options.force
@options.quiet
def command(
    *,
    recording: str,
    edited: str,
    log: str | None,
    as_json: bool,
    jobs: int,
    force: bool,
    quiet: bool,
    **others: Any,
) -> None:
    """Repair the spans that LOG lists in INPUT, the original recording, and search for no others.

    LOG is CSV, JSON or Audacity labels, as a spreadsheet, an editor or Audacity saved it, or - for stdin.
    A table needs only the columns channel, start and stop. Channels and frames count from 0, and stop is the
    first frame after the span. The columns start_time and stop_time may give seconds instead. A row is
    repaired if its action is `repaired` or blank. A JSON log also supplies the settings that it was made
    with.
    """
    if recording == edited == "-":
        raise click.UsageError("INPUT and LOG cannot both come from stdin")

    from declick.batch.applying import Application
    from declick.batch.paths import source_of
    from declick.cli import outcomes
    from declick.files.logs import PipedLog

    application = Application(
        source=source_of(recording),
        edited=PipedLog() if edited == "-" else Path(edited),
        log=source_of(log) if log else None,
        **others,
    )
    with outcomes.noting_failure(outcomes.new_results(as_json=as_json), Path(recording)):
        single = application.planned(force=force)
    outcomes.run_single(single, as_json=as_json, jobs=jobs, force=force, quiet=quiet)
