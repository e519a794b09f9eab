"""Where outputs may go: never onto an input or onto each other, and onto another file only by force."""

import os
import stat
import sys
import tempfile
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from declick.errors import DeclickError, UsageError
from declick.files.atomic import is_device
from declick.files.audio import Stdio, check_target, open_audio

OUTPUT_MARK = ".declicked"
LOG_MARK = ".alarms"


def names_container(path: Path) -> bool:
    """Whether the extension picks a container that can be written."""
    try:
        check_target(Path("audio" + path.suffix))
    except DeclickError:
        return False
    return True


def output_name(source: Path, *, raw: bool) -> str:
    """The source's name, with its container's extension added if it has none that is known."""
    if not raw and not names_container(source) and not is_device(source):
        with suppress(DeclickError), open_audio(source) as reader:  # the job will report a bad file
            return f"{source.name}{reader.suffix}"
    return source.name


def default_target(source: Path, *, raw: bool = False) -> Path:
    name = Path(output_name(source, raw=raw))
    return source.parent / f"{name.stem}{OUTPUT_MARK}{name.suffix}"


def default_log(target: Path, suffix: str = ".csv") -> Path:
    return target.parent / f"{target.stem}{LOG_MARK}{suffix}"


def check_outputs(outputs: Iterable[Path | Stdio], inputs: Iterable[Path | Stdio], *, force: bool) -> None:
    """Refuse outputs that collide with anything, or that exist unless `force`."""
    outputs = list(outputs)
    check_distinct([(output, "") for output in outputs], inputs)
    if not force:
        check_absent(outputs)


def check_absent(outputs: Iterable[Path | Stdio]) -> None:
    for output in outputs:
        if isinstance(output, Path) and os.path.lexists(output) and not is_device(output):
            raise DeclickError(f"{output}: exists already; --force replaces it")


def check_distinct(outputs: Iterable[tuple[Path | Stdio, str]], inputs: Iterable[Path | Stdio]) -> None:
    """Refuse an output that is an input or another output, by whatever path or link.

    Each output comes with the name of the input that it is made from, where there are several.
    """
    read = {_identity(source, sys.stdin): source for source in inputs}
    written: dict[Hashable, str] = {}
    spellings: dict[str, str] = {}
    for output, owner in outputs:
        identity = _identity(output, sys.stdout)
        name = "stdout" if isinstance(output, Stdio) else output
        if identity is None:
            continue
        if identity in read:
            source = read[identity]
            alias = "" if source == output else f" ({'stdin' if isinstance(source, Stdio) else source})"
            raise UsageError(
                f"{name}: is an input{alias}, and an input is never replaced; name another output"
            )
        if isinstance(identity, str):
            twin = spellings.setdefault(identity.casefold(), identity)
            identity = twin if twin != identity and _ignores_case(Path(identity)) else identity
        if identity in written:
            owners = f"both {written[identity]} and {owner}" if written[identity] != owner else "two outputs"
            raise UsageError(f"{name}: {owners} would be written to this one file")
        written[identity] = owner


@contextmanager
def all_or_none(outputs: Iterable[Path | Stdio]) -> Iterator[None]:
    """If the block fails, take back those of `outputs` that it had already put in place."""
    before = {output: _file_identity(output) for output in outputs if isinstance(output, Path)}
    try:
        yield
    except BaseException:
        for output, identity in before.items():
            if _file_identity(output) not in (identity, None):
                with suppress(OSError):
                    output.unlink()
        raise


def _identity(place: Path | Stdio, stream: object) -> Hashable:
    """Equal for every name of one file, whether it exists yet or not. None for a pipe or a device."""
    if isinstance(place, Stdio):
        try:
            return _file_identity(stream.fileno())  # type: ignore[attr-defined]
        except (OSError, AttributeError):  # closed, or not a file of the system's
            return None
    # Resolved first: new/../side.wav leads nowhere yet, but will once the folder is made.
    path = Path(os.path.realpath(place))
    return None if is_device(place) else _file_identity(path) or str(path)


def _file_identity(file: Path | int) -> tuple[int, int] | None:
    try:
        status = os.stat(file)  # noqa: PTH116 (takes a descriptor too)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _ignores_case(path: Path) -> bool:
    """Whether the disk that will hold `path` takes A.wav and a.wav for one file."""
    folder = next(parent for parent in path.parents if parent.is_dir())
    try:
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".declick-") as probe:
            return (folder / Path(probe.name).name.upper()).exists()
    except OSError:
        return False
