"""Runs tasks on this machine's cores, in processes, so that a crash takes one file with it and no more."""

import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from pathlib import Path

from declick.batch.backlog import Backlog
from declick.batch.task import TICK_S, Outcome, Progress, Work, attempt
from declick.files.atomic import clear_leftover
from declick.runtime.processes import CONTEXT, become_worker, starting_workers

_MOST_ON_WINDOWS = 60  # workers; it waits for at most 63 pipes at once


def run_locally(
    tasks: Sequence[Work], progress: Progress, *, jobs: int
) -> Generator[tuple[int, Outcome], None, None]:
    """An `Executor` on `jobs` cores."""
    tasks[0].warm_up()
    backlog = Backlog(tasks, progress)
    most = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    workers: list[_Worker] = []
    try:
        while backlog.waiting or any(worker.task is not None for worker in workers):
            while backlog.waiting and (worker := _free_worker(workers, most)):
                index = backlog.take()
                worker.give(index, tasks[index], threads=backlog.cores_for(index, jobs))
            busy = {worker.pipe: (worker, worker.task) for worker in workers if worker.task is not None}
            if not (ready := wait(list(busy), TICK_S)):
                progress.advance(0)
            for worker, index in (busy[pipe] for pipe in busy if pipe in ready):
                try:
                    outcome = worker.listen(partial(backlog.reach, index))
                except (EOFError, OSError):
                    workers.remove(worker)
                    outcome = backlog.lost(index, worker.end())
                if outcome:
                    backlog.reach(index, 1.0)
                    yield index, outcome
    finally:
        for worker in workers:
            worker.end()


class _Worker:
    """The parent's end of a worker process. `task` is the index of what it is working on."""

    def __init__(self) -> None:
        self.task: int | None = None
        self._outputs: list[Path] = []
        self.pipe, theirs = CONTEXT.Pipe()
        self.process = CONTEXT.Process(target=_serve, args=(theirs,), daemon=True)
        with starting_workers():
            self.process.start()
        theirs.close()

    def give(self, index: int, task: Work, *, threads: int) -> None:
        self.task = index
        self._outputs = [output for output in task.outputs if isinstance(output, Path)]
        with suppress(OSError):  # if it has died, listening will tell
            self.pipe.send((task, threads))

    def listen(self, reach: Callable[[float], None]) -> Outcome | None:
        """Take one message, and return the task's outcome if that is what it was."""
        if isinstance(message := self.pipe.recv(), Outcome):
            self.task = None
            return message
        reach(message)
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
    become_worker()
    with suppress(EOFError, OSError):
        while True:
            task, threads = pipe.recv()
            pipe.send(attempt(task, threads, pipe.send))
