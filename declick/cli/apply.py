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
  declick apply side-a.flac side-a.edited.alarms.csv --keep side-a.declicked.flac
      writes side-a.final.flac, which differs from the first result only where the log was edited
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
@click.option(
    "--keep", type=options.PATH, metavar="RESTORED", help="Copy the unchanged rows' samples from this result."
)
@click.option(
    "--passage",
    nargs=2,
    type=options.Time(),
    metavar="FROM TO",
    help="LOG covers only this passage. The rest is restored as usual, or kept.",
)
@options.settings
@options.side_outputs
@options.floats
@options.raw
@options.jobs
@options.force
@options.quiet
def command(
    *,
    recording: str,
    edited: Path,
    output: str | None,
    keep: Path | None,
    passage: tuple[float, float] | None,
    settings: Settings,
    log: Path | None,
    no_log: bool,
    removed: Path | None,
    report: Path | None,
    floats: bool,
    raw: "AudioFormat | None",
    jobs: int,
    force: bool,
    quiet: bool,
) -> None:
    """Repair the spans of LOG in INPUT, the original recording, and detect nothing.

    LOG is CSV, JSON or Audacity labels, as a spreadsheet, an editor or Audacity saved it. A table needs
    only the columns channel, start and stop: counted from 0, in frames, stop excluded; or start_time and
    stop_time. A row is repaired if its action is `repaired` or blank. A JSON log brings its settings.
    """
    if passage and passage[0] >= passage[1]:
        raise click.BadParameter("FROM must come before TO", param_hint="--passage")

    from declick.batch import finals
    from declick.cli import edited_log, paths, single
    from declick.engine.job import Job
    from declick.files.destinations import default_final
    from declick.files.logs import read_origin
    from declick.review.files import check_not_reviewed

    source = paths.source_of(recording)
    origin = read_origin(edited)
    output = str(default_final(keep)) if keep and output is None else output
    target = paths.target_of(output, source, raw=raw is not None, floats=floats)
    if isinstance(target, Path) and not force:
        check_not_reviewed(target)
    made_of = (
        keep
        if keep and isinstance(target, Path) and target.resolve() == default_final(keep).resolve()
        else None
    )
    if made_of and (collected := finals.record_of(made_of)):  # its outputs are like the collection's
        kind = collected[-1].log_kind
        log = log or (Path(kind) if kind and not no_log else None)
        removed = removed or finals.removed_for(made_of)
    new_log = paths.log_of(log, target, no_log=no_log)
    if new_log and new_log != log and os.path.realpath(new_log) == os.path.realpath(edited):
        new_log = None  # the output's log was edited in place, and describes it already
    if keep and isinstance(source, Path):
        edited_log.check_order(source, keep)
    revised = edited_log.earlier(edited, keep, passage) if keep or passage else None
    job = Job(
        source=source,
        target=target,
        settings=options.settings_from(origin.settings, settings, edited),
        log=new_log,
        removed=paths.removed_of(removed, target),
        raw=raw,
        floats=floats,
        spans=partial(edited_log.spans, edited, revised=revised),
        earlier=revised,
    )
    read = [edited, *filter(None, [keep])]
    checks = [partial(edited_log.checking, edited, origin, keep, raw)]
    single.run(job, report=report, also_read=read, watchers=checks, jobs=jobs, force=force, quiet=quiet)
    if made_of:
        finals.enter(made_of, (path for path in job.outputs if isinstance(path, Path)))
