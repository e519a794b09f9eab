"""Works out what applying an edited log comes to: its outputs, its settings, and what is kept."""

import os
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from declick.audio_format import AudioFormat
from declick.batch import edited_log, finals, paths
from declick.batch.choice import Choice
from declick.batch.single import Single
from declick.engine.job import Job
from declick.errors import UsageError
from declick.files.audio import Stdio
from declick.files.destinations import default_final
from declick.files.logs import LogFile, read_log, read_origin
from declick.review.files import check_not_reviewed


@dataclass(frozen=True, kw_only=True)
class Application:
    """The `edited` log is applied to `source`. The other fields are the options of `declick apply`."""

    source: Path | Stdio
    edited: LogFile
    output: str | None
    choice: Choice
    keep: Path | None = None
    passage: tuple[float, float] | None = None
    log: Path | Stdio | None = None
    no_log: bool = False
    removed: Path | None = None
    report: Path | None = None
    floats: bool = False
    raw: AudioFormat | None = None

    def planned(self, *, force: bool) -> Single:
        """Return the job to run.

        The final of a collection's file gets the kinds of output that the file has.
        """
        keep, log, removed = self.keep, self.log, self.removed
        if self.passage and not 0 <= self.passage[0] < self.passage[1]:
            raise UsageError("--passage: FROM must come before TO")
        origin = read_origin(self.edited)
        output = str(default_final(keep)) if keep and self.output is None else self.output
        target = paths.target_of(output, self.source, raw=self.raw is not None, floats=self.floats)
        if isinstance(target, Path) and not force:
            check_not_reviewed(target)
        is_final = keep and isinstance(target, Path) and target.resolve() == default_final(keep).resolve()
        if keep and is_final and (collected := finals.record_of(keep)):
            kind = collected[-1].log_kind
            log = log or (Path(kind) if kind and not self.no_log else None)
            removed = removed or finals.removed_for(keep)
        new_log = paths.log_of(log, target, no_log=self.no_log)
        read = [path for path in (self.edited, keep, self.choice.file) if isinstance(path, Path)]
        if (
            isinstance(new_log, Path)
            and new_log != log
            and os.path.realpath(new_log) == os.path.realpath(read[0])
        ):
            new_log = None  # the output's log was edited in place, and describes it already
        if keep and isinstance(self.source, Path):
            edited_log.check_order(self.source, keep)
        revised = edited_log.earlier(self.edited, keep, self.passage) if keep or self.passage else None
        spans = cache(partial(read_log, self.edited))
        job = Job(
            source=self.source,
            target=target,
            settings=self.choice.over(origin.settings, self.edited),
            log=new_log,
            removed=paths.removed_of(removed, target),
            raw=self.raw,
            floats=self.floats,
            spans=spans,
            earlier=revised,
        )
        watchers = [
            partial(edited_log.advising, self.edited, spans, revised),
            partial(edited_log.checking, self.edited, origin, keep, self.raw),  # which ends first
        ]
        return Single(self.choice.named_in(job), self.report, read, watchers, keep if is_final else None)
