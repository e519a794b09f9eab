"""`declick verify`."""

import json
from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from declick.cli import console, options

if TYPE_CHECKING:
    from declick.audio_format import AudioFormat
    from declick.batch.audit import Fault, Restoration

EXAMPLES = """\b
Examples:
  declick verify restored
      audits a collection
  declick verify side-a.flac side-a.declicked.flac
      audits one result, with the log and the removed file that lie beside it
"""


@click.command("verify", short_help="Check a collection or a result, changing nothing.", epilog=EXAMPLES)
@click.argument("first", type=options.PATH, metavar="COLLECTION|INPUT")
@click.argument("restored", type=options.PATH, required=False)
@click.option("--json", "as_json", is_flag=True, help="Print the faults as JSON.")
@click.option(
    "--originals", type=options.PATH, metavar="FOLDER", help="Where a collection's originals are now."
)
@click.option(
    "--removed", type=options.PATH, metavar="PATH", help="The removed file, or a collection's folder of them."
)
@click.option(
    "--log", type=options.PATH, metavar="LOG", help="The log of RESTORED, if it is not beside that file."
)
@click.option(
    "--start", type=options.Time(), help="Where RESTORED begins in INPUT, if it holds only a passage."
)
@click.option("--duration", type=options.Time(), help="The length of that passage.")
@options.raw
@options.jobs
@options.quiet
def command(
    *,
    first: Path,
    restored: Path | None,
    as_json: bool,
    originals: Path | None,
    removed: Path | None,
    log: Path | None,
    start: float | None,
    duration: float | None,
    raw: "AudioFormat | None",
    jobs: int,
    quiet: bool,
) -> None:
    """Read every byte of a COLLECTION, or of INPUT and RESTORED, and print a line for each fault.

    It checks that every file is there and has its recorded checksum, and that every sample outside the log's
    repairs is the original's. If --removed wrote a file, it checks that this file gives the original back.
    Any fault makes the exit status 1.
    """
    from declick.batch.verify import Audit, faults_of
    from declick.cli.progress import progress_bar

    reading = {"start": start, "duration": duration, "raw": raw}
    audit = Audit(
        first=first, restored=restored, originals=originals, removed=removed, log=log, reading=reading
    )
    restorations, known = audit.planned()
    faults = []
    for fault in faults_of(restorations, known, jobs=jobs, progress=partial(progress_bar, quiet=quiet)):
        faults.append(fault)
        if not as_json:
            console.result(f"{fault.path}: {fault.trouble}: {fault.detail}")
    if as_json:
        records = [
            {"file": str(path), "fault": trouble, "detail": detail} for path, trouble, detail in faults
        ]
        click.echo(json.dumps(records, indent=2))
    if not quiet:
        console.say(_summary(restorations, faults))
    if faults:
        click.get_current_context().exit(console.FAILED)


def _summary(restorations: "list[Restoration]", faults: "list[Fault]") -> str:
    counts = Counter(fault.trouble for fault in faults)
    line = f"{len(restorations):,} file{'' if len(restorations) == 1 else 's'} checked"
    if unlogged := sum(files.log is None for files in restorations):
        line += f", {unlogged:,} without a log to hold the samples against"
    return f"{line}: " + (
        ", ".join(f"{count:,} {trouble}" for trouble, count in counts.items()) or "no fault"
    )
