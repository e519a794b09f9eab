"""`declick revert`: undo a restoration, or passages of it."""

from pathlib import Path

import click

from declick.cli import console, options


@click.command("revert", short_help="Give back the original samples, everywhere or in passages.")
@click.argument("restored", type=options.PATH_OR_DASH)
@click.argument("removed", type=options.PATH)
@click.option(
    "-o", "--output", required=True, type=options.PATH_OR_DASH, metavar="OUT", help="A file, or - for stdout."
)
@click.option(
    "--between",
    nargs=2,
    multiple=True,
    type=options.Time(),
    metavar="FROM TO",
    help="Undo only this passage, timed from the start of RESTORED. Repeatable.",
)
@options.force
@options.quiet
def command(
    *,
    restored: str,
    removed: Path,
    output: str,
    between: tuple[tuple[float, float], ...],
    force: bool,
    quiet: bool,
) -> None:
    """Add REMOVED, as written by --removed, back to RESTORED. That gives the original samples exactly.

    \b
      declick side-a.flac --removed removed.wav
      declick revert side-a.declicked.flac removed.wav -o original.flac
      declick revert side-a.declicked.flac removed.wav -o final.flac --between 1:20 1:21.5
    """
    if any(start >= stop for start, stop in between):
        raise click.BadParameter("FROM must come before TO", param_hint="--between")

    from declick.batch import paths
    from declick.batch.originals import check_spared
    from declick.files.destinations import check_outputs
    from declick.files.removed import revert_file

    source = paths.source_of(restored)
    target = paths.target_of(output, source)
    # An original that is lost may be given back in its own place.
    check_spared([target] if isinstance(target, Path) and target.exists() else [], [source, removed])
    check_outputs([target], [source, removed], force=force)
    revert_file(source, removed, target, between)
    if not quiet:
        where = f"in {len(between)} passage{'' if len(between) == 1 else 's'}" if between else "throughout"
        console.say(
            f"{target if isinstance(target, Path) else 'stdout'}: the original samples are back {where}"
        )
