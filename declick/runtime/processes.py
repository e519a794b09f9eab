"""Worker processes that leave Ctrl-C to their parent, and end with it."""

import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker

# A forked worker starts with the kernels loaded, where a new interpreter would take a second.
CONTEXT = (
    multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
)


@contextmanager
def starting_workers() -> Iterator[None]:
    """Set up what the workers that start in this block must inherit."""
    # A forked worker must not collect its parent's garbage. A decoder there would wait for ever for threads
    # that only the parent has.
    gc.freeze()
    try:
        with _interrupts_held():
            yield
    finally:
        gc.unfreeze()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Hold Ctrl-C back, which would draw a traceback from each worker that is still importing."""
    if sys.platform == "win32":  # which cannot hold a signal
        yield
        return
    if CONTEXT.get_start_method() == "spawn":
        resource_tracker.ensure_running()  # its start would end the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def become_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent decides
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):  # a forked worker has its parent's handlers
            signal.signal(number, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    log = logging.getLogger("declick")
    # The parent shows the warnings, under the files' final names. With no handler, logging would print them.
    log.handlers = [logging.NullHandler()]
    log.propagate = False


def _die_with_parent() -> None:
    """After `kill -9` of the run, no worker may go on writing beside the run that resumes it."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
