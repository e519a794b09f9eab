"""Exports a collection or one restored file. It resumes, as the restoration of a collection does."""

import logging
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from declick.analysis.summary import Summary
from declick.batch import overview, staging
from declick.batch.journal import Journal, check_is_collection, journal_path, open_journal
from declick.batch.originals import check_spared
from declick.batch.pool import run_locally
from declick.batch.records import AUDIO, EXPORT, Finished, Unrestored, stored_path, timestamp
from declick.batch.results import FileResult, Results
from declick.batch.run import Beside, run_tasks
from declick.batch.task import NewProgress, Outcome
from declick.batch.walk import size_of
from declick.delivery.bag import PAYLOAD, write_bag
from declick.delivery.copies import Copy
from declick.delivery.masters import Master, master_of, masters_of
from declick.delivery.recipe import FORMATS, Recipe
from declick.errors import DeclickError, UsageError
from declick.files.access import access_of
from declick.files.content import names_audio
from declick.files.destinations import check_absent, check_distinct, default_final
from declick.files.identity import output_stamp, sha256, source_stamp
from declick.text import assignments
from declick.version import __version__

_log = logging.getLogger("declick")


def export(
    source: Path,
    output: Path,
    recipe: Recipe,
    *,
    bag: bool,
    jobs: int,
    force: bool,
    progress: NewProgress,
    results: Results,
) -> None:
    """Export `source`, a collection or a file, to `output`. That is a folder, or for one file a file."""
    execute = partial(run_locally, jobs=jobs)
    masters, lacking = _masters(source)
    restored = [source / each.name for each in masters] if source.is_dir() else [source]
    read = [*restored, *map(default_final, restored)]
    if (suffix := output.suffix.lower().removeprefix(".")) in FORMATS and not output.is_dir():
        if source.is_dir() or bag or recipe.format not in (None, suffix):
            raise UsageError(f"{output}: names a file; a collection, a bag or another format needs a folder")
        copy = Copy(masters[0], output, replace(recipe, format=suffix), size_of(masters[0].path))
        check_distinct([(output, "")], read)
        check_spared([output], [source])
        run_tasks({str(source): copy}, Beside({str(source): copy}, force=force), execute, progress, results)
        return
    if (names_audio(output) or output == Path("-")) and not output.is_dir():
        raise UsageError(f"{output}: cannot be exported to; name a folder, or a .{', .'.join(FORMATS)} file")

    names = [_name_of_copy(each, recipe, bag=bag) for each in masters]
    copies = {
        name: Copy(each, output / name, recipe, size_of(each.path))
        for name, each in zip(names, masters, strict=True)
    }
    check_distinct([(output / name, each.name) for name, each in zip(names, masters, strict=True)], read)
    own = _own_copies(output, bag=bag)  # that of a flawless recording may be the same bytes as its original
    check_spared([copy.target for name, copy in copies.items() if name not in own], [source], own_bag=output)
    with open_journal(output, [source]) as journal, staging.stages_in(output) as stages:
        access_of([each.path for each in masters], journal_path(output)).by_class.impose(journal_path(output))
        journal.add_export(bag=bag)
        for record in lacking:
            _log.warning("%s: is not exported, as it has not been restored", source / record.name)
            results.add(FileResult(source / record.name, None, "skipped", error="it has not been restored"))
        try:
            run_tasks(copies, _Delivery(copies, journal, stages, force=force), execute, progress, results)
        finally:
            results.unwritten += overview.write(output, journal, None, copies)
            if bag:
                write_bag(output, {name: each.checksums[AUDIO] for name, each in journal.finished.items()})
    for line in results.unwritten:
        _log.error("%s", line)


def _masters(source: Path) -> tuple[list[Master], list[Unrestored]]:
    """Return the masters of `source`, and the records of those of a collection's files that have none."""
    if not source.is_dir():
        if not source.is_file():
            raise DeclickError(f"{source}: is neither a restored file nor a collection")
        return [master_of(source)], []
    check_is_collection(source)
    journal = Journal(None, journal_path(source))
    if journal.is_export:
        raise UsageError(f"{source}: holds exported copies; export the restored collection instead")
    unrestored = (each for each in journal.unrestored.values() if each.status in ("failed", "pending"))
    return masters_of(source, journal), [each for each in unrestored if each.name not in journal.finished]


