"""Who may read an output: nobody who could not read what it was made of."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_GROUP = stat.S_IRWXG
_OTHERS = stat.S_IRWXO


class Access(NamedTuple):
    """The permission bits that an output may have at most. The group's count only for the group `gid`."""

    mode: int = 0o777
    gid: int | None = None

    def limited_by(self, status: os.stat_result, mode: int) -> "Access":
        """Return what is left if a file with this `status` allows only `mode`."""
        if (mode & _GROUP) >> 3 & ~mode & 0o5 == 0:  # the group may read no more than anybody
            return self._replace(mode=self.mode & mode)
        # Of two different groups, neither may read what was made of both.
        same = self.gid in (None, status.st_gid)
        return Access(self.mode & mode & (0o777 if same else ~_GROUP), status.st_gid)

    @property
    def by_class(self) -> "Access":
        """Return all bits for each class of users that may read, as a folder or a shared record needs."""
        return self._replace(mode=_whole_classes(self.mode, stat.S_IRGRP, stat.S_IROTH))

    def impose(self, path: Path) -> None:
        """Take from `path` whatever this does not allow. Its owner keeps all."""
        with suppress(OSError):  # many file systems have no permissions, and another user's file is theirs
            status = path.stat()
            allowed = self.mode
            if self.gid not in (None, status.st_gid) and not _given_to(path, self.gid):
                allowed &= ~_GROUP
            if (mode := stat.S_IMODE(status.st_mode)) & 0o077 & ~allowed:
                path.chmod(mode & (allowed | ~0o077))


def access_of(sources: Iterable[Path], target: Path) -> Access:
    """Return what `target` may allow if it is made of the files or folders `sources`.

    A source is also shielded by the folders above it, as far as those do not hold `target` too.
    """
    real = {Path(os.path.realpath(source)) for source in sources}
    folders = {folder for source in real for folder in source.parents} - set(
        Path(os.path.realpath(target)).parents
    )
    access = Access()
    for path in real | folders:
        with suppress(OSError):
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                access = access.limited_by(status, _whole_classes(status.st_mode, stat.S_IXGRP, stat.S_IXOTH))
            elif stat.S_ISREG(status.st_mode):
                access = access.limited_by(status, status.st_mode)
    return access


def make_folders(folder: Path, sources: Iterable[Path]) -> None:
    """Make `folder` and those above it, none more open than the folders in which `sources` lie."""
    if os.path.lexists(folder):
        return
    access = access_of((path if path.is_dir() else path.parent for path in sources), folder).by_class
    for each in reversed([folder, *(above for above in folder.parents if not os.path.lexists(above))]):
        with suppress(FileExistsError):  # another worker was quicker
            each.mkdir(mode=stat.S_IRWXU | access.mode)
            access.impose(each)


def _whole_classes(mode: int, group_bit: int, others_bit: int) -> int:
    return stat.S_IRWXU | (_GROUP if mode & group_bit else 0) | (_OTHERS if mode & others_bit else 0)


def _given_to(path: Path, gid: int | None) -> bool:
    with suppress(OSError, AttributeError):
        os.chown(path, -1, -1 if gid is None else gid)
        return True
    return False
