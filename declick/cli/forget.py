"""`declick forget`."""

from pathlib import Path

import click

from declick.cli import console, options
from declick.errors import UsageError

EXAMPLES = """\b
Example:
  declick forget restored box-1/side-a.flac
      drops that file's record, after its original was withdrawn on purpose
"""


@click.command("forget", short_help="Drop files from a collection's record.", epilog=EXAMPLES)
@click.argument("collection", type=options.PATH)
@click.argument("names", nargs=-1, required=True, metavar="FILE...")
@options.quiet
def command(*, collection: Path, names: tuple[str, ...], quiet: bool) -> None:
    """Drop each FILE from the record of COLLECTION, so that `verify` no longer asks for it.

    Name each file as declick-manifest.csv does. If you name a final (the version that a review saved), only
    that final is dropped. No audio or log is deleted.
    """
    from declick.batch import overview
    from declick.batch.journal import check_is_collection, open_journal

    check_is_collection(collection)
    with open_journal(collection, []) as journal:
        known = journal.names
        wanted = [name if name in known else Path(name).as_posix() for name in names]
        if unknown := [name for name in wanted if name not in known]:
            raise UsageError(f"{collection}: has no record of {unknown[0]}; name a file as its manifest does")
        for name in wanted:
            journal.drop(name)
        overview.renew(collection, journal)
    if not quiet:
        console.say(f"{collection}: {len(wanted):,} record{'' if len(wanted) == 1 else 's'} dropped")
