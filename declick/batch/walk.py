"""Finds the audio files that the INPUT arguments stand for, and accounts for all else in their folders."""

import logging
import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from declick.files.atomic import is_device, is_partial
from declick.files.audio import Content, content_of
from declick.files.destinations import OUTPUT_MARK, REMOVED_MARK, names_container
from declick.files.identity import identity

STATE_FOLDER = ".declick"  # holds a collection's journal, and so marks a folder of outputs

# What systems and file servers keep for themselves, in lower case.
_SYSTEM = {
    *(STATE_FOLDER, ".trash", ".trashes", ".spotlight-v100", ".fseventsd", ".temporaryitems", ".appledouble"),
    *(
        ".documentrevisions-v100",
        "__macosx",
        ".ds_store",
        "$recycle.bin",
        "recycler",
        "thumbs.db",
        "desktop.ini",
    ),
    *("system volume information", "@eadir", "#recycle", "@recycle", "#snapshot", ".snapshot", "lost+found"),
}
_SYSTEM_PREFIXES = ("._", ".trash-")


class Entry(NamedTuple):
    """`below` is its path below the folder that was named, and `reason` why it is not restored."""

    path: Path
    below: Path
    reason: str = ""


@dataclass
class Found:
    files: list[Entry] = field(default_factory=list)
    skipped: list[Entry] = field(default_factory=list)  # audio
    others: list[Entry] = field(default_factory=list)  # no audio
    unread: list[Entry] = field(default_factory=list)  # folders
    folders: set[str] = field(default_factory=set)  # the absolute paths of those that were read


def find_audio(inputs: Iterable[Path], *, outside: Iterable[Path] = ()) -> Found:
    """The files named, and what the folders named hold. The folders `outside` are not entered."""
    found, barred = Found(), frozenset(identity(folder) for folder in outside) - {None}
    for path in dict.fromkeys(inputs):
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            _walk(Entry(path, Path()), barred, found)
        else:
            found.files.append(Entry(path, Path(path.name)))
    return found


def _walk(folder: Entry, barred: frozenset[Hashable], found: Found) -> None:
    """Links are followed. `barred` gathers the folders on the way down, so that a loop of links ends."""
    try:
        names = sorted(path.name for path in folder.path.iterdir())
    except OSError as error:
        found.unread.append(folder._replace(reason=f"{folder.path}: cannot be read: {error.strerror}"))
        return
    found.folders.add(str(folder.path.absolute()))
    barred |= {identity(folder.path)}
    for name in names:
        path = folder.path / name
        entry = Entry(path, folder.below / name)
        if name.lower() in _SYSTEM or name.lower().startswith(_SYSTEM_PREFIXES) or is_partial(path):
            continue
        if not os.path.isdir(path):  # noqa: PTH112
            _sort_file(entry, found)
        elif identity(path) in barred:
            continue
        elif os.path.isdir(path / STATE_FOLDER):  # noqa: PTH112
            logging.getLogger("declick").info("%s: skipped, as it holds an earlier run's outputs", path)
        else:
            _walk(entry, barred, found)


def _sort_file(entry: Entry, found: Found) -> None:
    if is_device(entry.path):
        if names_container(entry.path):
            found.skipped.append(
                entry._replace(reason="a pipe, or a name that the system takes for a device")
            )
    elif (content := content_of(entry.path)) is Content.OTHER:
        found.others.append(entry)
    elif content is Content.COMPRESSED:
        found.skipped.append(
            entry._replace(reason="compressed audio is restored only if it is named as an input")
        )
    elif entry.path.stem.removesuffix(REMOVED_MARK).endswith(OUTPUT_MARK):
        found.skipped.append(entry._replace(reason="an earlier output of declick"))
    else:
        found.files.append(entry)
