"""What the journal says of one file, and how the records of earlier releases are read."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from declick.analysis.attention import attention_from_figures
from declick.analysis.summary import Summary
from declick.batch.recipe import FIRST_PRESETS, Presets, Recipe, differences
from declick.files.destinations import LOG_KINDS, default_log, default_removed

# The roles of a file's outputs. A log's is its kind.
AUDIO, REMOVED, PAGE = "audio", "wav", "html"
EXPORT = "--export"  # the key of a copy's options in its recipe


@dataclass(frozen=True, kw_only=True)
class Finished:
    """A restored file. `name` is its path below the folder of outputs, and `source` its input's path."""

    name: str
    source: str
    source_stamp: list[int]
    recipe: Recipe
    program_version: str
    outputs: dict[str, list[int]]  # the stamps, by role
    summary: Summary
    preset: str = ""
    warnings: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)  # from the preset
    own: bool = False  # whether its settings are its own, and not the collection's
    made: str = ""
    replaces: str = ""  # the name that the input's output had before, if that was another
    home: str = ""  # where the folder stood
    paths: dict[str, str] = field(default_factory=dict)  # from the folder, by role, where they are known
    checksums: dict[str, str] = field(default_factory=dict)  # likewise
    uncounted: list[str] = field(default_factory=list)  # the summary's figures that its release lacked

    @property
    def input_name(self) -> str:
        return input_name_of(self.name, self.source)

    @property
    def log_kind(self) -> str | None:
        return next((kind for kind in LOG_KINDS if kind in self.outputs), None)

    def path(self, role: str, folder: Path) -> Path | None:
        """Where it has that output. Earlier releases did not say, so theirs are sought beside the audio."""
        audio = folder / self.name
        if role not in self.outputs:
            return None
        if role in self.paths:
            return folder / self.paths[role]
        if role in LOG_KINDS:
            return default_log(audio, f".{role}")
        if role == REMOVED and os.path.lexists(default_removed(audio)):
            return default_removed(audio)
        return audio if role == AUDIO else None


@dataclass(frozen=True, kw_only=True)
class Unrestored:
    """The latest run failed on `name`, skipped it, copied it or has yet to do it.

    What an earlier one finished still stands.
    """

    name: str
    source: str
    status: str
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    sha256: str = ""  # of a copy


@dataclass(frozen=True, kw_only=True)
class FinalRecord:
    """The corrected version of the restored file `name`, which then had the checksum `made_of`."""

    name: str
    made_of: str
    paths: dict[str, str]  # from the folder, by role
    checksums: dict[str, str]


def by_role(outputs: Sequence[Path]) -> dict[str, Path]:
    """Return a file's `outputs`, of which the audio is the last, under their roles."""
    *others, audio = outputs
    return {path.suffix.removeprefix("."): path for path in others} | {AUDIO: audio}


def stored_path(path: Path) -> str:
    """Return `path` as the journal has it: absolute, and with the same slashes on every system."""
    return path.absolute().as_posix()


def with_slashes(path: str) -> str:
    """Return a stored `path` as `stored_path` would give it. Earlier releases kept Windows's own form."""
    return PureWindowsPath(path).as_posix() if re.match(r"[A-Za-z]:\\|\\\\", path) else path


def input_name_of(name: str, source: Path | str) -> str:
    """The path of the output `name`'s input, below the folder that was mirrored."""
    return str(PurePosixPath(name).with_name(Path(source).name))


def read_finished(fields: dict[str, Any], presets: Presets) -> Finished:
    """What an earlier release left out is worked out from the rest. `presets` are that release's."""
    record = replace(Finished(**fields), summary=Summary(**fields["summary"]))
    paths = {role: with_slashes(path) for role, path in record.paths.items()}
    record = replace(record, source=with_slashes(record.source), home=with_slashes(record.home), paths=paths)
    if "remaining" not in fields["summary"]:
        record = replace(record, uncounted=[*record.uncounted, "remaining"])
    if record.made:
        return record
    is_first = not record.preset
    presets = FIRST_PRESETS if is_first else presets
    return replace(
        record,
        summary=replace(record.summary, attention=attention_from_figures(record.summary, record.warnings)),
        changes=differences(record.recipe, presets.get(record.preset, presets["default"])),
        made=timestamp(record.outputs[AUDIO][1]),
        checksums={AUDIO: record.summary.output_sha256},
        uncounted=[*record.uncounted, "doubtful", *["clipped"] * is_first],
    )


def timestamp(nanoseconds: int) -> str:
    return datetime.fromtimestamp(nanoseconds // 10**9, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def path_from(folder: Path, path: Path) -> str:
    """Relative, so that it holds when both are moved."""
    if path.is_relative_to(folder):
        return path.relative_to(folder).as_posix()
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return stored_path(path)


def belongs(path: Path, folder: Path, home: str) -> bool:
    """Whether the collection in `folder` may write `path` unasked, which it recorded at `home`.

    What lies outside a copy's folder may be the original collection's.
    """
    inside = Path(os.path.normpath(path.absolute())).is_relative_to(os.path.normpath(folder.absolute()))
    return inside or home == stored_path(folder.resolve())
