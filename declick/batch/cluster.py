"""Runs tasks on a Dask cluster whose workers see the same files under the same paths.

Each file goes to a free thread of a chosen worker. Dask's own queues would not do: when a worker dies, it
blames every task that waited there too.
"""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

from declick.batch.backlog import Backlog
from declick.batch.crew import Crew
from declick.batch.task import TICK_S, Outcome, Progress, Task, Work, attempt, relaying
from declick.batch.warmup import warm_up
from declick.errors import DeclickError, UsageError, describe
from declick.settings import Settings

try:
    import distributed
except ImportError as error:
    raise UsageError('--scheduler needs Dask; in declick\'s folder, run: pip install ".[cluster]"') from error

CONNECT_SECONDS = 10

_log = logging.getLogger("declick")


def run_on_cluster(
    restorations: Sequence[Work], progress: Progress, *, address: str
) -> Generator[tuple[int, Outcome], None, None]:
    """An `Executor`. A dead worker's files go to the others."""
    tasks = cast(list[Task], restorations)
    with _connect(address) as client:
        run = _Run(client, tasks, Backlog(tasks, progress))
        crew = Crew(client, address, [_absolute(task) for task in tasks])
        try:
            _warm_up_hosts(client, crew, list(crew.waited_for(progress)), tasks[0].job.settings)
            while run.backlog.waiting or run.placed:
                ready, paused = crew.now()
                yield from run.ended({*ready, *paused}, paused)
                if run.backlog.waiting and (ready or not run.placed):
                    run.place(ready or crew.waited_for(progress))
                run.news.wait(TICK_S)
                run.news.clear()
                progress.advance(0)
            client.set_metadata(run.name, {})
        except (CancelledError, OSError, RuntimeError) as error:
            raise DeclickError(f"{address}: the scheduler was lost; the same command resumes") from error


class _Placed(NamedTuple):
    task: int
    worker: str
    future: Any


class _Run:
    """Workers note each file's share done in the scheduler, under `name` and the future's key."""

    def __init__(self, client: Any, tasks: list[Task], backlog: Backlog) -> None:
        self.name = f"declick-{secrets.token_hex(4)}"
        self.backlog = backlog
        self.placed: list[_Placed] = []
        self.news = threading.Event()
        self._client = client
        self._tasks = tasks

    def place(self, workers: dict[str, int]) -> None:
        """Fill the free threads. A file that was there when a worker died gets one to itself."""
        backlog = self.backlog
        while backlog.waiting:
            load = dict.fromkeys(workers, 0)
            for each in self.placed:
                load[each.worker] = load.get(each.worker, 0) + (
                    workers.get(each.worker, 1) if backlog.deaths[each.task] else 1
                )
            worker = min(workers, key=lambda name: load[name] / workers[name])
            if load[worker] >= (1 if backlog.deaths[backlog.waiting[0]] else workers[worker]):
                return
            index = backlog.take()
            key = f"{self.name}{secrets.token_hex(6)}"
            jobs = workers[worker] if len(self._tasks) <= len(workers) else 1
            work = partial(_attempt, _absolute(self._tasks[index]), jobs, [self.name, key])
            self.placed.append(_Placed(index, worker, self._client.submit(work, key=key, workers=[worker])))
            self.placed[-1].future.add_done_callback(lambda _: self.news.set())

    def ended(self, workers: set[str], paused: set[str]) -> Iterator[tuple[int, Outcome]]:
        """Yield the outcomes that have come, and take back each file that a `paused` worker has not begun.

        Their futures go, or Dask would redo them when their worker dies.
        """
        shares = self._client.get_metadata(self.name, {})
        for each in list(self.placed):
            self.backlog.reach(each.task, shares.get(each.future.key, 0.0))
            outcome = self._fetched(each) if each.worker in workers and each.future.done() else None
            is_stuck = each.worker in paused and each.future.key not in shares
            if not (outcome or is_stuck) and each.worker in workers and each.future.status != "error":
                continue
            self.placed.remove(each)
            each.future.release()
            if not outcome and each.future.key not in shares:  # it was never begun
                self.backlog.waiting.appendleft(each.task)
            elif outcome := outcome or self.backlog.lost(each.task):
                self.backlog.reach(each.task, 1.0)
                yield each.task, outcome

    def _fetched(self, placed: _Placed) -> Outcome | None:
        """None if its worker has died, or may have."""
        try:
            outcome: Outcome = self._client.sync(_soon, self._client, placed.future)
        except (TimeoutError, distributed.KilledWorker):
            return None
        except (CancelledError, OSError):
            raise
        except Exception as error:
            return Outcome(f"{self._tasks[placed.task].job.source}: {describe(error)}")
        return outcome


async def _soon(client: Any, future: Any) -> Any:
    """A plain `result` would wait for ever if the only worker that may run the task died just now."""
    return await asyncio.wait_for(client.gather(future, asynchronous=True), CONNECT_SECONDS)


def _connect(address: str) -> Any:
    # Their tracebacks repeat the errors raised here. Dask gives the second a level of its own.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DeclickError(f"{address}: no Dask scheduler answers there ({error})") from error


def _warm_up_hosts(client: Any, crew: Crew, workers: list[str], settings: Settings) -> None:
    """One worker on each machine compiles for all of its neighbours."""
    topic = f"declick-{secrets.token_hex(4)}"
    said: set[str] = set()

    def say(event: tuple[float, str]) -> None:
        if event[1] not in said:
            said.add(event[1])
            _log.info("%s", event[1])

    client.subscribe_topic(topic, say)
    hosts = {distributed.comm.get_address_host(worker): worker for worker in workers}
    work = partial(_warm_up, settings, topic)
    # A failure here will come again with the first file, and is reported there.
    futures = [
        client.submit(work, workers=[one], allow_other_workers=True, pure=False) for one in hosts.values()
    ]
    while not all(future.done() for future in futures) and crew.now()[0]:
        time.sleep(TICK_S / 10)


def _absolute(task: Task) -> Task:
    """The task as a worker with another working directory needs it."""
    paths = {name: getattr(task.job, name) for name in ("source", "target", "log", "removed")}
    job = replace(task.job, **{name: Path.absolute(path) for name, path in paths.items() if path})
    return replace(task, job=job, report=task.report and task.report.absolute())


def _warm_up(settings: Settings, topic: str) -> None:
    worker = distributed.get_worker()
    _log.setLevel(logging.INFO)
    with relaying(partial(worker.log_event, topic), logging.INFO):
        warm_up(settings)


def _attempt(task: Task, jobs: int, place: list[str]) -> Outcome:
    reach = partial(distributed.get_client().set_metadata, place)
    reach(0.0)
    return attempt(task, jobs, reach)
