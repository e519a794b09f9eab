"""Where a collection's originals are now, and that nothing is ever written over one."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path, PurePosixPath

from declick.batch.journal import Journal, collections_around
from declick.batch.records import Finished, Unrestored, path_from
from declick.batch.walk import STATE_FOLDER, size_of
from declick.errors import UsageError
from declick.files.audio import Stdio
from declick.files.fixity import bag_around
from declick.files.identity import sha256

Record = Finished | Unrestored


class Originals:
    """Those of the collection in `folder`. `root` is the folder of them, if the user has named it."""

    def __init__(self, folder: Path, journal: Journal, root: Path | None = None) -> None:
        self._root = root
        self._by_size = cache(_files_by_size)
        self._moved: dict[Path, Path] = {}
        by_place: dict[tuple[Path, str], list[Finished]] = defaultdict(list)
        for record in journal.finished.values():
            by_place[root_of(record), record.home].append(record)
        for (old, home), records in by_place.items():
            if home and (new := _moved_along(old, Path(home), folder.resolve(), records)):
                self._moved[old] = new

    def expected(self, record: Record) -> Path:
        """Return where the original should be: as recorded, or where it has moved with the collection."""
        root = root_of(record)
        return (self._root or self._moved.get(root, root)) / Path(record.source).relative_to(root)

    def found(self, record: Finished) -> Path:
        """Return the original, which is known by its checksum if it was renamed among the inputs."""
        if os.path.lexists(path := self.expected(record)) or not record.source_stamp:
            return path
        root = self._root or self._moved.get(root_of(record), root_of(record))
        alike = self._by_size(root).get(record.source_stamp[0], ())
        return next((each for each in alike if sha256(each) == record.summary.input_sha256), path)


def check_spared(
    outputs: Iterable[Path | Stdio], inputs: Iterable[Path | Stdio], own_bag: Path | None = None
) -> None:
    """Refuse an output that would spoil a bag other than `own_bag`, or replace a collection's original.

    The collections that can be asked are those in which any of the files lie.
    """
    written = [path for path in outputs if isinstance(path, Path)]
    for output in written:
        if (bag := bag_around(output)) and not (own_bag and bag == own_bag.resolve()):
            raise UsageError(f"{output}: would make the bag {bag} invalid; name a place outside it with -o")
    for folder, journal in collections_around(
        [*(path for path in inputs if isinstance(path, Path)), *written]
    ):
        if journal.is_export:  # whose inputs are masters, which may be made again
            continue
        originals = Originals(folder, journal)
        records: list[Record] = [*journal.finished.values()]
        records += (record for record in journal.unrestored.values() if record.status == "copied")
        places = {
            os.path.realpath(path)
            for record in records
            for path in (record.source, originals.expected(record))
        }
        checksums = defaultdict(set)
        for record in journal.finished.values():
            checksums[next(iter(record.source_stamp), None)].add(record.summary.input_sha256)
        for output in written:
            real = Path(os.path.realpath(output))
            # Within the collection, the result of a flawless recording may be the same bytes as that.
            is_moved = not real.is_relative_to(folder.resolve()) and size_of(real) in checksums
            if str(real) in places or (is_moved and sha256(real) in checksums[size_of(real)]):
                raise UsageError(
                    f"{output}: is an original of the collection {folder}, and an original is never "
                    "replaced; name another output"
                )


def root_of(record: Record) -> Path:
    """Return the folder of inputs in which the original lay."""
    source = Path(record.source)
    depth = len(PurePosixPath(record.name).parts)
    return source.parents[min(depth, len(source.parents)) - 1] if source.parents else source


def _moved_along(root: Path, home: Path, folder: Path, records: list[Finished]) -> Path | None:
    """Return where the folder of inputs `root` lies if it went along with the collection, from `home`.

    In a copy of a whole tree, the originals are the copy's, though the first ones are still there.
    """
    moved = Path(os.path.normpath(folder / path_from(home, root)))
    if home == folder or not os.path.isdir(moved):  # noqa: PTH112 (never raises)
        return None
    # A folder above the collection is there wherever that is moved.
    holds_one = (os.path.lexists(moved / record.input_name) for record in records)
    return moved if not folder.is_relative_to(moved) or any(holds_one) else None


def _files_by_size(root: Path) -> dict[int, list[Path]]:
    sizes = defaultdict(list)
    for path in _files_below(root):
        sizes[size_of(path)].append(path)
    return sizes


def _files_below(root: Path) -> Iterator[Path]:
    """Yield all but the outputs of collections, which may be the same bytes as their originals."""
    for folder, below, names in os.walk(root):
        if STATE_FOLDER in below:
            below.clear()
        else:
            yield from filter(Path.is_file, (Path(folder, name) for name in sorted(names)))
