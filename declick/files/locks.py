"""The system's file locks, which end with their process however that ends.

Some file systems have none, such as NFS without its lock daemon, and there everybody gets the lock. A file
whose mere presence stood for it would outlive a killed run, and keep every later one out.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import portalocker

_RETRY_S = 0.1


@contextmanager
def locked(path: Path, if_held: Callable[[], object]) -> Iterator[None]:
    """Hold the lock of the empty file `path`, which is made if it is missing.

    If somebody else holds it, `if_held` is called. Unless that raises, the lock is then waited for.
    """
    descriptor = _open(path)
    try:
        if not try_lock(descriptor):
            if_held()
            while not try_lock(descriptor):  # a call that waited would be deaf to Ctrl-C on Windows
                time.sleep(_RETRY_S)
        try:
            yield
        finally:
            # Closing is not enough while a forked process has the file open.
            with suppress(OSError, portalocker.LockException):
                portalocker.unlock(descriptor)
    finally:
        os.close(descriptor)


def try_lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. False only if somebody else holds its lock."""
    try:
        portalocker.lock(descriptor, portalocker.LOCK_EX | portalocker.LOCK_NB)
    except portalocker.LockException as error:
        return not isinstance(error, portalocker.AlreadyLocked)
    return True


def _open(path: Path) -> int:
    """For writing, as NFS needs, unless it is another user's."""
    is_theirs = path.exists() and not os.access(path, os.W_OK)
    return os.open(path, os.O_RDONLY if is_theirs else os.O_RDWR | os.O_CREAT, 0o666)
