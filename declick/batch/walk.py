"""Finds the audio files that the INPUT arguments stand for, and accounts for all else in their folders."""

import logging
import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from declick.files.atomic import is_device, is_partial
from declick.files.audio import Stdio
from declick.files.content import Content, content_of
from declick.files.destinations import FINAL_MARK, LOG_MARK, OUTPUT_MARK, REMOVED_MARK, names_container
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
_RAW_SUFFIXES = (".pcm", ".raw")


class Entry(NamedTuple):
    """`below` is its path below the folder that was named, and `reason` why it is not restored."""

    path: Path
    below: Path
    reason: str = ""


@dataclass
class Found:
    files: list[Entry] = field(default_factory=list)
    skipped: list[Entry] = field(default_factory=list)  # audio, or what may lead to some
    others: list[Entry] = field(default_factory=list)  # no audio
    unread: list[Entry] = field(default_factory=list)  # folders
    folders: set[str] = field(default_factory=set)  # the absolute paths of those that were read


def find_audio(inputs: Iterable[Path], *, outside: Iterable[Path] = ()) -> Found:
    """The files named, and what the folders named hold. The folders `outside` are not entered."""
    found = Found()
    barred = frozenset(identity(folder) for folder in outside) - {None}
    for path in dict.fromkeys(inputs):
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            _walk(Entry(path, Path()), barred, found)
        else:
            found.files.append(Entry(path, Path(path.name)))
    named = {entry.path for entry in found.files}
    found.skipped = [entry for entry in found.skipped if entry.path not in named]
    return found


def size_of(source: Path | Stdio) -> int:
    """Its bytes; 0 for a pipe, or for a file that will fail when it is opened."""
    try:
        return source.stat().st_size if isinstance(source, Path) else 0
    except OSError:
        return 0


def _walk(folder: Entry, barred: frozenset[Hashable], found: Found) -> None:
    """Links are followed. `barred` gathers the folders on the way down, so that a loop of links ends."""
    try:
        names = sorted(path.name for path in folder.path.iterdir())
        # A folder may be listed and yet not entered. Its own folders would then pass for files.
        os.stat(f"{folder.path}{os.sep}{os.curdir}")  # noqa: PTH116 (a Path drops the dot)
    except OSError as error:
        found.unread.append(folder._replace(reason=f"{folder.path}: cannot be read: {error.strerror}"))
        return
    found.folders.add(folder.path.absolute().as_posix())
    barred |= {identity(folder.path)}
    stems = {Path(name).stem for name in names}
    mirrored = {Path(name).stem for name in names if names_container(Path(name))}
    for name in names:
        path = folder.path / name
        entry = Entry(path, folder.below / name)
        if name.lower() in _SYSTEM or name.lower().startswith(_SYSTEM_PREFIXES) or is_partial(path):
            continue
        if not os.path.isdir(path):  # noqa: PTH112
            _sort_file(entry, stems, mirrored, found)
        elif identity(path) in barred:
            continue
        elif os.path.isdir(path / STATE_FOLDER):  # noqa: PTH112
            logging.getLogger("declick").info("%s: skipped, as it holds an earlier run's outputs", path)
            found.skipped.append(entry._replace(reason="it holds an earlier run's outputs"))
        else:
            _walk(entry, barred, found)


def _is_output(stem: str, stems: set[str]) -> bool:
    """Users call their own files `final` too, so that counts only beside its log or its first version."""
    if stem.endswith(REMOVED_MARK):
        stem = stem.removesuffix(REMOVED_MARK)
        return stem in stems or stem.endswith(OUTPUT_MARK)
    if stem.endswith(FINAL_MARK):
        return stem + LOG_MARK in stems or stem.removesuffix(FINAL_MARK) + OUTPUT_MARK in stems
    return stem.endswith(OUTPUT_MARK)


def _sort_file(entry: Entry, stems: set[str], mirrored: set[str], found: Found) -> None:
    """`stems` are those of all names in its folder, and `mirrored` those of its WAVs, FLACs and the like."""

    def skip(reason: str) -> None:
        found.skipped.append(entry._replace(reason=reason))

    path = entry.path
    if is_device(path):
        if names_container(path):
            skip("a pipe, or a name that the system takes for a device")
    elif (content := content_of(path)) is Content.COMPRESSED:
        skip("lossy or unknown audio; name it as an input to restore it, or to be told how to convert it")
    elif content is Content.PACKED and path.stem in mirrored:
        skip("a file of the same name beside it is restored; to restore this one too, rename it")
    elif content is not Content.OTHER:
        if _is_output(path.stem, stems):
            skip("an earlier output of declick")
        else:
            found.files.append(entry)
    elif not os.path.exists(path):  # noqa: PTH110 (never raises)
        skip("a link that leads nowhere, as to a drive that is not mounted")
    elif path.suffix.lower() in _RAW_SUFFIXES:
        skip("headerless audio is restored only if it is named as an input, with --raw")
    else:
        found.others.append(entry)
