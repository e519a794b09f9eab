"""Asks the C library to reuse freed memory."""

import ctypes
import sys

from declick.runtime.cores import usable_cores

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # glibc's malloc.h
_LARGEST_POOLED = 32 << 20  # the most that glibc allows
_THREADS_PER_POOL = 4  # a pool for each thread would keep each one's peak
_KEPT = 256 << 20


def reuse_freed_memory() -> None:
    """Every chunk needs arrays of the same few megabytes. glibc would hand them back to the system after
    each one, and faulting the pages in again takes about as long as the detectors do.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, _LARGEST_POOLED)
        mallopt(_TRIM_THRESHOLD, _KEPT)
        mallopt(_TOP_PAD, 2 * _LARGEST_POOLED)
        mallopt(_ARENA_MAX, -(-usable_cores() // _THREADS_PER_POOL))
