"""One recording, restored or repaired by a log: its outputs are checked, made, and what they outdate is
named.
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from declick.analysis.summary import Summary
from declick.batch import finals
from declick.batch.journal import collection_around
from declick.batch.originals import check_spared
from declick.batch.paths import check_report
from declick.batch.run import warn_of_held_inputs
from declick.batch.task import Task, perform
from declick.engine.job import Job, Watcher
from declick.errors import DeclickError
from declick.files.destinations import check_outputs, logs_beside, twins_of
from declick.review.files import outdated_by

_log = logging.getLogger("declick")


@dataclass(frozen=True)
class Single:
    """No output may replace the files `also_read`. `final_of` is the result of which this makes the final."""

    job: Job
    report: Path | None = None
    also_read: Sequence[Path] = ()
    watchers: Sequence[Watcher] = ()
    final_of: Path | None = None

    def run(
        self,
        *,
        jobs: int,
        force: bool,
        switch: str = "--force",
        prepare: Callable[[], object] = lambda: None,
        watchers: Iterable[Watcher] = (),
    ) -> Summary:
        """Do the job.

        `prepare` is called once the outputs have passed, and `switch` is the user's word for `force`.
        """
        job = self.job
        check_report(self.report)
        task = Task(job).reporting(self.report)
        target = job.target if isinstance(job.target, Path) else None
        replaced = target if target and target.is_file() else None
        twins = twins_of(target) if target and job.log in logs_beside(target) else []
        if target and isinstance(job.source, Path) and not job.spans:
            with suppress(DeclickError):  # a journal that cannot be read is no concern of one file's
                if around := collection_around(target):
                    warn_of_held_inputs(around[1], [job.source])
        check_spared(task.outputs, [job.source, *self.also_read])
        check_outputs(reversed(task.outputs), [job.source, *self.also_read], force=force, switch=switch)
        prepare()
        summary = perform(task, jobs=jobs, watchers=[*self.watchers, *watchers])
        files = [path for path in job.outputs if isinstance(path, Path)]
        for line in outdated_by(replaced, [*files, *self.also_read]) if replaced else []:
            _log.warning("%s", line)
        for twin in twins:
            _log.warning("%s: is stale: its log was replaced by that of %s", twin, target)
        if self.final_of:
            finals.enter(self.final_of, files)
        return summary
