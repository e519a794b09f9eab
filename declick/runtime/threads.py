"""Work on several threads, whose results come in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import starmap
from typing import Any, Self, TypeVar

Result = TypeVar("Result")


class Threads:
    """Stages that follow each other can share them. Leaving does not wait for work that is under way."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._pool = ThreadPoolExecutor(jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def in_order(
        self, work: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], at_once: int = 0
    ) -> Iterator[Result]:
        """Takes only as many `tasks` as keep the threads busy. The first `at_once` wait for no later one."""
        if self._jobs == 1:
            yield from starmap(work, tasks)
            return
        running: deque[Future[Result]] = deque()
        for number, task in enumerate(tasks, 1):
            running.append(self._pool.submit(work, *task))
            del task
            while running and (len(running) >= self._jobs or running[0].done() or number == at_once):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
