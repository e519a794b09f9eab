"""`declick export`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from declick.cli import options

EXAMPLES = """\b
Examples:
  declick export restored -o access --format flac --rate 44100 --bits 16 --mono sum --peak -1 --bag
      makes a bag of access copies from a collection; run it again to resume
  declick export side-a.declicked.flac -o side-a.mp3
      makes one copy, of the reviewed final if there is one
"""


@click.command(
    "export", short_help="Make access copies of restored files, in any usual format.", epilog=EXAMPLES
)
@click.argument("source", type=options.PATH, metavar="COLLECTION|RESTORED")
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    required=True,
    metavar="OUT",
    help="The folder for the copies. For a single copy, it may be a file name.",
)
@click.option(
    "--format",
    type=click.Choice(["wav", "flac", "mp3", "m4a", "opus"], case_sensitive=False),
    help="By default, a FLAC stays a FLAC and any other file becomes a WAV.",
)
@click.option("--rate", type=int, metavar="HZ", help="Resample to this rate.")
@click.option("--bits", type=int, metavar="N", help="Round to 8, 16, 24 or 32 bits, with dither.")
@click.option(
    "--mono",
    type=click.Choice(["sum", "left", "right"]),
    help="Make a mono copy, from both channels or from one.",
)
@click.option(
    "--peak", type=float, metavar="DB", help="Bring each file's highest sample to this level, such as -1."
)
@click.option("--bag", is_flag=True, help="Make OUT a BagIt bag.")
@options.as_json
@options.jobs
@options.force
@options.quiet
def command(
    *,
    source: Path,
    output: Path,
    bag: bool,
    as_json: bool,
    jobs: int,
    force: bool,
    quiet: bool,
    **recipe: Any,
) -> None:
    """Copy a restored collection, or one restored file, into another format.

    If a review has saved a corrected version of a file (its final), that is copied instead, unless it is out
    of date. Tags and cover art carry over. Without --rate, --bits, --mono or --peak, a WAV or FLAC copy has
    exactly the same samples. If a copy would clip, its level is lowered, with a warning.
    """
    from declick.cli import outcomes
    from declick.cli.progress import progress_bar
    from declick.delivery.export import export
    from declick.delivery.recipe import Recipe

    results = outcomes.new_results(as_json=as_json)
    progress = partial(progress_bar, quiet=quiet, ticking=False)
    wanted = Recipe(**recipe)
    with outcomes.noting_failure(results, source):
        export(source, output, wanted, bag=bag, jobs=jobs, force=force, progress=progress, results=results)
    outcomes.conclude(results, "exported", quiet=quiet)
