"""The files of one review, by name."""

import os
from dataclasses import dataclass
from pathlib import Path

from declick.errors import DeclickError
from declick.files.destinations import FINAL_MARK, OUTPUT_MARK, default_final, default_log

_EDITS_SUFFIX = ".review.jsonl"


@dataclass(frozen=True)
class Files:
    original: Path
    restored: Path
    log: Path

    @property
    def inputs(self) -> tuple[Path, Path, Path]:
        return self.original, self.restored, self.log

    @property
    def edits(self) -> Path:
        return self.restored.with_name(self.restored.stem + _EDITS_SUFFIX)

    @property
    def outputs(self) -> tuple[Path, Path]:
        """The final audio, and its log."""
        final = default_final(self.restored)
        return final, default_log(final, self.log.suffix if self.log.suffix in (".json", ".txt") else ".csv")


def check_not_reviewed(target: Path) -> None:
    """Refuse a review's final as an output, in words that do not advise replacing it."""
    for mark in (OUTPUT_MARK, ""):
        restored = target.parent / f"{target.stem.removesuffix(FINAL_MARK)}{mark}{target.suffix}"
        edits = restored.with_name(restored.stem + _EDITS_SUFFIX)
        if default_final(restored) == target and os.path.lexists(target) and edits.exists():
            raise DeclickError(
                f"{target}: exists already, and may hold a review's corrections; name another output with -o"
            )
