"""The `declick apply` command that finishes the job with a report's edited log."""

import os
from pathlib import Path

from declick.engine.job import Job
from declick.files.atomic import is_device
from declick.files.destinations import default_final, default_target
from declick.raw_formats import RAW_FORMATS
from declick.settings import Settings
from declick.text import as_argument, printable

LOG_WORD = 3  # the log's place among the words
_NO_END = 10**8  # seconds


def apply_command(job: Job, page: Path) -> tuple[str, ...]:
    """Its paths lead from the folder of `page`. It keeps every repair that the log does not change."""

    def from_page(path: Path) -> str:
        try:
            return as_argument(os.path.relpath(path.parent.resolve() / path.name, page.parent.resolve()))
        except ValueError:  # on another drive
            return str(path.absolute())

    source = (
        job.source
        if isinstance(job.source, Path) and not is_device(job.source)
        else page.with_name("INPUT.wav")
    )
    target = job.target if isinstance(job.target, Path) and not is_device(job.target) else None
    words = [
        "declick",
        "apply",
        from_page(source),
        as_argument(printable(f"{source.stem}.edited.alarms.csv")),
    ]
    changes = changed_settings(job.settings)
    if not job.is_whole:
        end = job.start + job.duration if job.duration else _NO_END
        words += ["--passage", *(f"{time:.6f}".rstrip("0").rstrip(".") for time in (job.start, end))]
    else:
        changes = {key: value for key, value in changes.items() if key.startswith("repair.")}
        words += ["--keep", from_page(target)] if target else []
    if job.raw:
        name = next(name for name, form in RAW_FORMATS.items() if form == (job.raw.bits, job.raw.floating))
        words += [f"--raw={name}", f"--rate={job.raw.rate}", f"--channels={job.raw.channels}"]
    final = default_final(target or default_target(source, raw=job.raw is not None, floats=job.floats))
    return (
        *words,
        *["--float"] * job.floats,
        *(f"--set={key}={value}" for key, value in changes.items()),
        "-o",
        from_page(final),
    )


def changed_settings(settings: Settings) -> dict[str, str]:
    default = Settings().as_dict()
    return {key: setting_text(value) for key, value in settings.as_dict().items() if value != default[key]}


def setting_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
