"""Runs tasks on this machine's cores, in processes, so that a crash takes one file with it and no more."""

import logging
import math
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from pathlib import Path

from declick.batch.task import LogRelay, Outcome, Task, attempt
from declick.batch.warmup import warm_up
from declick.engine.job import Job
from declick.files.atomic import clear_leftover
from declick.files.audio import AudioReader
from declick.piece import Piece

ATTEMPTS = 2  # a worker may have died by no fault of its file

# A forked worker starts with the kernels loaded, where a new interpreter would take a second.
_CONTEXT = (
    multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
)
_log = logging.getLogger("declick")


def run_locally(
    tasks: list[Task], advance: Callable[[float], object], *, jobs: int
) -> Generator[tuple[int, Outcome], None, None]:
    """An `Executor` on `jobs` cores. The largest files go first, so that none is left to run alone."""
    warm_up(tasks[0].job.settings)
    waiting = deque(sorted(range(len(tasks)), key=lambda index: -tasks[index].size))
    left = _WorkLeft(tasks, advance)
    deaths = [0] * len(tasks)
    workers: list[_Worker] = []
    try:
        while waiting or any(worker.task is not None for worker in workers):
            while waiting and (worker := _free_worker(workers, jobs)):
                index = waiting.popleft()
                worker.give(index, tasks[index], threads=left.cores_for(index, jobs))
            busy = {worker.pipe: (worker, worker.task) for worker in workers if worker.task is not None}
            ready = wait(list(busy))
            for worker, index in (busy[pipe] for pipe in busy if pipe in ready):
                try:
                    outcome = worker.listen(partial(left.reach, index))
                except (EOFError, OSError):
                    workers.remove(worker)
                    outcome = f"{tasks[index].job.source}: its worker died ({worker.end()})"
                    deaths[index] += 1
                    if deaths[index] < ATTEMPTS:
                        _log.warning("%s; trying again", outcome)
                        waiting.appendleft(index)
                        continue
                if outcome is not None:
                    left.reach(index, 1.0)
                    yield index, outcome
    finally:
        for worker in workers:
            worker.end()


class _WorkLeft:
    """The bytes still to be restored, of each task and in all."""

    def __init__(self, tasks: list[Task], advance: Callable[[float], object]) -> None:
        self._sizes = [task.size for task in tasks]
        self._left = list(self._sizes)
        self._total = sum(self._sizes)
        self._advance = advance

    def reach(self, index: int, fraction: float) -> None:
        done = max(0, self._left[index] - round(self._sizes[index] * (1 - min(fraction, 1))))
        self._left[index] -= done
        self._total -= done
        self._advance(done)

    def cores_for(self, index: int, jobs: int) -> int:
        """A file's share of the cores is its share of the work left: one among many, all when alone."""
        return max(1, math.ceil(jobs * self._left[index] / max(1, self._total)))


class _Worker:
    """The parent's end of a worker process. `task` is the index of what it is working on."""

    def __init__(self) -> None:
        self.task: int | None = None
        self._outputs: list[Path] = []
        self.pipe, theirs = _CONTEXT.Pipe()
        self.process = _CONTEXT.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def give(self, index: int, task: Task, *, threads: int) -> None:
        self.task = index
        self._outputs = [output for output in task.outputs if isinstance(output, Path)]
        with suppress(OSError):  # if it has died, listening will tell
            self.pipe.send((task, threads))

    def listen(self, reach: Callable[[float], None]) -> Outcome | None:
        """Take one message, and return the task's outcome if that is what it was."""
        match self.pipe.recv():
            case ("progress", fraction):
                reach(fraction)
            case ("log", level, text):
                _log.log(level, "%s", text)
            case ("outcome", outcome):
                self.task = None
                return outcome  # type: ignore[no-any-return]
        return None

    def end(self) -> str:
        """End the process if it lives, delete what it was writing, and say how it ended."""
        self.process.kill()
        self.process.join()
        self.pipe.close()
        for output in self._outputs:
            clear_leftover(output)
        status = self.process.exitcode or 0
        return f"signal {-status}" if status < 0 else f"status {status}"


def _free_worker(workers: list[_Worker], jobs: int) -> _Worker | None:
    if len(workers) < jobs and all(worker.task is not None for worker in workers):
        workers.append(_Worker())
    return next((worker for worker in workers if worker.task is None), None)


def _serve(pipe: Connection) -> None:
    """A worker's life: do what the parent sends, for as long as there is a parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent decides
    threading.Thread(target=_die_with_parent, daemon=True).start()
    turn = threading.Lock()

    def send(*message: object) -> None:
        with turn:
            pipe.send(message)

    _log.handlers, _log.propagate = [LogRelay(partial(send, "log"))], False
    _log.setLevel(logging.WARNING)
    with suppress(EOFError, OSError):
        while True:
            task, threads = pipe.recv()
            send("outcome", attempt(task, jobs=threads, watchers=[partial(_progress, task.job, send)]))


def _die_with_parent() -> None:
    """After `kill -9` of the run, no worker may go on writing beside the run that resumes it."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _progress(job: Job, send: Callable[..., None], reader: AudioReader) -> Iterator[Callable[[Piece], None]]:
    start, stop = job.passage(reader)
    yield lambda piece: send("progress", (piece.stop - start) / (stop - start)) if stop else None
