"""Finds out what is to be audited, from a collection's journal or from the files beside a result."""

import logging
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from declick.batch import manifest
from declick.batch.audit import Fault, Restoration, Stored, Trouble, audit
from declick.batch.edited_log import check_order
from declick.batch.journal import Journal, check_is_collection, collection_around, journal_path
from declick.batch.originals import Originals
from declick.batch.recipe import reading_of
from declick.batch.records import AUDIO, PAGE, REMOVED, FinalRecord, Finished, path_from
from declick.batch.task import NewProgress, Progress
from declick.batch.walk import size_of
from declick.errors import DeclickError, UsageError
from declick.files.destinations import LOG_KINDS, default_final, default_log, default_removed, logs_beside
from declick.files.identity import sha256
from declick.files.logs import Origin, read_origin
from declick.review.files import saved_beside
from declick.text import spreadsheet_text


@dataclass(frozen=True, kw_only=True)
class Audit:
    """What `declick verify` is asked to check: a collection `first`, or the original `first` and `restored`.

    `reading` says how the original was read, under the names that a `Restoration` has for that.
    """

    first: Path
    restored: Path | None = None
    originals: Path | None = None
    removed: Path | None = None
    log: Path | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)

    def planned(self) -> tuple[list[Restoration], list[Fault]]:
        """Return the restorations to audit, and the faults that are known without reading them."""
        first, restored = self.first, self.restored
        given = {name: value for name, value in self.reading.items() if value}
        for wrong, reason in (
            (restored and (first.is_dir() or restored.is_dir()), "name one collection, or two files"),
            (not restored and first.is_file(), f"{first}: name the original, and then the restored file"),
            (restored and self.originals, "--originals is for a collection"),
            (not restored and (self.log or given), "--log, --start, --duration and --raw are for one file"),
        ):
            if wrong:
                raise UsageError(reason)
        if not restored:
            return of_collection(first, originals=self.originals, removed=self.removed)
        check_order(first, restored)
        return [replace(of_file(first, restored, log=self.log, removed=self.removed), **given)], []


def faults_of(
    restorations: Sequence[Restoration], known: Sequence[Fault], *, jobs: int, progress: NewProgress
) -> Iterator[Fault]:
    """Yield each fault once: the `known` ones, and then those of the `restorations`."""
    told = set()
    log = logging.getLogger("declick")
    level = log.level
    log.setLevel(logging.ERROR)  # the restoration has warned of untidy originals
    try:
        with progress(sum(size_of(files.restored.path) for files in restorations)) as bar:
            for fault in chain(known, audit_all(restorations, jobs=jobs, progress=bar)):
                if fault not in told:  # a result and its final share their original
                    told.add(fault)
                    yield fault
    finally:
        log.setLevel(level)


def of_collection(
    folder: Path, *, originals: Path | None, removed: Path | None
) -> tuple[list[Restoration], list[Fault]]:
    """Its restorations, and its other rows' faults. `originals` and `removed` say where those trees are."""
    check_is_collection(folder)
    journal = Journal(None, journal_path(folder))
    restorations = []
    places = Originals(folder, journal, originals)
    for name, record in sorted(journal.finished.items()):
        files = _recorded(folder, record, places.found(record))
        restorations.append(
            _with_removed(files, files.removed and removed and default_removed(removed / name))
        )
        if final := _final(folder, journal, files):
            elsewhere = final.removed and removed and default_removed(removed / default_final(Path(name)))
            restorations.append(_with_removed(final, elsewhere))
    return restorations, [*_check_manifest(folder, journal), *_check_unrestored(folder, journal, places)]


def of_file(original: Path, restored: Path, *, log: Path | None, removed: Path | None) -> Restoration:
    """Return what to audit. Checksums come from a journal, a review's edits or a JSON log."""
    files = _beside(original, restored, log)
    if around := collection_around(restored):
        (folder, journal), name = around, path_from(around[0].resolve(), restored.resolve())
        finals = {final.paths[AUDIO]: final for final in journal.finals.values()}
        if name in journal.finished:
            files = _recorded(folder, journal.finished[name], original)
        elif name in finals:
            files = _with_final(files, folder, finals[name])
    if not files.restored.sha256:
        files = _as_saved(files)
    return _with_removed(replace(files, log=Stored(log)) if log else files, removed)


def audit_all(restorations: Sequence[Restoration], *, jobs: int, progress: Progress) -> Iterator[Fault]:
    """In order. `progress` is told the work in bytes of the restored files."""
    turn = threading.Lock()
    numbers = count(1)

    def work(files: Restoration) -> list[Fault]:
        size = size_of(files.restored.path)
        done = 0.0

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


def _recorded(folder: Path, record: Finished, original: Path) -> Restoration:
    def stored(role: str | None, otherwise: Path | None = None) -> Stored | None:
        if role in record.outputs and (path := record.path(role, folder) or otherwise):
            return Stored(path, record.checksums.get(role, ""), record.outputs[role])
        return None

    page = stored(PAGE)
    return Restoration(
        original=Stored(original, record.summary.input_sha256),
        restored=Stored(folder / record.name, record.checksums[AUDIO]),
        log=stored(record.log_kind),
        removed=stored(REMOVED, default_removed(folder / record.name)),
        others=[page] if page else [],
        **reading_of(record.recipe),
    )


