"""Finds what is to be exported: each restored file, or its reviewed final where that is current."""

import logging
import os
from dataclasses import dataclass, field
from pathlib import Path

from declick.analysis.summary import Attention
from declick.batch import finals
from declick.batch.journal import Journal
from declick.batch.records import AUDIO, Finished, path_from
from declick.files.destinations import default_final
from declick.files.identity import output_stamp, sha256
from declick.review.edits import has_unsaved
from declick.review.files import edits_of, saved_beside

_log = logging.getLogger("declick")


@dataclass(frozen=True)
class Master:
    """The file `path` stands for the restored one `name`.

    `sha256` is its recorded checksum, if it has one.
    """

    name: str
    path: Path
    sha256: str = ""
    attention: Attention = field(default_factory=dict)


def masters_of(folder: Path, journal: Journal) -> list[Master]:
    """Return the masters of a collection."""
    return [
        _master(folder / name, name, folder, journal, record)
        for name, record in sorted(journal.finished.items())
    ]


def master_of(restored: Path) -> Master:
    """Return the master of one restored file, which may lie in a collection."""
    folder, journal, record = finals.record_of(restored) or (restored.parent, None, None)
    return _master(restored, restored.name, folder, journal, record)


def _master(
    restored: Path, name: str, folder: Path, journal: Journal | None, record: Finished | None
) -> Master:
    attention = record.summary.attention if record else {}
    first = Master(name, restored, record.summary.output_sha256 if record else "", attention)
    final = default_final(restored)
    if has_unsaved(edits_of(restored)):
        _log.warning("%s: has edits that were not saved, and are not exported; review it, and save", restored)
    entered = journal.finals.get(record.name) if journal and record else None
    if entered and entered.made_of == first.sha256:
        return Master(name, final, entered.checksums[AUDIO], attention)
    if not os.path.lexists(final) or (journal and path_from(folder, final) in journal.finished):
        return first
    if not entered and _is_current(final, restored, record):
        return Master(name, final, attention=attention)
    _log.warning("%s: is older than the present %s, which is exported instead", final, restored.name)
    return first


def _is_current(final: Path, restored: Path, record: Finished | None) -> bool:
    """Return whether a `final` that is on no collection's record was made of `restored` as it is now."""
    if noted := saved_beside(final).sha256.get(restored.name):
        return noted == sha256(restored)
    # A copy of a collection has dates in any order, but a redo leaves a warning on its record.
    was_outdated = not record or any(f"{final.name}: is stale" in line for line in record.warnings)
    return not was_outdated or output_stamp(final)[1:] >= output_stamp(restored)[1:]
