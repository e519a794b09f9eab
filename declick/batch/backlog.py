"""The files that wait for a worker, and how far the others are."""

import logging
import math
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from declick.batch.task import ATTEMPTS, Outcome, Progress, Work


class Backlog:
    """Tasks go by their index. The largest wait first, so that none is left to run alone at the end."""

    def __init__(self, tasks: Sequence[Work], progress: Progress) -> None:
        self.waiting = deque(sorted(range(len(tasks)), key=lambda index: -tasks[index].size))
        self.deaths = [0] * len(tasks)
        self._tasks = tasks
        self._progress = progress
        self._left = [task.size for task in tasks]  # bytes
        self._total = sum(self._left)

    def take(self) -> int:
        index = self.waiting.popleft()
        count = len(self._tasks)
        self._progress.show(Path(str(self._tasks[index].source)).name, count - len(self.waiting), count)
        return index

    def reach(self, index: int, share: float) -> None:
        done = max(0, self._left[index] - round(self._tasks[index].size * (1 - min(share, 1))))
        self._left[index] -= done
        self._total -= done
        self._progress.advance(done)

    def cores_for(self, index: int, cores: int) -> int:
        """A file's share of the cores is its share of the work left: one among many, all when alone."""
        return max(1, math.ceil(cores * self._left[index] / max(1, self._total)))

    def lost(self, index: int, how: str = "") -> Outcome | None:
        """Its worker has died while restoring it. The failure, unless it is to be tried again."""
        line = f"{self._tasks[index].source}: its worker died{f' ({how})' if how else ''}"
        self.deaths[index] += 1
        if self.deaths[index] >= ATTEMPTS:
            return Outcome(line)
        logging.getLogger("declick").warning("%s; trying again", line)
        self.waiting.appendleft(index)
        return None