def _with_removed(files: Restoration, path: Path | None) -> Restoration:
    return replace(files, removed=(files.removed or Stored(path))._replace(path=path)) if path else files


def _final(folder: Path, journal: Journal, first: Restoration) -> Restoration | None:
    """Return the final of the restoration `first`, if there is one or there should be.

    One that a redo has outdated may be deleted. Earlier releases did not enter finals in the journal.
    """
    name = path_from(folder, first.restored.path)
    path = default_final(first.restored.path)
    if path_from(folder, path) in journal.finished:  # an input has that name
        return None
    files = replace(_beside(first.original.path, path, None), original=first.original, raw=first.raw)
    if final := journal.finals.get(name):
        is_due = final.made_of == first.restored.sha256 or os.path.lexists(path)
        return _with_final(files, folder, final) if is_due else None
    was_saved = not journal.has_dropped(path_from(folder, path)) and saved_beside(path).stamps.get(
        first.restored.path.name, [None]
    )[0] == size_of(first.restored.path)
    return _as_saved(files) if was_saved or (os.path.lexists(path) and logs_beside(path)) else None


def _with_final(files: Restoration, folder: Path, final: FinalRecord) -> Restoration:
    stored = {role: Stored(folder / path, final.checksums[role]) for role, path in final.paths.items()}
    log = next((stored[kind] for kind in LOG_KINDS if kind in stored), None)
    return replace(files, restored=stored[AUDIO], log=log, removed=stored.get(REMOVED))


def _as_saved(files: Restoration) -> Restoration:
    """Return a final with the checksum that its review noted, unless its log shows that it was made anew."""
    checksums = saved_beside(files.restored.path).sha256
    if files.log and checksums.get(files.log.path.name) == sha256(files.log.path):
        return replace(
            files, restored=files.restored._replace(sha256=checksums.get(files.restored.path.name, ""))
        )
    return files


def _beside(original: Path, restored: Path, log: Path | None) -> Restoration:
    log = log or next(iter(logs_beside(restored)), default_log(restored))
    origin = Origin({})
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


def _check_manifest(folder: Path, journal: Journal) -> list[Fault]:
    """Hold the manifest and the journal against each other."""
    path = folder / manifest.NAME
    renewing = "the collection's command writes it again"
    if not (journal.names or journal.manifest):
        return [Fault(journal_path(folder), Trouble.DAMAGED, "it holds no record")]
    try:
        rows = manifest.read_rows(path)
    except DeclickError:
        return [Fault(path, Trouble.MISSING, renewing)]
    # A line of the journal that has decayed would take its file out of the audit unnoticed.
    names = {
        spreadsheet_text(name) for each in journal.finished.values() for name in (each.name, each.replaces)
    }
    checksums = {each.summary.output_sha256 for each in journal.finished.values()}
    lost = [
        row["file"]
        for row in rows
        if row["output_sha256"] not in ("", *checksums) and row["file"] not in names
    ]
    if lost:
        details = (f"it has no record of {name}, which the manifest lists" for name in lost)
        return [Fault(journal_path(folder), Trouble.DAMAGED, detail) for detail in details]
    if journal.manifest and journal.is_ahead:
        return [Fault(path, Trouble.STALE, f"a run was cut off, or is under way; {renewing}")]
    if journal.manifest:
        is_true = sha256(path) == journal.manifest
    else:  # an earlier release did not note its checksum
        listed = {(row["input_sha256"], row["output_sha256"], row.get("clicks")) for row in rows}
        there = (each.summary for name, each in journal.finished.items() if os.path.lexists(folder / name))
        is_true = all((each.input_sha256, each.output_sha256, str(each.clicks)) in listed for each in there)
    return (
        [] if is_true else [Fault(path, Trouble.EDITED, f"it does not say what the journal does; {renewing}")]
    )


def _check_unrestored(folder: Path, journal: Journal, places: Originals) -> Iterator[Fault]:
    """Yield the faults of the copies, and one for each input that is still there and has no result."""
    listed = set()
    with suppress(DeclickError):
        listed = {row["file"] for row in manifest.read_rows(folder / manifest.NAME)}
    for name, row in sorted(journal.unrestored.items()):
        source = places.expected(row)
        # An input that is gone, and that the manifest no longer lists, has been withdrawn.
        is_awaited = os.path.lexists(source) or spreadsheet_text(name) in listed
        if row.status == "copied" or row.sha256:
            yield from _check_copy(folder / name, source, row.sha256)
        elif row.status != "skipped" and name not in journal.finished and is_awaited:
            yield Fault(folder / name, Trouble.UNRESTORED, row.error or "no run has reached it")


def _check_copy(path: Path, source: Path, checksum: str) -> list[Fault]:
    """Hold a copy and its original against its `checksum`, or against each other if none was recorded."""
    own = sha256(path)
    theirs = sha256(source)
    if not own:
        return [Fault(path, Trouble.MISSING, "it is not there")]
    if checksum and own != checksum:
        return [Fault(path, Trouble.DAMAGED, "its checksum is not the recorded one")]
    if not (checksum or theirs):
        return [Fault(source, Trouble.OFFLINE, f"it is not there, and nothing else can vouch for {path}")]
    return [Fault(path, Trouble.CHANGED, f"it differs from {source}")] if theirs not in ("", own) else []