def _name_of_copy(master: Master, recipe: Recipe, *, bag: bool) -> str:
    """Return its path in the delivery. Without a format, a FLAC's copy is a FLAC, and any other's a WAV."""
    name = PurePosixPath(master.name)
    own = "flac" if name.suffix.lower() == ".flac" else "wav"
    return str(PurePosixPath(PAYLOAD if bag else "", name.with_suffix(f".{recipe.format or own}")))


def _own_copies(output: Path, *, bag: bool) -> set[str]:
    """Return the names of the copies in `output`. A folder that an export would spoil is refused."""
    if os.path.lexists(output) and not output.is_dir():
        raise UsageError(f"{output}: is no folder, and no file of a format that can be exported")
    journal = Journal(None, journal_path(output)) if journal_path(output).is_file() else None
    if journal and journal.is_export:
        if journal.is_bag != bag:
            raise UsageError(
                f"{output}: was exported with{'out' * bag} --bag; do so again, or name another -o"
            )
    elif journal and journal.names:
        raise UsageError(f"{output}: holds a restored collection; name another -o")
    elif os.path.lexists(output / "bagit.txt"):
        raise UsageError(f"{output}: is a bag that declick has not made; name another -o")
    return set(journal.finished if journal else ())


class _Delivery:
    """The folder of copies, as `run_tasks` works with it. A copy follows its master without being forced."""

    def __init__(self, copies: dict[str, Copy], journal: Journal, stages: Path, *, force: bool) -> None:
        self._copies = copies
        self._journal = journal
        self._force = force
        self._stages = {name: stages / str(number) for number, name in enumerate(copies)}
        self._stamps = {name: source_stamp(copy.source) for name, copy in copies.items()}

    def admit(self, name: str) -> Summary | None:
        copy = self._copies[name]
        record = self._journal.finished.get(name)
        if record and os.path.lexists(copy.target):
            is_intact = (
                output_stamp(copy.target) == record.outputs[AUDIO]
                or sha256(copy.target) == record.checksums[AUDIO]
            )
            is_touched = self._stamps[name] != record.source_stamp
            is_current = (
                not is_touched or (copy.master.sha256 or sha256(copy.source)) == record.summary.input_sha256
            )
            if not (is_intact and record.recipe[EXPORT] == copy.recipe.given):
                change = "was exported with other options" if is_intact else "has been altered"
                if not self._force:
                    raise DeclickError(f"{copy.target}: {change}; --force exports it again")
            elif is_current:
                renewed = replace(record, source=stored_path(copy.source), source_stamp=self._stamps[name])
                if renewed != record or name in self._journal.unrestored:
                    self._journal.add(renewed)
                return record.summary
            elif not self._force and not self._is_same_side(record, copy):
                raise DeclickError(f"{copy.target}: is a copy of {record.source}; --force replaces it")
        elif not self._force:
            check_absent([copy.target])
        self._note(name, "pending")
        return None

    def staged(self, name: str) -> Copy:
        return replace(self._copies[name], target=self._stages[name] / self._copies[name].target.name)

    def in_final_names(self, name: str, outcome: Outcome) -> Outcome:
        return staging.in_final_names(outcome, self.staged(name), self._copies[name])

    def publish(self, name: str, summary: Summary, warnings: Sequence[str]) -> list[str]:
        copy = self._copies[name]
        staged = self.staged(name).target
        record = Finished(
            name=name,
            source=stored_path(copy.source),
            source_stamp=self._stamps[name],
            recipe={EXPORT: copy.recipe.given},
            program_version=__version__,
            outputs={AUDIO: output_stamp(staged)},
            summary=summary,
            warnings=list(warnings),
            changes=assignments(copy.recipe.given),
            made=timestamp(time.time_ns()),
            home=stored_path(self._journal.folder.resolve()),
            paths={AUDIO: name},
            checksums={AUDIO: summary.output_sha256},
        )
        staging.publish(
            self._journal, record, self._journal.finished.get(name), {staged: copy.target}, copy.source
        )
        return []

    def fail(self, name: str, error: DeclickError, warnings: Sequence[str] = ()) -> None:
        self._note(name, "failed", str(error))

    def _is_same_side(self, record: Finished, copy: Copy) -> bool:
        """Return whether the master is the recorded one or its final, and not a namesake from elsewhere."""
        recorded = Path(record.source)
        return not recorded.parent.exists() or recorded.parent.samefile(copy.source.parent)

    def _note(self, name: str, status: str, error: str = "") -> None:
        self._journal.note(
            Unrestored(name=name, source=stored_path(self._copies[name].source), status=status, error=error)
        )
