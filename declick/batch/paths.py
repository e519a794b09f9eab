"""From the words that a user gives to the paths of one recording's input and outputs."""

import os
from pathlib import Path

from declick.errors import DeclickError, UsageError
from declick.files.atomic import is_device
from declick.files.audio import STDIO, Stdio, check_target
from declick.files.destinations import LOG_KINDS, default_log, default_removed, default_target, output_name
from declick.files.logs import check_log_path

BESIDE = Path("wav")  # as --removed: a file named after the output


def source_of(text: str) -> Path | Stdio:
    return STDIO if text == "-" else Path(text)


def target_of(
    text: str | None, source: Path | Stdio, *, raw: bool = False, floats: bool = False
) -> Path | Stdio:
    """Where -o sends the audio: to a file, into a folder, to stdout, or by default beside the input."""
    piped = isinstance(source, Stdio) or is_device(source)
    target: Path | Stdio
    if text == "-" or (text is None and piped):
        target = STDIO
    elif text is None or text.endswith(("/", os.sep)) or Path(text).is_dir():
        if piped or isinstance(source, Stdio):
            raise UsageError(f"{text}: is a folder, and audio from a pipe has no name; give -o a file name")
        return (
            Path(text, output_name(source, raw=raw, floats=floats))
            if text
            else default_target(source, raw=raw, floats=floats)
        )
    else:
        target = Path(text)
    try:
        check_target(target, raw=raw)
    except DeclickError as error:
        raise UsageError(str(error)) from error
    return target


def log_suffix(log: Path | Stdio | None, *, no_log: bool) -> str | None:
    """The extension of a log named after the output. None if it has a name of its own, or is unwanted."""
    if log and no_log:
        raise UsageError("--log and --no-log contradict each other")
    if log is None:
        return None if no_log else ".csv"
    return f".{log}" if str(log) in LOG_KINDS else None


def log_of(log: Path | Stdio | None, target: Path | Stdio, *, no_log: bool) -> Path | Stdio | None:
    """Return where the log goes: where it is told to, or beside the output under that one's name."""
    if log is STDIO and target is STDIO:
        raise UsageError("the log and the audio cannot both go to stdout; name a file for one of them")
    suffix = log_suffix(log, no_log=no_log)
    if suffix and isinstance(target, Path) and not is_device(target):
        return default_log(target, suffix)
    if isinstance(log, Path):
        check_log_path(log)
    return log


def removed_of(removed: Path | None, target: Path | Stdio) -> Path | None:
    if removed and isinstance(target, Path) and (removed == BESIDE or removed.is_dir()):
        return default_removed(target if removed == BESIDE else removed / target.name)
    return removed


def check_report(report: Path | None) -> None:
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{report}: a report's name must end in .html")
