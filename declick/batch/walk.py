"""Finds the audio files that the INPUT arguments stand for."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from declick.files.audio import is_audio
from declick.files.destinations import OUTPUT_MARK

STATE_FOLDER = ".declick"  # holds a collection's journal, and so marks a folder of outputs


@dataclass
class Found:
    """Each file with its path below the folder that was named, and a line for each folder not read."""

    files: list[tuple[Path, Path]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def find_audio(inputs: Iterable[Path], *, outside: Path | None = None) -> Found:
    """The files named, and the audio in the folders named, but none of declick's own outputs in those.

    The folder `outside` is not entered.
    """
    found = Found()
    barred = frozenset([_identity(outside)] if outside and outside.is_dir() else [])
    for path in dict.fromkeys(inputs):
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            found.files += [(file, file.relative_to(path)) for file in _walk(path, barred, found.errors)]
        else:
            found.files.append((path, Path(path.name)))
    return found


def _walk(folder: Path, barred: frozenset[tuple[int, int]], errors: list[str]) -> Iterator[Path]:
    """Links are followed. `barred` gathers the folders on the way down, so that a loop of links ends."""
    try:
        barred |= {_identity(folder)}
        names = sorted(path.name for path in folder.iterdir())
    except OSError as error:
        errors.append(f"{folder}: cannot be read: {error.strerror}")
        return
    for path in (folder / name for name in names if name != STATE_FOLDER):
        if os.path.isdir(path):  # noqa: PTH112
            if _identity(path) in barred:
                continue
            if os.path.isdir(path / STATE_FOLDER):  # noqa: PTH112
                logging.getLogger("declick").info("%s: skipped, as it holds an earlier run's outputs", path)
            else:
                yield from _walk(path, barred, errors)
        elif not path.stem.endswith(OUTPUT_MARK) and is_audio(path):
            yield path


def _identity(folder: Path) -> tuple[int, int]:
    status = folder.stat()
    return status.st_dev, status.st_ino
