"""What the commands do, from Python. Use it through the `declick` package."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from declick.alarms import Alarm
from declick.analysis.condition import Condition, Passage
from declick.analysis.summary import Summary, worst_first
from declick.batch import paths
from declick.batch.applying import Application
from declick.batch.audit import Fault
from declick.batch.choice import Choice
from declick.batch.plan import Request
from declick.batch.results import FileResult, Results
from declick.batch.run import executor, run_request
from declick.batch.scan import find_sources, scan_files
from declick.batch.single import Single
from declick.batch.task import shares
from declick.batch.verify import Audit, faults_of
from declick.batch.walk import size_of
from declick.engine.in_memory import Restored, restore_array, restore_path
from declick.engine.job import Job
from declick.errors import DeclickError, SettingsError
from declick.files.destinations import default_target
from declick.runtime.cores import usable_cores

__all__ = ["Alarm", "Fault", "FileResult", "Passage", "Restored", "Results", "Scanned", "Summary"]

PathLike = str | os.PathLike[str]
Changes = Mapping[str, float | str | bool]
Callback = Callable[[float], object]  # is told the share of the work that is done, from 0 to 1


@dataclass(frozen=True)
class Scanned:
    """What a restoration of `input` would find, with its worst `passages`, or else the `error`."""

    input: Path
    summary: Summary | None
    passages: tuple[Passage, ...] = ()
    error: str = ""


def restore(
    audio: ArrayLike | PathLike,
    rate: int | None = None,
    *,
    preset: PathLike = "default",
    settings: Changes | None = None,
    jobs: int | None = None,
) -> Restored:
    """Remove the clicks from an array or a file, in memory. Neither is changed.

    An array is mono or frames by channels, needs its `rate` in hertz, and comes back with the same shape
    and dtype. Floats have full scale at 1, and integers of up to 32 bits use their type's whole range. A
    file comes back as float64, frames by channels.

    `preset` is a name or a TOML file. `settings` override it, as in `{"sensitivity": 1.5}`. `jobs` is the
    number of threads, one for each core by default, and does not change the result.

    Raises `SettingsError` for a wrong setting, and `DeclickError` for audio that cannot be restored.
    """
    chosen = _choice(preset, settings).settings
    if isinstance(audio, str | os.PathLike):
        return restore_path(Path(audio), rate, chosen, _threads(jobs))
    return restore_array(audio, rate, chosen, _threads(jobs))


def restore_file(
    source: PathLike,
    target: PathLike | None = None,
    *,
    preset: PathLike = "default",
    settings: Changes | None = None,
    log: PathLike | bool = True,
    removed: PathLike | None = None,
    report: PathLike | None = None,
    floats: bool = False,
    jobs: int | None = None,
    force: bool = False,
    progress: Callback | None = None,
) -> Summary:
    """Restore the file `source` to `target` as the command does: in constant memory, with its metadata.

    `target` is `<stem>.declicked<extension>` by default. `log` is the log's path, True for
    `<target's stem>.alarms.csv`, or False for none. `removed` is a WAV file for what was taken out, and
    `report` a page. With `floats` the output has them, and holds rebuilt peaks. An existing output is
    replaced only with `force`, and the source never. The rest is as for `restore`.
    """
    choice = _choice(preset, settings)
    output = default_target(Path(source), floats=floats) if target is None else Path(target)
    job = Job(
        source=Path(source),
        target=output,
        settings=choice.settings,
        log=paths.log_of(_named(log), output, no_log=not log),
        removed=_path(removed),
        floats=floats,
    )
    return _run(Single(choice.named_in(job), _path(report), [choice.file]), jobs, force, progress)


def apply(
    source: PathLike,
    edited: PathLike,
    target: PathLike | None = None,
    *,
    keep: PathLike | None = None,
    passage: tuple[float, float] | None = None,
    preset: PathLike | None = None,
    settings: Changes | None = None,
    log: PathLike | bool = True,
    removed: PathLike | None = None,
    report: PathLike | None = None,
    floats: bool = False,
    jobs: int | None = None,
    force: bool = False,
    progress: Callback | None = None,
) -> Summary:
    """Repair exactly the rows of the `edited` log in `source`, as `declick apply` does.

    With `keep`, the unchanged rows are copied from that result, and `target` is its final by default.
    `passage` gives the seconds between which the log speaks. The rest is as for `restore_file`.
    """
    application = Application(
        source=Path(source),
        edited=Path(edited),
        output=None if target is None else str(Path(target).absolute() if target == "-" else target),
        choice=_choice(preset, settings),
        keep=_path(keep),
        passage=passage,
        log=_named(log),
        no_log=not log,
        removed=_path(removed),
        report=_path(report),
        floats=floats,
    )
    return _run(application.planned(force=force), jobs, force, progress)


def restore_collection(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    preset: PathLike = "default",
    settings: Changes | None = None,
    log: str | bool = True,
    removed: PathLike | None = None,
    report: PathLike | None = None,
    only: str | Sequence[str] = (),
    copy_others: bool = False,
    floats: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Callback | None = None,
) -> Results:
    """Mirror the folders or files `inputs` into the folder `output`, and resume if that was begun before.

    The keywords are the command's options. `log` is True, False, or the logs' kind, such as "json". A file
    that fails raises nothing, and is among the result's `failed`.
    """
    choice = _choice(preset, settings)
    request = Request.of(
        _paths(inputs),
        Path(output),
        Job(source=Path(), target=Path(), settings=choice.settings, floats=floats),
        choice,
        only=[only] if isinstance(only, str) else only,
        log=_named(log),
        no_log=not log,
        removed=_path(removed),
        report=_path(report),
        copy_others=copy_others,
    )
    results = Results()
    run_request(
        request, executor(_threads(jobs), scheduler), partial(_telling, progress), results, force=force
    )
    return results


def export(
    source: PathLike,
    output: PathLike,
    *,
    format: str | None = None,
    rate: int | None = None,
    bits: int | None = None,
    mono: str | None = None,
    peak: float | None = None,
    bag: bool = False,
    jobs: int | None = None,
    force: bool = False,
    progress: Callback | None = None,
) -> Results:
    """Make access copies of the collection or the restored file `source`, as `declick export` does.

    The keywords are that command's options. A file that fails raises nothing, and is among the result's
    `failed`.
    """
    from declick.delivery.export import export as export_copies
    from declick.delivery.recipe import Recipe

    recipe = Recipe(format=format, rate=rate, bits=bits, mono=mono, peak=peak)
    results = Results()
    telling = partial(_telling, progress)
    export_copies(
        Path(source),
        Path(output),
        recipe,
        bag=bag,
        jobs=_threads(jobs),
        force=force,
        progress=telling,
        results=results,
    )
    return results


def scan(
    inputs: PathLike | Iterable[PathLike],
    *,
    preset: PathLike = "default",
    settings: Changes | None = None,
    jobs: int | None = None,
    progress: Callback | None = None,
) -> list[Scanned]:
    """Return the condition of each file in `inputs`: those that cannot be read, and then the worst first."""
    chosen = _choice(preset, settings).settings
    sources, found = find_sources(_paths(inputs), raw=None)
    with _telling(progress, sum(map(size_of, sources))) as told:
        outcomes = list(scan_files(sources, chosen, raw=None, jobs=_threads(jobs), progress=told))
    failed = [Scanned(each.path, None, error=each.reason) for each in found.unread]
    failed += [
        Scanned(Path(name), None, error=str(error))
        for name, error in outcomes
        if isinstance(error, DeclickError)
    ]
    read = [(name, each) for name, each in outcomes if isinstance(each, Condition)]
    read.sort(key=lambda pair: (worst_first(pair[1].summary), pair[0]))
    return failed + [Scanned(Path(name), each.summary, each.passages) for name, each in read]


def verify(
    source: PathLike,
    restored: PathLike | None = None,
    *,
    originals: PathLike | None = None,
    removed: PathLike | None = None,
    log: PathLike | None = None,
    jobs: int | None = None,
    progress: Callback | None = None,
) -> list[Fault]:
    """Return the faults of the collection `source`, or of the original `source` and its `restored` file.

    It reads every byte, and changes nothing. The keywords say where files lie that are not in their usual
    place.
    """
    audit = Audit(
        first=Path(source),
        restored=_path(restored),
        originals=_path(originals),
        removed=_path(removed),
        log=_path(log),
    )
    return list(faults_of(*audit.planned(), jobs=_threads(jobs), progress=partial(_telling, progress)))


def _run(single: Single, jobs: int | None, force: bool, progress: Callback | None) -> Summary:
    single = replace(single, job=replace(single.job, checksums=True))
    watchers = [partial(shares, single.job, progress)] if progress else []
    return single.run(jobs=_threads(jobs), force=force, switch="force=True", watchers=watchers)


class _Told:
    """Turns the amounts of a run's progress into the share that a callback is told."""

    def __init__(self, callback: Callback | None, total: float) -> None:
        self._callback = callback
        self._total = total
        self._done = 0.0

    def advance(self, amount: float) -> None:
        self._done += amount
        if self._callback and amount and self._done < self._total:
            self._callback(self._done / self._total)

    def show(self, name: str, number: int, count: int) -> None:
        pass


@contextmanager
def _telling(callback: Callback | None, total: float) -> Iterator[_Told]:
    yield _Told(callback, total)
    if callback:
        callback(1.0)


def _choice(preset: PathLike | None, changes: Changes | None) -> Choice:
    return Choice(preset if preset is None or isinstance(preset, str) else Path(preset), changes or {})


def _threads(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise SettingsError(f"jobs = {jobs} must be 1 or more")
    return jobs or usable_cores()


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def _paths(inputs: PathLike | Iterable[PathLike]) -> list[Path]:
    found = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(each) for each in inputs]
    if not found:
        raise DeclickError("no input is named")
    return found


def _named(log: PathLike | bool) -> Path | None:
    return Path(log) if log and log is not True else None
