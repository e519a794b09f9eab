"""The files of one review, by name."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from declick.errors import DeclickError
from declick.files.destinations import (
    FINAL_MARK,
    OUTPUT_MARK,
    default_final,
    default_log,
    default_removed,
    logs_beside,
)
from declick.files.identity import identity
from declick.review.edits import Saved, has_unsaved, last_saved

_EDITS_SUFFIX = ".review.jsonl"


@dataclass(frozen=True)
class Files:
    original: Path
    restored: Path
    log: Path
    removed: Path | None = None  # where the final's removed file goes, if it is to have one

    @property
    def inputs(self) -> tuple[Path, Path, Path]:
        return self.original, self.restored, self.log

    @property
    def edits(self) -> Path:
        return edits_of(self.restored)

    @property
    def final(self) -> Path:
        return default_final(self.restored)

    @property
    def final_log(self) -> Path:
        return default_log(self.final, self.log.suffix if self.log.suffix in (".json", ".txt") else ".csv")

    @property
    def outputs(self) -> list[Path]:
        """The audio comes last."""
        return [path for path in (self.final_log, self.removed, self.final) if path]


def edits_of(restored: Path) -> Path:
    return restored.with_name(restored.stem + _EDITS_SUFFIX)


def outdated_by(target: Path, current: Iterable[Path | None]) -> list[str]:
    """Return a warning for each file that belongs to a replaced `target`, but for the `current` ones."""
    known = {identity(path) for path in current if path} | {None}
    beside = (*logs_beside(target), default_removed(target), default_final(target))
    stale = f"it belongs to the {target.name} that was replaced"
    warnings = [f"{path}: is stale: {stale}" for path in beside if identity(path) not in known]
    if identity(edits := edits_of(target)) not in known and has_unsaved(edits):
        warnings.append(
            f"{edits}: holds edits that were not saved, and {stale}; restore that again with its settings, "
            "and a review will bring them back"
        )
    return warnings


def saved_beside(final: Path) -> Saved:
    """Return what the review that made `final` noted when it last saved. It is empty if none did."""
    return last_saved(edits) if (edits := _edits_behind(final)) else Saved({}, "", {})


def _edits_behind(final: Path) -> Path | None:
    for mark in (OUTPUT_MARK, ""):
        restored = final.parent / f"{final.stem.removesuffix(FINAL_MARK)}{mark}{final.suffix}"
        edits = edits_of(restored)
        if default_final(restored) == final and edits.exists():
            return edits
    return None


def check_not_reviewed(target: Path) -> None:
    """Refuse a review's final as an output, in words that do not advise replacing it."""
    if os.path.lexists(target) and _edits_behind(target):
        raise DeclickError(
            f"{target}: exists already, and may hold a review's corrections; name another output with -o"
        )
