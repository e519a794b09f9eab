"""Work on several threads, whose results come in order."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice, starmap, tee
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


def shared(items: Iterable[Result], count: int) -> list[Iterator[Result]]:
    """Return `count` iterators over the same `items`, as `tee` does, which different threads may use."""
    turn = threading.Lock()

    def guarded(own: Iterator[Result]) -> Iterator[Result]:
        while True:
            with turn:
                taken = list(islice(own, 1))
            if not taken:
                return
            yield taken[0]

    return list(map(guarded, tee(items, count)))


def side_by_side(streams: Sequence[Iterator[Result]]) -> Iterator[list[Result]]:
    """Yield the next item of each of `streams`, as `zip` does. Each is computed on a thread of its own."""
    with ThreadPoolExecutor(len(streams)) as pool:
        while items := [
            item for taken in pool.map(lambda own: list(islice(own, 1)), streams) for item in taken
        ]:
            yield items


def read_ahead(items: Iterator[Result], count: int) -> Iterator[Result]:
    """Yield `items`, of which a thread computes up to `count` in advance. None of them may wait for ever."""
    with ThreadPoolExecutor(1) as pool:
        coming = deque(pool.submit(next, items, None) for _ in range(count))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item
