"""What describes a whole collection, whichever runs made it: the manifest, and the report's index."""

import logging
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from declick.batch import manifest
from declick.batch.journal import Journal, journal_path
from declick.batch.manifest import State
from declick.batch.originals import root_of
from declick.batch.plan import Plan, page_of
from declick.batch.records import PAGE, Finished, belongs, path_from, stored_path
from declick.batch.results import Results
from declick.batch.task import Task
from declick.errors import DeclickError
from declick.files.atomic import together
from declick.files.destinations import check_absent, default_final
from declick.files.identity import sha256
from declick.review.files import edits_of

if TYPE_CHECKING:
    from declick.report import Listing


def admit_index(folder: Path, journal: Journal, named: Path | None, *, force: bool) -> Path | None:
    """The index to write: the one `named`, or else the one that the collection has.

    Either may have been moved, so an index is the collection's if it has the name of one that this wrote.
    """
    if not (named or journal.indexes):
        return None
    from declick.report import is_index

    if named:
        is_ours = named.name in (Path(path).name for path in journal.indexes) and is_index(named)
        check_absent([] if force or is_ours else [named])
        return named
    had = ((folder / path, home) for path, home in reversed(journal.indexes.items()))
    return next((index for index, home in had if belongs(index, folder, home) and is_index(index)), None)


@contextmanager
def kept_current(folder: Path, journal: Journal, plan: Plan, errors: list[str]) -> Iterator[None]:
    """Write both, however the block ends. `errors` gets a line for each that cannot be written."""
    if plan.index:
        journal.add_index(path_from(folder, plan.index), stored_path(folder.resolve()))
    try:
        yield
    finally:
        errors += write(folder, journal, plan.index, plan.names)


def write_run_index(index: Path, tasks: Mapping[str, Task], results: Results) -> None:
    """Write the index of files that were restored beside their inputs, where no record outlasts the run."""
    from declick.report import Listing, write_index

    listings = [
        Listing(
            name,
            file.status,
            file.summary,
            tasks[name].report if name in tasks else None,
            [file.error] if file.error else [],
        )
        for file in results.with_status("restored", "failed")
        for name in [str(file.input)]
    ]
    write_index(index, index.stem, listings, {Path(name).absolute().parent for name in tasks})


def final_of(folder: Path, journal: Journal, name: str) -> str:
    """The name of the version that a review made of `name`, if there is one."""
    final = default_final(Path(name)).as_posix()
    return final if final not in journal.finished and os.path.lexists(folder / final) else ""


def renew(folder: Path, journal: Journal) -> None:
    """Write both again after a change of the record that was no run."""
    for line in write(folder, journal, admit_index(folder, journal, None, force=False), ()):
        logging.getLogger("declick").warning("%s", line)


def write(folder: Path, journal: Journal, index: Path | None, inputs: Collection[str]) -> list[str]:
    """Write both, and return the errors. One that is open in another program must not hold up the other."""
    journal.refresh()
    states = _states(folder, journal, inputs)
    errors = []
    writers = [partial(_write_manifest), *([partial(_write_index, index)] if index else [])]
    for writer in writers:
        try:
            writer(folder, journal, states)
        except DeclickError as error:
            errors.append(
                f"{error}; if another program has it open, close that, and run the collection's command again"
            )
    return errors


def _write_manifest(folder: Path, journal: Journal, states: dict[str, State]) -> None:
    with together(journal_path(folder)):
        manifest.write_manifest(
            folder / manifest.NAME, states, of_copies=journal.is_export, bag=journal.is_bag
        )
    journal.add_manifest(sha256(folder / manifest.NAME))


def _write_index(index: Path, folder: Path, journal: Journal, states: dict[str, State]) -> None:
    from declick.report import write_index

    records = (each for state in states.values() for each in (state.finished, state.latest) if each)
    roots = {folder.absolute(), folder.resolve(), index.absolute().parent, *map(root_of, records)}
    listings = [_listing(name, state, index) for name, state in states.items()]
    with together(journal_path(folder)):
        write_index(index, folder.resolve().name, listings, roots)


def _states(folder: Path, journal: Journal, inputs: Collection[str]) -> dict[str, State]:
    """Return the states of this run's `inputs`, and of those files of earlier runs that are still there."""
    finished = {
        name: _without_settled_warnings(journal, each)
        for name, each in journal.finished.items()
        if os.path.lexists(folder / name)
    }
    latest = {
        name: record
        for name, record in journal.unrestored.items()
        if name in inputs or os.path.lexists(folder / name if record.status == "copied" else record.source)
    }
    finals = {name: final_of(folder, journal, name) for name in finished}
    return {
        name: State(finished.get(name), latest.get(name), finals.get(name, "")) for name in finished | latest
    }


def _without_settled_warnings(journal: Journal, record: Finished) -> Finished:
    """Return `record` without its warnings of an outdated review, if the final has been saved again."""
    final = journal.finals.get(record.name)
    if not (final and final.made_of == record.summary.output_sha256):
        return record
    audio = Path(record.name)
    settled = [f"{path.name}: " for path in (default_final(audio), edits_of(audio))]
    return replace(
        record, warnings=[line for line in record.warnings if not any(name in line for name in settled)]
    )


def _listing(name: str, state: State, index: Path) -> "Listing":
    from declick.report import Listing

    finished, latest, final = state
    problems = state.warnings
    remarks: list[str] = []
    if latest and latest.error:
        (remarks if latest.status == "skipped" else problems).insert(0, latest.error)
    if finished and finished.own:
        remarks.append(
            " ".join(["own settings:", Path(finished.preset).name or "default", *finished.changes])
        )
    if final:
        remarks.append(f"reviewed as {final}")
    page = page_of(index, name) if finished and PAGE in finished.outputs else None
    return Listing(name, state.status, finished.summary if finished else None, page, problems, remarks)
