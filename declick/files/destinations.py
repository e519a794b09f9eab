"""Where outputs may go: never onto an input or onto each other, and onto another file only by force."""

import os
import re
import sys
import tempfile
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from declick.errors import DeclickError, UsageError
from declick.files.atomic import is_device
from declick.files.audio import Stdio, check_target, open_audio
from declick.files.content import COMPRESSED_SUFFIXES, is_wide_flac
from declick.files.identity import folded, identity, is_open_as
from declick.files.metadata.model import OWN_ID

OUTPUT_MARK = ".declicked"
LOG_MARK = ".alarms"
LOG_KINDS = ("csv", "json", "txt")
REMOVED_MARK = ".removed"
FINAL_MARK = ".final"

_HEAD_BYTES = 8192
# Of a table, a JSON log, labels, a page and a plot.
_OUR_HEADS = re.compile(
    rb'^channel,start,stop,time|"declick-alarms"|^[\d.\t]+ch\d \w+ \w+|id="condition"|Software\0declick'
    rb"|<dc:title>declick<"
)
# An export's line of the coding history. It is among the tags, which stand at either end with the cover.
_EXPORTED = re.compile(rb"T=declick \S+; export")
_TAG_BYTES = 2**22


def names_container(path: Path) -> bool:
    """Whether the extension picks a container that can be written."""
    try:
        check_target(Path("audio" + path.suffix))
    except DeclickError:
        return False
    return True


def output_name(source: Path, *, raw: bool, floats: bool = False) -> str:
    """The source's name, with its container's extension if it has none that can be written."""
    name = Path(source.name)
    if not raw and not names_container(source) and not is_device(source):
        with suppress(DeclickError), open_audio(source) as reader:  # the job will report a bad file
            stem = source.stem if source.suffix.lower() in COMPRESSED_SUFFIXES else source.name
            name = Path(stem + reader.suffix)
    needs_wav = name.suffix.lower() == ".flac" and (floats or (source.is_file() and is_wide_flac(source)))
    return f"{name.stem}.wav" if needs_wav else name.name


def default_target(source: Path, *, raw: bool = False, floats: bool = False) -> Path:
    name = Path(output_name(source, raw=raw, floats=floats))
    return source.parent / f"{name.stem}{OUTPUT_MARK}{name.suffix}"


def default_log(target: Path, suffix: str = ".csv") -> Path:
    return target.parent / f"{target.stem}{LOG_MARK}{suffix}"


def logs_beside(target: Path) -> list[Path]:
    """The logs that exist under the names which `target` would give them, the newest first."""
    logs = (default_log(target, f".{kind}") for kind in LOG_KINDS)
    return sorted(filter(os.path.isfile, logs), key=lambda log: -log.stat().st_mtime_ns)


def twins_of(result: Path) -> list[Path]:
    """Return the results of the same recording in another container. They share the name of their log."""
    others = (result.with_suffix(suffix) for suffix in (".flac", ".wav") if suffix != result.suffix.lower())
    return [path for path in others if result.stem.endswith(OUTPUT_MARK) and path.is_file()]


def default_final(restored: Path) -> Path:
    """Where a corrected version of `restored` goes."""
    stem = restored.stem.removesuffix(OUTPUT_MARK)
    return restored.with_name(f"{stem}{FINAL_MARK}{restored.suffix}")


def default_removed(target: Path) -> Path:
    return target.parent / f"{target.stem}{REMOVED_MARK}.wav"


def check_outputs(
    outputs: Iterable[Path | Stdio], inputs: Iterable[Path | Stdio], *, force: bool, switch: str = "--force"
) -> None:
    """Refuse outputs that collide with anything, or that exist unless `force`, known to users as `switch`."""
    outputs = list(outputs)
    check_distinct([(output, "") for output in outputs], inputs)
    if not force:
        check_absent(outputs, switch)


def check_absent(outputs: Iterable[Path | Stdio], switch: str = "--force") -> None:
    """Refuse an output that exists. `switch` is advised only for one that declick seems to have made."""
    for output in outputs:
        if isinstance(output, Path) and os.path.lexists(output) and not is_device(output):
            if _seems_ours(output):
                raise DeclickError(f"{output}: exists already; {switch} replaces it")
            raise DeclickError(
                f"{output}: exists already, and nothing shows that declick made it; name another output"
            )


