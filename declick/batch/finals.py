"""The corrected version of a result, which a review or `apply` makes: its outputs, and their record."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from declick.batch import overview
from declick.batch.journal import Journal, appending, collection_around
from declick.batch.originals import Originals
from declick.batch.records import REMOVED, FinalRecord, Finished, belongs, by_role, path_from
from declick.errors import DeclickError
from declick.files.destinations import FINAL_MARK, default_final, default_removed
from declick.files.identity import sha256


def record_of(restored: Path) -> tuple[Path, Journal, Finished] | None:
    """Return the collection that has made `restored`, its journal, and the file's record."""
    with suppress(DeclickError):  # a journal that cannot be read must not keep a file from being corrected
        if around := collection_around(restored):
            folder, journal = around
            if record := journal.finished.get(path_from(folder.resolve(), restored.resolve())):
                return folder, journal, record
    return None


def original_of(result: Path) -> tuple[Path, Path] | None:
    """Return the original and the restored file behind a collection's `result`, which may be a final."""
    for restored in (result, result.with_stem(result.stem.removesuffix(FINAL_MARK) or result.stem)):
        if collected := record_of(restored):
            folder, journal, record = collected
            return Originals(folder, journal).found(record), restored
    return None


def removed_for(restored: Path) -> Path | None:
    """Return where the removed file of the final of `restored` goes, if `restored` has one of its own."""
    own = default_removed(restored)
    if collected := record_of(restored):
        folder, _, record = collected
        recorded = record.path(REMOVED, folder)
        own = recorded if recorded and belongs(recorded, folder, record.home) else own
    return default_removed(own.with_name(default_final(restored).name)) if os.path.lexists(own) else None


def enter(restored: Path, outputs: Iterable[Path]) -> None:
    """Put the `outputs` of a final on its collection's record, if it has one. The audio comes last."""
    if not (collected := record_of(restored)):
        return
    (folder, _, record), paths = collected, by_role(list(outputs))
    final = FinalRecord(
        name=record.name,
        made_of=record.summary.output_sha256,
        paths={role: path_from(folder, path) for role, path in paths.items()},
        checksums={role: sha256(path) for role, path in paths.items()},
    )
    with appending(folder) as (journal, is_alone):
        journal.add_final(final)
        if is_alone:  # else the run that is under way will write them
            overview.renew(folder, journal)
