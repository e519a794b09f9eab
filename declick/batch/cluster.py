"""Runs tasks on a Dask cluster whose workers see the same files under the same paths."""

import logging
import secrets
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from declick.batch.task import LogRelay, Outcome, Task, attempt
from declick.batch.warmup import warm_up
from declick.errors import DeclickError, UsageError, describe
from declick.settings import Settings
from declick.version import __version__

try:
    import distributed
except ImportError as error:
    raise UsageError("--scheduler needs Dask; in declick's folder, run: pip install '.[cluster]'") from error

CONNECT_SECONDS = 10

_log = logging.getLogger("declick")


def run_on_cluster(
    tasks: list[Task], advance: Callable[[float], object], *, address: str
) -> Generator[tuple[int, Outcome], None, None]:
    """An `Executor`. The scheduler hands a dead worker's files to the others."""
    with _connect(address) as client:
        if not client.nthreads():
            _log.info("%s: waiting for a worker", address)
            client.wait_for_workers(1)
        workers = client.nthreads()
        _warm_up_hosts(client, list(workers), tasks[0].job.settings)
        # With a worker to itself, a file has all of that worker's threads.
        jobs = min(workers.values()) if len(tasks) <= len(workers) else 1
        run = secrets.token_hex(4)
        futures = {
            client.submit(
                partial(_attempt, _absolute(task), jobs, __version__),
                key=f"declick-{run}{index}",
                priority=task.size,
            ): index
            for index, task in enumerate(tasks)
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            index = futures[future]
            try:
                outcome, messages = future.result()
            except (CancelledError, OSError) as error:
                raise DeclickError(f"{address}: the scheduler was lost; the same command resumes") from error
            except distributed.KilledWorker:
                outcome, messages = f"{tasks[index].job.source}: every worker that took it died", []
            except Exception as error:
                outcome, messages = f"{tasks[index].job.source}: {describe(error)}", []
            for level, text in messages:
                _log.log(level, "%s", text)
            advance(tasks[index].size)
            yield index, outcome


def _connect(address: str) -> Any:
    logging.getLogger("distributed").setLevel(
        logging.CRITICAL
    )  # its tracebacks repeat the errors raised here
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DeclickError(f"{address}: no Dask scheduler answers there ({error})") from error


def _warm_up_hosts(client: Any, workers: list[str], settings: Settings) -> None:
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
    for _ in distributed.as_completed(futures, loop=client.loop):
        pass


def _absolute(task: Task) -> Task:
    """The task as a worker with another working directory needs it."""
    paths = {name: getattr(task.job, name) for name in ("source", "target", "log")}
    job = replace(task.job, **{name: Path.absolute(path) for name, path in paths.items() if path})
    return replace(task, job=job, report=task.report and task.report.absolute())


def _warm_up(settings: Settings, topic: str) -> None:
    worker = distributed.get_worker()
    _log.setLevel(logging.INFO)
    with _relaying(lambda level, text: worker.log_event(topic, text)):
        warm_up(settings)


def _attempt(task: Task, jobs: int, version: str) -> tuple[Outcome, list[tuple[int, str]]]:
    if version != __version__:
        return f"{task.job.source}: its worker has declick {__version__}, not {version}", []
    messages: list[tuple[int, str]] = []
    with _relaying(lambda level, text: messages.append((level, text))):
        return attempt(task, jobs=jobs), messages


@contextmanager
def _relaying(relay: Callable[[int, str], object]) -> Iterator[None]:
    """Relay what this thread logs. The worker's other threads have files of their own."""
    handler, thread = LogRelay(relay), threading.get_ident()
    handler.addFilter(lambda record: record.thread == thread)
    _log.addHandler(handler)
    try:
        yield
    finally:
        _log.removeHandler(handler)