def _seems_ours(path: Path) -> bool:
    if path.stem.endswith((OUTPUT_MARK, LOG_MARK, REMOVED_MARK)) or logs_beside(path):
        return True
    with suppress(OSError), path.open("rb") as file:
        for start in (0, max(path.stat().st_size - _TAG_BYTES, 0)):
            file.seek(start)
            if _EXPORTED.search(file.read(_TAG_BYTES)):
                return True
        file.seek(0)
        head = file.read(_HEAD_BYTES)
        if head.startswith(b"RIFF"):
            with suppress(DeclickError), open_audio(path) as reader:
                return reader.chunk(OWN_ID) is not None
        return bool(_OUR_HEADS.search(head))
    return False


def check_distinct(outputs: Iterable[tuple[Path | Stdio, str]], inputs: Iterable[Path | Stdio]) -> None:
    """Refuse an output that is an input or another output, by whatever path or link.

    Each output comes with the name of the input that it is made from, where there are several.
    """
    inputs = list(inputs)
    outputs = list(outputs)
    read = {_place(source): source for source in inputs if isinstance(source, Path)}
    from_stdin = any(isinstance(source, Stdio) for source in inputs)
    written: dict[Hashable, str] = {}
    spellings: dict[str, str] = {}
    for output, owner in outputs:
        if isinstance(output, Stdio):
            _check_stdout([other for other, _ in outputs], list(read.values()), from_stdin=from_stdin)
            continue
        if (place := _place(output)) is None:
            continue
        if place in read or (from_stdin and _is_stream(output, sys.stdin)):
            raise _replacing(output, read.get(place, "stdin"))
        if output.is_file() and _place(output.with_stem(output.stem + OUTPUT_MARK)) in read:
            raise UsageError(
                f"{output}: is the original of an input, and is never replaced; name another output"
            )
        if isinstance(place, str):
            twin = spellings.setdefault(folded(place), place)
            place = twin if twin != place and _ignores_case(Path(place)) else place
        if place in written:
            owners = f"both {written[place]} and {owner}" if written[place] != owner else "two outputs"
            raise UsageError(f"{output}: {owners} would be written to this one file")
        written[place] = owner


def is_stdout(output: Path | Stdio) -> bool:
    """Return whether `output` is stdout, by that name or by another, such as /dev/stdout."""
    with suppress(OSError, AttributeError, ValueError):
        return isinstance(output, Stdio) or os.path.samestat(output.stat(), os.fstat(sys.stdout.fileno()))
    return False


def _check_stdout(outputs: list[Path | Stdio], inputs: list[Path], *, from_stdin: bool) -> None:
    """The shell may have redirected it to any file."""
    for source in inputs:
        if _is_stream(source, sys.stdout):
            raise _replacing("stdout", source)
    with suppress(OSError, AttributeError):
        if from_stdin and is_open_as(sys.stdin.fileno(), sys.stdout.fileno()):
            raise _replacing("stdout", "stdin")
    for output in outputs:
        if isinstance(output, Path) and _is_stream(output, sys.stdout):
            raise UsageError(f"{output}: two outputs would be written to this one file")


def _replacing(output: Path | str, source: Path | str) -> UsageError:
    alias = "" if source == output else f" ({source})"
    return UsageError(f"{output}: is an input{alias}, and an input is never replaced; name another output")


def _place(path: Path) -> Hashable:
    """Equal for every name of one file, whether it exists yet or not. None for a pipe or a device."""
    # Resolved first: new/../side.wav leads nowhere yet, but will once the folder is made.
    real = Path(os.path.realpath(path))
    return None if is_device(path) else identity(real) or str(real)


def _is_stream(path: Path, stream: TextIO) -> bool:
    try:
        return is_open_as(Path(os.path.realpath(path)), stream.fileno())
    except (OSError, AttributeError):  # closed, or not a file of the system's
        return False


def _ignores_case(path: Path) -> bool:
    """Whether the disk that will hold `path` takes A.wav and a.wav for one file."""
    folder = next(parent for parent in path.parents if parent.is_dir())
    try:
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".declick-") as probe:
            return (folder / Path(probe.name).name.upper()).exists()
    except OSError:
        return False
