"""Whether two paths lead to one file, also on drives that do not number them, and whether it changed."""

import hashlib
import os
import stat
import unicodedata
from collections.abc import Hashable
from pathlib import Path


def identity(path: Path) -> Hashable:
    """Equal for all names of what is at `path`. None if nothing is."""
    try:
        status = path.stat()
    except OSError:
        return None
    if status.st_ino:
        return status.st_dev, status.st_ino
    place = os.path.realpath(path)
    # Such drives mostly ignore case. Size and date keep two files apart where one does not.
    return place if stat.S_ISDIR(status.st_mode) else (folded(place), status.st_size, status.st_mtime_ns)


def is_open_as(file: Path | int, descriptor: int) -> bool:
    """Whether `descriptor` is that `file`. Without numbers, a like size and date count as that."""
    try:
        named = os.fstat(file) if isinstance(file, int) else file.stat()
        opened = os.fstat(descriptor)
    except OSError:
        return False
    same = os.path.samestat(named, opened) and stat.S_ISREG(opened.st_mode)
    return same and bool(
        named.st_ino or (named.st_size, named.st_mtime_ns) == (opened.st_size, opened.st_mtime_ns)
    )


def folded(name: str) -> str:
    """Equal for the names that Windows or macOS takes for one: in any case, with accents composed or not."""
    return unicodedata.normalize("NFC", name).casefold()


def source_stamp(path: Path) -> list[int]:
    """Changes whenever the file does, even if its size and date are put back. Empty if it is missing."""
    try:
        status = path.stat()
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def output_stamp(path: Path) -> list[int]:
    """The part of a stamp that outlasts moving the file into place: its size and date."""
    return source_stamp(path)[:2]


def sha256(path: Path) -> str:
    """Return the file's checksum. It is empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
