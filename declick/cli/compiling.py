"""The first run's wait, with a progress bar."""

from declick.cli.progress import progress_bar
from declick.runtime.ahead import compile_ahead, uncompiled
from declick.runtime.compiled import explain_wait


def compile_kernels(*, jobs: int, quiet: bool) -> None:
    """Compile the imported kernels that the cache lacks. It forks, so call it before any thread starts."""
    if kernels := uncompiled():
        explain_wait()
        with progress_bar(1.0, quiet=quiet, ticking=False) as bar:
            bar.show("compiling")
            compile_ahead(kernels, jobs, bar.advance)
