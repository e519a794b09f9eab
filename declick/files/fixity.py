"""The checksums that came with an original: a BagIt bag's manifests (RFC 8493), and md5 or sha lists."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from declick.errors import DeclickError
from declick.files.identity import folded, source_stamp
from declick.text import read_text

_ALGORITHMS = {32: "md5", 40: "sha1", 64: "sha256", 128: "sha512"}  # by their digits
_LINES = (
    re.compile(r"\\?(?P<digest>[0-9a-fA-F]{32,128})(?:[ \t]+\*?(?P<name>.+))?"),  # md5sum's, and a bag's
    re.compile(r"\w+ ?\((?P<name>.+)\) ?= ?(?P<digest>[0-9a-fA-F]{32,128})"),  # BSD's
)
_LIST_NAME = re.compile(r"(?i)(^|[._ -])((md5|sha\d+)(sums?)?|checksums?|sfv|ffp|st5)(\.txt)?$")
_LIST_SUFFIXES = ("", ".txt", ".hash", ".sum", ".sums", ".chk", ".lst")
_HEAD_BYTES = 4096
_LEVELS = 4  # folders, from an original's own upward, in which lists are looked for
_BAG_MARK = "bagit.txt"
_PAYLOAD = "data"
_BAG_FILES = re.compile(r"bagit\.txt|bag-info\.txt|fetch\.txt|(tag)?manifest-\w+\.txt")


def bag_around(path: Path) -> Path | None:
    """Return the bag whose payload holds `path`, whether that exists yet or not."""
    payloads = (folder for folder in Path(os.path.realpath(path)).parents if folder.name == _PAYLOAD)
    return next((folder.parent for folder in payloads if os.path.lexists(folder.parent / _BAG_MARK)), None)


def describes_originals(path: Path) -> bool:
    """Return whether `path` is a bag's own file or a list of checksums, which would lie if copied."""
    in_bag = _BAG_FILES.fullmatch(path.name) and os.path.lexists(path.with_name(_BAG_MARK))
    return bool(in_bag or _LIST_NAME.search(path.name)) or _begins_as_a_list(path)


def failed_list(original: Path) -> Path | None:
    """Return a list that gives `original` another checksum than it has, if there is one."""
    digests: dict[str, str] = {}
    with suppress(OSError):  # whoever reads the audio will say why it cannot be read
        for listing, digest in _listed(Path(os.path.abspath(original))):  # noqa: PTH100 (keeps links)
            if (algorithm := _ALGORITHMS[len(digest)]) not in digests:
                with original.open("rb") as file:
                    digests[algorithm] = hashlib.file_digest(file, algorithm).hexdigest()
            if digests[algorithm] != digest:
                return listing
    return None


def _listed(original: Path) -> Iterator[tuple[Path, str]]:
    """Yield each list that names `original`, with the checksum that it gives."""
    if not original.is_file():
        return
    for folder in dict.fromkeys([*original.parents[:_LEVELS], *filter(None, [bag_around(original)])]):
        if not original.is_relative_to(folder):
            continue
        lists = _lists_in(folder, tuple(source_stamp(folder)))
        name = original.relative_to(folder).as_posix()
        beside = [*lists.get(name, ()), *lists.get(original.stem, ())] if folder == original.parent else []
        for listing in (*lists.get("", ()), *beside):
            digests = _read(listing, tuple(source_stamp(listing)))
            # A list of one file may hold the bare checksum.
            if digest := digests.get(folded(name)) or (listing in beside and digests.get("")):
                yield listing, digest


@lru_cache(64)
def _lists_in(folder: Path, stamp: tuple[int, ...]) -> dict[str, list[Path]]:
    """Return what may be a list: under the name of the file that it is named after, or else under ""."""
    lists: dict[str, list[Path]] = {}
    with suppress(OSError):
        paths = sorted(folder.iterdir())
        candidates = [
            path for path in paths if path.suffix.lower() in _LIST_SUFFIXES or _LIST_NAME.search(path.name)
        ]
        names = {name for path in set(paths) - set(candidates) for name in (path.name, path.stem)}
        for path in filter(_begins_as_a_list, candidates):
            # An album's list may be named after its cue sheet, so one of several lines is always read.
            is_of_one = path.stem in names and len(_read(path, tuple(source_stamp(path)))) == 1
            lists.setdefault(path.stem if is_of_one else "", []).append(path)
    return lists


def _begins_as_a_list(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                lines = file.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore").splitlines()
            told = [line.strip() for line in lines if line.strip() and line[0] not in "#;"]
            return 2 * sum(any(each.fullmatch(line) for each in _LINES) for line in told) > len(told)
    return False


@lru_cache(64)
def _read(listing: Path, stamp: tuple[int, ...]) -> dict[str, str]:
    """Return a list's checksums by their files' folded paths."""
    digests = {}
    with suppress(DeclickError):
        for line in read_text(listing).split("\n"):
            found = next(filter(None, (each.fullmatch(line.strip()) for each in _LINES)), None)
            if found and len(found["digest"]) in _ALGORITHMS:
                name = (found["name"] or "").replace("\\", "/").replace("%25", "%").removeprefix("./")
                digests[folded(name)] = found["digest"].lower()
    return digests
