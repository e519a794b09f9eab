"""The `declick` command: options in, calls out.

A command module imports numpy and the kernels inside its function, so `--help` and completion stay quick.
"""

import gc
import io
import os
import sys
from pathlib import Path

from declick.cli import signals
from declick.cli.group import declick
from declick.runtime.memory import reuse_freed_memory

__all__ = ["main"]

# The matrices are small, and BLAS threads would only fight the chunks' threads.
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# The imports make many objects and no garbage; searching them for cycles took a quarter of a short run.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    """Run the command on `sys.argv`, and exit with its status."""
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    reuse_freed_memory()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if sys.stderr is None:  # closed by the caller; no output file must inherit its descriptor
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows would write a file in its legacy code page
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    signals.unwind_on_signals()
    try:
        declick.main(prog_name="declick", windows_expand_args=False)  # only inputs are, in `options`
    except SystemExit as stop:
        signals.die_if_signalled(stop.code)
        raise
    finally:
        _drop_unwritable_output()
        gc.freeze()  # spares the exit its collections


def _drop_unwritable_output() -> None:
    """Python flushes stdout once more at exit, and would complain aloud of a closed pipe."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
