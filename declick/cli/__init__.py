"""The `declick` command: options in, calls out.

A command module imports numpy and the kernels inside its function, so `--help` and completion stay quick.
"""

import gc
import os
import signal
import sys
from pathlib import Path

from declick.cli.console import INTERRUPTED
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
    try:
        declick.main(prog_name="declick")
    except SystemExit as stop:
        if stop.code == INTERRUPTED and os.name == "posix":
            # A shell leaves its loop over files only if the command died of the signal.
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            signal.raise_signal(signal.SIGINT)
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
