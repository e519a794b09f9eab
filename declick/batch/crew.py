"""The workers of a Dask cluster that can be given a file now."""

import logging
import os
import time
from pathlib import Path
from typing import Any, cast

from declick.batch.task import TICK_S, Progress, Task
from declick.errors import DeclickError, describe
from declick.version import __version__

_log = logging.getLogger("declick")


class Crew:
    """Each worker is checked once, when it first appears. One that would fail every file is left out."""

    def __init__(self, client: Any, address: str, tasks: list[Task]) -> None:
        self._client = client
        self._address = address
        sources = (cast(Path, task.job.source) for task in tasks)
        self._inputs = list(
            {path.stat().st_dev: path for path in sources if os.access(path, os.R_OK)}.values()
        )
        self._outputs = next(filter(os.path.isdir, cast(Path, tasks[0].job.target).parents))
        self._is_fit: dict[str, bool] = {}

    def now(self) -> tuple[dict[str, int], set[str]]:
        """Return the threads of each worker that is ready, and those that Dask has paused for memory."""
        there = self._client.nthreads()  # which fails once the scheduler is lost, as the next call would not
        states = self._client.scheduler_info(n_workers=-1)["workers"]
        workers = {name: state for name, state in states.items() if name in there}
        if new := [name for name in workers if name not in self._is_fit]:
            arguments = __version__, self._inputs, self._outputs
            for name, fault in self._client.run(_fault, *arguments, workers=new, on_error="return").items():
                self._is_fit[name] = not fault
                if fault:
                    cause = (
                        fault if isinstance(fault, str) else f"it cannot run this declick ({describe(fault)})"
                    )
                    _log.warning("%s: this worker is left out: %s", name, cause)
        if self._is_fit and not any(self._is_fit.values()):
            raise DeclickError(
                f"{self._address}: none of its workers can do the work; the same command resumes"
            )
        fit = {name: state for name, state in workers.items() if self._is_fit.get(name)}
        ready = {name: state["nthreads"] for name, state in fit.items() if state["status"] == "running"}
        return ready, fit.keys() - ready.keys()

    def waited_for(self, progress: Progress) -> dict[str, int]:
        """Return the threads of the workers that are ready, once there is one."""
        if not (ready := self.now()[0]):
            _log.warning(
                "%s: has no worker; waiting for one. After Ctrl-C, the same command resumes", self._address
            )
        while not ready:
            time.sleep(TICK_S)
            progress.advance(0)
            ready = self.now()[0]
        return ready


def _fault(version: str, inputs: list[Path], outputs: Path) -> str:
    """Return why the worker that runs this could not do the work, or nothing."""
    if version != __version__:
        return f"it has declick {__version__}, not {version}"
    if unread := [path for path in inputs if not os.access(path, os.R_OK)]:
        return f"it cannot read {unread[0]}"
    return "" if os.access(outputs, os.W_OK) else f"it cannot write in {outputs}"
