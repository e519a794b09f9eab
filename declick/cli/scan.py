"""`declick scan`."""

from typing import TYPE_CHECKING

import click

from declick.cli import console, options
from declick.errors import DeclickError

if TYPE_CHECKING:
    from declick.audio_format import AudioFormat
    from declick.batch.choice import Choice

EXAMPLES = """\b
Examples:
  declick scan side-a.flac
      shows how bad it is, and where
  declick scan transfers --csv > condition.csv
      ranks a whole collection for a spreadsheet
"""


@click.command("scan", short_help="Rank recordings by their damage, writing no audio.", epilog=EXAMPLES)
@options.inputs
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
@options.settings
@options.raw
@options.jobs
@options.quiet
def command(
    *,
    inputs: tuple[str, ...],
    as_json: bool,
    as_csv: bool,
    choice: "Choice",
    raw: "AudioFormat | None",
    jobs: int,
    quiet: bool,
) -> None:
    """Print the condition of each INPUT (a file, a folder, or - for stdin), worst first.

    The figures are those of a restore with the same settings: the clicks per minute in all channels, the
    share of the samples that it would repair, and the passages with the most clicks. Files that someone
    should listen to come first, with the reasons and the times.
    """
    if as_json and as_csv:
        raise click.UsageError("--json and --csv contradict each other")

    from declick.batch import ranking
    from declick.batch.paths import source_of
    from declick.batch.scan import find_sources, scan_files
    from declick.batch.walk import size_of
    from declick.cli.compiling import compile_kernels
    from declick.cli.progress import progress_bar

    sources, found = find_sources([source_of(text) for text in inputs], raw=raw)
    for folder in found.unread:
        console.complain(folder.reason)
    if found.skipped and not quiet:
        console.say(f"declick: {len(found.skipped):,} skipped, such as lossy audio or earlier outputs")

    compile_kernels(jobs=jobs, quiet=quiet)
    conditions = {}
    with progress_bar(sum(map(size_of, sources)), quiet=quiet) as bar:
        for name, outcome in scan_files(sources, choice.settings, raw=raw, jobs=jobs, progress=bar):
            if isinstance(outcome, DeclickError):
                console.complain(outcome)
            else:
                conditions[name] = outcome
    layout = ranking.as_json if as_json else ranking.as_csv if as_csv else ranking.as_table
    click.echo(layout(conditions).encode(), nl=False)
    if found.unread or len(conditions) < len(sources):
        click.get_current_context().exit(console.FAILED)
