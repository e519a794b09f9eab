"""A job with its report page: the unit of work, whether done here, by a worker or on a cluster."""

import logging
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from declick.analysis.attention import FAILED_LIST
from declick.analysis.summary import Summary
from declick.batch.warmup import warm_up
from declick.engine.job import Job, Watcher, restore_file
from declick.errors import DeclickError, describe
from declick.files.atomic import together
from declick.files.audio import AudioReader, Stdio
from declick.files.fixity import failed_list
from declick.piece import Piece

if TYPE_CHECKING:
    from declick.report import Report
    from declick.report.command import Command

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


NewProgress = Callable[[float], AbstractContextManager[Progress]]  # given the bytes of work in all


class Work(Protocol):
    """What a worker can be given: one file to read, whose `size` is in bytes, and the files to write."""

    @property
    def source(self) -> Path | Stdio: ...

    @property
    def size(self) -> int: ...

    @property
    def outputs(self) -> list[Path | Stdio]:
        """The audio comes last."""

    def warm_up(self) -> None:
        """Load what it needs, once, before there are many workers that would each do so."""

    def run(self, jobs: int, reach: Callable[[float], object]) -> Summary:
        """Do it on `jobs` threads. `reach` is told the share that is done."""


@dataclass(frozen=True)
class Task:
    """`size` is the input's length in bytes, by which work is shared out and progress is measured."""

    job: Job
    report: Path | None = None
    size: int = 0
    command: "Command | None" = None  # that the report suggests
    index_link: str = ""

    def reporting(self, page: Path | None, index: Path | None = None) -> "Task":
        """Return it with a report at `page`. Its paths are settled now, while they are the final ones."""
        if page is None:
            return self
        from declick.report import link
        from declick.report.command import apply_command

        return replace(
            self, report=page, command=apply_command(self.job), index_link=link(page, index) if index else ""
        )

    @property
    def outputs(self) -> list[Path | Stdio]:
        """The audio comes last."""
        return [self.report, *self.job.outputs] if self.report else self.job.outputs

    @property
    def source(self) -> Path | Stdio:
        return self.job.source

    def warm_up(self) -> None:
        warm_up(self.job.settings)

    def run(self, jobs: int, reach: Callable[[float], object]) -> Summary:
        return perform(self, jobs=jobs, watchers=[partial(shares, self.job, reach)])


class Executor(Protocol):
    def __call__(
        self, tasks: Sequence[Work], progress: Progress
    ) -> Generator[tuple[int, Outcome], None, None]:
        """Each task's index and outcome, as they finish."""


def perform(task: Task, *, jobs: int, watchers: Iterable[Watcher] = ()) -> Summary:
    """Do the task's job, and write its report. All outputs appear, or none."""
    reporter = _Reporter(task)
    with together(source := task.job.source):
        summary = restore_file(
            task.job, jobs=jobs, watchers=[reporter.watch, *watchers] if task.report else watchers
        )
        if isinstance(source, Path) and (listing := failed_list(source)):
            logging.getLogger("declick").warning(
                "%s: does not have the checksum that %s gives it", source, listing
            )
            summary.attention[FAILED_LIST] = None
        reporter.write(summary)
    return summary


def attempt(task: Work, jobs: int, reach: Callable[[float], object]) -> Outcome:
    """Run the task, so that whatever goes wrong stays with this file. `reach` is told the share done."""
    warnings: list[str] = []
    with relaying(warnings.append, logging.WARNING):
        try:
            return Outcome(task.run(jobs, reach), warnings)
        except DeclickError as error:
            return Outcome(str(error), warnings)
        except Exception as error:
            return Outcome(f"{task.source}: {describe(error)}", warnings)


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
def shares(
    job: Job, reach: Callable[[float], object], reader: AudioReader
) -> Iterator[Callable[[Piece], object]]:
    """Watch the job, and tell `reach` the share of it that is done."""
    start, stop = job.passage(reader)
    reach(0.0)
    yield lambda piece: reach((piece.stop - start) / (stop - start)) if stop else None


class _Reporter:
    """Watches a task's audio, and writes its report once the summary is known."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._watched: tuple[Report, AudioReader] | None = None

    @contextmanager
    def watch(self, reader: AudioReader) -> Iterator[Callable[[Piece], object]]:
        from declick.report import Report

        self._watched = (report := Report(reader.format)), reader
        yield report.add

    def write(self, summary: Summary) -> None:
        task = self._task
        if not (self._watched and task.report and task.command):
            return
        from declick.report import Subject

        report, reader = self._watched
        subject = Subject(
            name=Path(reader.name).name,
            settings=task.job.settings,
            tags=reader.tags,
            attention=summary.attention,
            command=task.command,
            index=task.index_link,
        )
        report.write(task.report, subject)
