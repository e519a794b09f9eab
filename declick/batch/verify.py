"""Finds out what is to be audited, from a collection's journal or from the files beside a result."""

import filecmp
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from declick.batch import manifest
from declick.batch.audit import Fault, Restoration, Stored, Trouble, audit
from declick.batch.journal import Journal, collection_around, journal_path
from declick.batch.overview import final_of
from declick.batch.recipe import reading_of
from declick.batch.records import AUDIO, PAGE, REMOVED, Finished, path_from
from declick.batch.task import Progress
from declick.batch.walk import size_of
from declick.errors import DeclickError
from declick.files.destinations import default_log, default_removed, logs_beside
from declick.files.logs import Origin, read_origin
from declick.text import spreadsheet_text


def of_collection(
    folder: Path, *, originals: Path | None, removed: Path | None
) -> tuple[list[Restoration], list[Fault]]:
    """Its restorations, and its other rows' faults. `originals` and `removed` say where those trees are."""
    if not os.path.isfile(journal_path(folder)):  # noqa: PTH113 (never raises)
        raise DeclickError(f"{folder}: is no collection, as it lacks {journal_path(Path()).as_posix()}")
    journal, restorations = Journal(None, journal_path(folder)), []
    for name, record in sorted(journal.finished.items()):
        files = _recorded(folder, record, originals / record.input_name if originals else None)
        restorations.append(
            _with_removed(files, files.removed and removed and default_removed(removed / name))
        )
        final = folder / final_of(folder, journal, name)
        if final != folder and logs_beside(final):
            reviewed = _beside(files.original.path, final, None)
            restorations.append(replace(reviewed, original=files.original, raw=files.raw))
    return restorations, _check_rows(folder, journal, originals)


def of_file(original: Path, restored: Path, *, log: Path | None, removed: Path | None) -> Restoration:
    """If it lies in a collection, the journal has its checksums. Else only a JSON log has any."""
    folder, journal = collection_around(restored) or (Path(), None)
    record = journal and journal.finished.get(path_from(folder.resolve(), restored.resolve()))
    files = _recorded(folder, record, original) if record else _beside(original, restored, log)
    return _with_removed(replace(files, log=Stored(log)) if log else files, removed)


def audit_all(restorations: Sequence[Restoration], *, jobs: int, progress: Progress) -> Iterator[Fault]:
    """In order. `progress` is told the work in bytes of the restored files."""
    turn, numbers = threading.Lock(), count(1)

    def work(files: Restoration) -> list[Fault]:
        size, done = size_of(files.restored.path), 0.0

        def reach(share: float) -> None:
            nonlocal done
            with turn:
                progress.advance(size * (share - done))
            done = share

        progress.show(files.restored.path.name, next(numbers), len(restorations))
        faults = audit(files, reach)
        reach(1.0)
        return faults

    with ThreadPoolExecutor(jobs) as pool:
        for faults in pool.map(work, restorations):
            yield from faults


def _recorded(folder: Path, record: Finished, original: Path | None) -> Restoration:
    def stored(role: str | None, otherwise: Path | None = None) -> Stored | None:
        if role in record.outputs and (path := record.path(role, folder) or otherwise):
            return Stored(path, record.checksums.get(role, ""), record.outputs[role])
        return None

    page = stored(PAGE)
    return Restoration(
        original=Stored(original or _original(folder, record), record.summary.input_sha256),
        restored=Stored(folder / record.name, record.checksums[AUDIO]),
        log=stored(record.log_kind),
        removed=stored(REMOVED, default_removed(folder / record.name)),
        others=[page] if page else [],
        **reading_of(record.recipe),
    )


def _with_removed(files: Restoration, path: Path | None) -> Restoration:
    return replace(files, removed=(files.removed or Stored(path))._replace(path=path)) if path else files


def _original(folder: Path, record: Finished) -> Path:
    """It may have been moved along with the collection."""
    source = Path(record.source)
    if record.home and not os.path.lexists(source):
        moved = Path(os.path.normpath(folder.resolve() / path_from(Path(record.home), source)))
        return moved if os.path.lexists(moved) else source
    return source


def _beside(original: Path, restored: Path, log: Path | None) -> Restoration:
    log, origin = log or next(iter(logs_beside(restored)), default_log(restored)), Origin({})
    with suppress(DeclickError):  # the audit will say what is wrong with it
        origin = read_origin(log)
    named = Path(origin.removed_name).name
    removed = restored.parent / named if named else default_removed(restored)
    return Restoration(
        original=Stored(original, origin.input_sha256),
        restored=Stored(restored, origin.output_sha256),
        log=Stored(log),
        removed=Stored(removed, origin.removed_sha256) if named or os.path.lexists(removed) else None,
    )


def _check_rows(folder: Path, journal: Journal, originals: Path | None) -> list[Fault]:
    """What the journal or the manifest lists, and is no restoration that can be audited."""
    listed: dict[str, str] = {}
    faults = []
    try:
        listed = manifest.read_checksums(folder / manifest.NAME)
    except DeclickError:
        faults.append(Fault(folder / manifest.NAME, Trouble.MISSING, "the next run writes it again"))
    # A line of the journal that has decayed would take its file out of the audit unnoticed. Either cell will
    # do, as a spreadsheet may garble a name, and a killed run leaves an old checksum.
    names = {
        spreadsheet_text(name) for each in journal.finished.values() for name in (each.name, each.replaces)
    }
    checksums = {each.summary.output_sha256 for each in journal.finished.values()}
    faults += [
        Fault(journal_path(folder), Trouble.DAMAGED, f"it has no record of {name}, which the manifest lists")
        for name, checksum in listed.items()
        if checksum and name not in names and checksum not in checksums
    ]
    for name, row in sorted(journal.unrestored.items()):
        source = originals / name if originals else Path(row.source)
        is_withdrawn = spreadsheet_text(name) not in listed and not os.path.lexists(source)
        if row.status == "copied" and not is_withdrawn:
            faults += _check_copy(folder / name, source)
        elif not (is_withdrawn or row.status == "skipped" or name in journal.finished):
            faults.append(Fault(folder / name, Trouble.UNRESTORED, row.error or "no run has reached it"))
    return faults


def _check_copy(path: Path, source: Path) -> list[Fault]:
    """It has no checksum, so it can only be held against its original."""
    if not os.path.lexists(path):
        return [Fault(path, Trouble.MISSING, "it is not there")]
    with suppress(OSError):
        if not filecmp.cmp(path, source, shallow=False):
            return [Fault(path, Trouble.CHANGED, f"it differs from {source}")]
    return []
