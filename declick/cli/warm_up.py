"""`declick warm-up`: compiles everything now, so that no later run pauses."""

import click

from declick.cli import console, options
from declick.errors import DeclickError

EXAMPLES = """\b
Example, in a Dockerfile:
  ENV NUMBA_CACHE_DIR=/var/cache
  RUN declick warm-up
"""


@click.command("warm-up", short_help="Compile everything now, so that no later run pauses.", epilog=EXAMPLES)
@options.jobs
@options.quiet
def command(*, jobs: int, quiet: bool) -> None:
    """Compile declick for this machine, for every preset and command.

    A first run compiles what it needs by itself, so this command is mainly for container images and cluster
    nodes. The compiled code is specific to the model of processor. It is kept in $NUMBA_CACHE_DIR/declick if
    that variable is set, and otherwise in the user's cache folder.
    """
    from declick.batch.warmup import exercises
    from declick.cli.compiling import compile_kernels
    from declick.cli.progress import progress_bar
    from declick.runtime.cache import all_saved, cache_folder

    folder = cache_folder()
    remaining = exercises()  # which imports the last of the kernels
    compile_kernels(jobs=jobs, quiet=quiet)
    with progress_bar(len(remaining), quiet=quiet) as bar:
        bar.show("presets")
        for exercise in remaining:
            exercise()
            bar.advance(1)
    if not all_saved():
        raise DeclickError(f"{folder}: does not hold all the compiled code")
    if not quiet:
        console.say(f"{folder}: holds all the compiled code")
