"""The `declick apply` command that finishes the job with a report's edited log."""

import os
import re
import unicodedata
from contextlib import suppress
from itertools import takewhile
from pathlib import Path, PurePath
from typing import NamedTuple

from declick.engine.job import Job
from declick.files.atomic import is_device
from declick.files.destinations import default_final, default_target
from declick.raw_formats import RAW_FORMATS
from declick.settings import Settings
from declick.text import as_argument, printable

_ANY_FOLDER = "FOLDER"
_ANY_INPUT = "INPUT.wav"
_NO_END = 10**8  # seconds
_LONGEST_STEM = 60  # letters


class Command(NamedTuple):
    """The `words` of a command, which is run in the folder of `place` and reads the log `log_name`.

    `advice` says in full sentences what the user may have to fill in.
    """

    words: tuple[str, ...] = ()
    log_name: str = "side.edited.alarms.csv"
    place: str = "the original"
    advice: tuple[str, ...] = ()


def apply_command(job: Job) -> Command:
    """Return the command that keeps every repair which the log does not change.

    Its paths lead from one of the recordings, since a page is moved and mailed on its own.
    """
    given, target = (
        path if isinstance(path, Path) and not is_device(path) else None for path in (job.source, job.target)
    )
    kept = target if job.is_whole else None
    folder = (kept or given or Path()).parent
    source = given or folder / _ANY_INPUT
    final = default_final(target or default_target(source, raw=job.raw is not None, floats=job.floats))
    paths = {path: _discreet(path, folder) for path in (source, kept, final) if path}
    word = {path: as_argument(printable(text)) for path, text in paths.items()}
    log_name = f"{_plain(source.stem)}.edited.alarms.csv"
    words = ["declick", "apply", word[source], log_name, *(["--keep", word[kept]] if kept else [])]
    return Command(
        (*words, *_options(job), "-o", word[final]),
        log_name,
        f"the restored {kept.name}" if kept else "the original",
        _advice(list(paths.values()), is_piped=not given),
    )


def _options(job: Job) -> list[str]:
    changes = changed_settings(job.settings)
    words = ["--float"] * job.floats
    if job.is_whole:
        changes = {key: value for key, value in changes.items() if key.startswith("repair.")}
    else:
        end = job.start + job.duration if job.duration else _NO_END
        words += ["--passage", *(f"{time:.6f}".rstrip("0").rstrip(".") for time in (job.start, end))]
    if job.raw:
        name = next(name for name, form in RAW_FORMATS.items() if form == (job.raw.bits, job.raw.floating))
        words += [f"--raw={name}", f"--rate={job.raw.rate}", f"--channels={job.raw.channels}"]
    return words + [f"--set={key}={value}" for key, value in changes.items()]


def _advice(paths: list[str], *, is_piped: bool) -> tuple[str, ...]:
    """Return what to fill in. The first of `paths` is the original's."""
    hidden = [PurePath(path).name for path in paths if path.startswith(f"{_ANY_FOLDER}/")]
    advice = [f"Write the folder of {name} in place of {_ANY_FOLDER}." for name in hidden]
    if is_piped:
        advice.append(
            f"The original came through a pipe: write the path of its file in place of {_ANY_INPUT}."
        )
    elif PurePath(paths[0]).parent.name and not paths[0].startswith(f"{_ANY_FOLDER}/"):
        advice.append(f"If either folder has moved, write the original's path in place of {paths[0]}.")
    if any(printable(path) != path for path in paths):
        advice.append(
            "A name holds characters that cannot be shown: let the shell complete it with the Tab key."
        )
    return tuple(advice)


def _plain(stem: str) -> str:
    """Return a name that every browser saves as it is, and that no shell needs quoted."""
    letters = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    plain = "-".join(re.findall("[A-Za-z0-9]+", letters))[:_LONGEST_STEM]
    return plain if len(plain) > len("COM1") else f"side-{plain}".rstrip("-")  # Windows keeps short names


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
    return f"{_ANY_FOLDER}/{path.name}"


def changed_settings(settings: Settings) -> dict[str, str]:
    """Return the settings that differ from the default, as --set takes them."""
    default = Settings().as_dict()
    return {key: setting_text(value) for key, value in settings.as_dict().items() if value != default[key]}


def setting_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
