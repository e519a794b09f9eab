"""The `declick apply` command that finishes the job with a report's edited log."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path, PurePath

from declick.engine.job import Job
from declick.files.atomic import is_device
from declick.files.destinations import default_final, default_target
from declick.raw_formats import RAW_FORMATS
from declick.settings import Settings
from declick.text import as_argument, printable

LOG_WORD = 3  # the log's place among the words
_PLACEHOLDER = "FOLDER"
_NO_END = 10**8  # seconds


def apply_command(job: Job) -> tuple[str, ...]:
    """It keeps every repair that the log does not change.

    Its paths lead from the recording that `where_to_run` names, since a page is moved and mailed on its own.
    """
    source, target = (
        path if isinstance(path, Path) and not is_device(path) else None for path in (job.source, job.target)
    )
    kept = target if job.is_whole else None
    folder = (kept or source or Path()).parent
    source = source or folder / "INPUT.wav"

    def from_folder(path: Path) -> str:
        return as_argument(_discreet(path, folder))

    words = [
        "declick",
        "apply",
        from_folder(source),
        as_argument(printable(f"{source.stem}.edited.alarms.csv")),
    ]
    changes = changed_settings(job.settings)
    if not job.is_whole:
        end = job.start + job.duration if job.duration else _NO_END
        words += ["--passage", *(f"{time:.6f}".rstrip("0").rstrip(".") for time in (job.start, end))]
    else:
        changes = {key: value for key, value in changes.items() if key.startswith("repair.")}
        words += ["--keep", from_folder(kept)] if kept else []
    if job.raw:
        name = next(name for name, form in RAW_FORMATS.items() if form == (job.raw.bits, job.raw.floating))
        words += [f"--raw={name}", f"--rate={job.raw.rate}", f"--channels={job.raw.channels}"]
    final = default_final(target or default_target(source, raw=job.raw is not None, floats=job.floats))
    return (
        *words,
        *["--float"] * job.floats,
        *(f"--set={key}={value}" for key, value in changes.items()),
        "-o",
        from_folder(final),
    )


def _discreet(path: Path, folder: Path) -> str:
    """Return the way from `folder` to `path`, or a placeholder if that would name private folders.

    It may name the folders that both share below their trees, and the tree of `path` unless it is the home.
    """
    own, other = path.parent.resolve(), folder.resolve()
    with suppress(ValueError):  # on another drive
        way = PurePath(os.path.relpath(own / path.name, other))
        mirrored = len(list(takewhile(bool, map(str.__eq__, own.parts[::-1], other.parts[::-1]))))
        named = [part for part in way.parent.parts if part != os.pardir]
        home = Path(os.path.realpath(os.path.expanduser("~")))  # noqa: PTH111 (never raises)
        if len(named) <= mirrored + 1 and home not in (own, *own.parents)[: len(named)]:
            return str(way)
    return f"{_PLACEHOLDER}/{path.name}"


def where_to_run(command: Sequence[str]) -> str:
    """The recording in whose folder `command` works, in words."""
    place = (
        f"the restored {PurePath(command[command.index('--keep') + 1]).name}"
        if "--keep" in command
        else "the original"
    )
    hidden = [PurePath(word).name for word in command if word.startswith(f"{_PLACEHOLDER}/")]
    return f"{place}, write the folder of {hidden[0]} in place of {_PLACEHOLDER}" if hidden else place


def changed_settings(settings: Settings) -> dict[str, str]:
    default = Settings().as_dict()
    return {key: setting_text(value) for key, value in settings.as_dict().items() if value != default[key]}


def setting_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
