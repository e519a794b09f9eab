"""What became of each file of a run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from declick.analysis.summary import Summary

Status = Literal["restored", "exported", "unchanged", "copied", "skipped", "failed"]


@dataclass(frozen=True)
class FileResult:
    """An `unchanged` file was finished by an earlier run. `error` says why one failed or was skipped."""

    input: Path
    output: Path | None
    status: Status
    summary: Summary | None = None
    error: str = ""
    warnings: Sequence[str] = ()


@dataclass
class Results:
    """The `files` in the order in which they were done.

    `unwritten` has the errors of the manifest and the index.
    """

    files: list[FileResult] = field(default_factory=list)
    unwritten: list[str] = field(default_factory=list)
    _tell: Callable[[FileResult], object] | None = field(default=None, repr=False, compare=False)

    def __iter__(self) -> Iterator[FileResult]:
        return iter(self.files)

    @property
    def failed(self) -> list[FileResult]:
        return self.with_status("failed")

    def with_status(self, *statuses: Status) -> list[FileResult]:
        return [file for file in self.files if file.status in statuses]

    def add(self, file: FileResult) -> None:
        self.files.append(file)
        if self._tell:
            self._tell(file)
