"""A job with its report page: the unit of work, whether done here, by a worker or on a cluster."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from declick.analysis.summary import Summary
from declick.engine.job import Job, Watcher, restore_file
from declick.errors import DeclickError, describe
from declick.files.audio import AudioReader, Stdio
from declick.files.destinations import all_or_none
from declick.piece import Piece
from declick.settings import Settings

# A file's summary, or the line that says why it has none.
Outcome = Summary | str


@dataclass(frozen=True)
class Task:
    """`size` is the input's length in bytes, by which work is shared out and progress is measured."""

    job: Job
    report: Path | None = None
    size: int = 0

    @property
    def outputs(self) -> list[Path | Stdio]:
        """The audio comes last."""
        return [self.report, *self.job.outputs] if self.report else self.job.outputs


class Executor(Protocol):
    def __call__(
        self, tasks: list[Task], advance: Callable[[float], object]
    ) -> Generator[tuple[int, Outcome], None, None]:
        """Each task's index and outcome, as they finish. `advance` is told of the bytes done."""


def perform(task: Task, *, jobs: int, watchers: Iterable[Watcher] = ()) -> Summary:
    if task.report:
        watchers = [partial(_reporting, task.report, task.job.settings), *watchers]
    with all_or_none([task.report] if task.report else []):
        return restore_file(task.job, jobs=jobs, watchers=watchers)


def attempt(task: Task, *, jobs: int, watchers: Iterable[Watcher] = ()) -> Outcome:
    """Like `perform`, but whatever goes wrong with this file stays with it."""
    try:
        return perform(task, jobs=jobs, watchers=watchers)
    except DeclickError as error:
        return str(error)
    except Exception as error:
        return f"{task.job.source}: {describe(error)}"


class LogRelay(logging.Handler):
    """Hands a worker's notices and warnings, as level and text, to what will show them to the user."""

    def __init__(self, relay: Callable[[int, str], object]) -> None:
        super().__init__()
        self._relay = relay

    def emit(self, record: logging.LogRecord) -> None:
        self._relay(record.levelno, record.getMessage())


@contextmanager
def _reporting(path: Path, settings: Settings, reader: AudioReader) -> Iterator[Callable[[Piece], object]]:
    from declick.report import Report

    report = Report(reader.format)
    yield report.add
    report.write(path, name=Path(reader.name).name, tags=reader.tags, settings=settings)
