"""A job with its report page: the unit of work, whether done here, by a worker or on a cluster."""

import logging
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

from declick.analysis.attention import FAILED_LIST
from declick.analysis.summary import Summary
from declick.engine.job import Job, Watcher, restore_file
from declick.errors import DeclickError, describe
from declick.files.atomic import together
from declick.files.audio import AudioReader, Stdio
from declick.files.fixity import failed_list
from declick.piece import Piece
from declick.settings import Settings

ATTEMPTS = 2  # at a file whose worker dies, as that may be no fault of the file
TICK_S = 0.5  # between two signs of life to the progress bar


class Outcome(NamedTuple):
    """A file's summary, or the line that says why it has none, and what it gave cause to warn of."""

    result: Summary | str
    warnings: Sequence[str] = ()


class Progress(Protocol):
    def advance(self, amount: float) -> None:
        """So many more bytes are done."""

    def show(self, name: str, number: int, count: int) -> None:
        """The file `number` of `count` has been begun."""


@dataclass(frozen=True)
class Task:
    """`size` is the input's length in bytes, by which work is shared out and progress is measured."""

    job: Job
    report: Path | None = None
    size: int = 0
    command: tuple[str, ...] = ()  # that the report suggests

    def reporting(self, page: Path | None) -> "Task":
        """With a report at `page`. Its command is settled now, while the outputs have their final paths."""
        if page is None:
            return self
        from declick.report.command import apply_command

        return replace(self, report=page, command=apply_command(self.job))

    @property
    def outputs(self) -> list[Path | Stdio]:
        """The audio comes last."""
        return [self.report, *self.job.outputs] if self.report else self.job.outputs


class Executor(Protocol):
    def __call__(self, tasks: list[Task], progress: Progress) -> Generator[tuple[int, Outcome], None, None]:
        """Each task's index and outcome, as they finish."""


def perform(task: Task, *, jobs: int, watchers: Iterable[Watcher] = ()) -> Summary:
    if task.report:
        watchers = [partial(_reporting, task.report, task.job.settings, task.command), *watchers]
    with together(source := task.job.source):
        summary = restore_file(task.job, jobs=jobs, watchers=watchers)
    if isinstance(source, Path) and (listing := failed_list(source)):
        logging.getLogger("declick").warning(
            "%s: does not have the checksum that %s gives it", source, listing
        )
        summary.attention[FAILED_LIST] = None
    return summary


def attempt(task: Task, jobs: int, reach: Callable[[float], object]) -> Outcome:
    """Like `perform`, but whatever goes wrong stays with this file. `reach` is told the share done."""
    warnings: list[str] = []
    with relaying(warnings.append, logging.WARNING):
        try:
            return Outcome(perform(task, jobs=jobs, watchers=[partial(_shares, task.job, reach)]), warnings)
        except DeclickError as error:
            return Outcome(str(error), warnings)
        except Exception as error:
            return Outcome(f"{task.job.source}: {describe(error)}", warnings)


class _Relay(logging.Handler):
    def __init__(self, relay: Callable[[str], object], level: int) -> None:
        super().__init__(level)
        self._relay = relay
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._relay(record.getMessage())


@contextmanager
def relaying(relay: Callable[[str], object], level: int) -> Iterator[None]:
    """Relay what this thread logs. A worker's other threads have files of their own."""
    handler = _Relay(relay, level)
    log = logging.getLogger("declick")
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def _shares(
    job: Job, reach: Callable[[float], object], reader: AudioReader
) -> Iterator[Callable[[Piece], object]]:
    start, stop = job.passage(reader)
    reach(0.0)
    yield lambda piece: reach((piece.stop - start) / (stop - start)) if stop else None


@contextmanager
def _reporting(
    path: Path, settings: Settings, command: Sequence[str], reader: AudioReader
) -> Iterator[Callable[[Piece], object]]:
    from declick.report import Report

    report = Report(reader.format)
    yield report.add
    report.write(path, name=Path(reader.name).name, tags=reader.tags, settings=settings, command=command)
