"""The system's file locks, which end with their process however that ends.

Some file systems have none, such as NFS without its lock daemon, and there everybody gets the lock. A file
whose mere presence stood for it would outlive a killed run, and keep every later one out.
"""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HELD_ELSEWHERE = (errno.EWOULDBLOCK, errno.EACCES)  # the second on Windows and on SMB shares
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
            with suppress(OSError):  # closing is not enough while a forked process has the file open
                _set(descriptor, held=False)
    finally:
        os.close(descriptor)


def try_lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. False only if somebody else holds its lock."""
    try:
        _set(descriptor, held=True)
    except OSError as error:
        return error.errno not in _HELD_ELSEWHERE
    return True


def _open(path: Path) -> int:
    """For writing, as NFS needs, unless it is another user's."""
    is_theirs = path.exists() and not os.access(path, os.W_OK)
    return os.open(path, os.O_RDONLY if is_theirs else os.O_RDWR | os.O_CREAT, 0o666)


def _set(descriptor: int, *, held: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)
