"""Holds the files of one restoration against their checksums and against each other. It writes nothing."""

import math
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from declick.alarms import Alarms
from declick.analysis.comparison import Strays, find_strays
from declick.audio_format import AudioFormat
from declick.errors import DeclickError
from declick.files.audio import AudioReader, open_audio
from declick.files.destinations import names_container
from declick.files.fixity import failed_list
from declick.files.identity import output_stamp, sha256
from declick.files.logs import read_log
from declick.files.lossy_original import may_be_of_another_decoder, open_original
from declick.files.reader import in_step
from declick.files.removed import check_pair, given_back
from declick.runtime.arrays import Floats
from declick.text import clock

_PASSES = 3  # over the audio: for the checksums, the removed file and the log
_NO_TEXT = re.compile("[\x00-\x08\x0e-\x1f\x7f\ufffd]")


class Trouble(StrEnum):
    MISSING = "missing"
    OFFLINE = "offline"  # an original that cannot be reached
    CHANGED = "changed"  # an original
    DAMAGED = "damaged"
    EDITED = "edited"  # a log, or the manifest
    STALE = "stale"  # the manifest
    UNLOGGED = "unlogged"  # samples differ outside the repairs, and nothing tells which file is to blame
    IRREVERSIBLE = "irreversible"  # a removed file does not give the original back
    UNRESTORED = "unrestored"


class Fault(NamedTuple):
    path: Path
    trouble: Trouble
    detail: str


class Stored(NamedTuple):
    """A file, with its checksum and its size and date as they were written, if those are known."""

    path: Path
    sha256: str = ""
    stamp: list[int] | None = None


@dataclass(frozen=True, kw_only=True)
class Restoration:
    """`start`, `duration` and `raw` say how the original was read, as in a `Job`."""

    original: Stored
    restored: Stored
    log: Stored | None = None
    removed: Stored | None = None
    others: list[Stored] = field(default_factory=list)
    start: float = 0.0
    duration: float | None = None
    raw: AudioFormat | None = None


def audit(files: Restoration, reach: Callable[[float], object]) -> list[Fault]:
    """A faulty file is compared with no other, so a fault is told once. `reach` gets the share done."""
    faults = _check_file(files.original, Trouble.OFFLINE, Trouble.CHANGED)
    if not faults and (listing := failed_list(files.original.path)):
        faults.append(Fault(files.original.path, Trouble.CHANGED, f"its checksum is not that in {listing}"))
    has_original = not faults
    for output in filter(None, (files.restored, files.removed, *files.others)):
        hint = "; if it lies elsewhere, add --removed" if output is files.removed else ""
        faults += _check_file(output, Trouble.MISSING, Trouble.DAMAGED, hint)
    unsound = {fault.path for fault in faults}
    comparer = _Comparer(files, reach, has_original=has_original)
    is_proven = bool(files.restored.sha256)
    form = None
    rows = None
    strays = None
    try:
        if files.restored.path not in unsound:
            form = comparer.format()
        if form and files.removed and files.removed.path not in unsound:
            irreversible = comparer.check_removed(files.removed.path)
            faults += irreversible
            is_proven |= not irreversible
        if files.log:
            rows, unread = _read_rows(files.log, form)
            faults += unread
        if form and rows is not None and has_original:
            strays = comparer.strays(rows.repaired)
    except _UnreadableError as error:
        faults.append(error.fault)
    if files.log and files.log.path not in {fault.path for fault in faults}:
        outside = f"{_in_words(strays, form)} outside the log's repairs" if strays and form else ""
        faults += _judge_log(files.log, files.restored.path, outside, audio_is_proven=is_proven)
    return faults


def _check_file(file: Stored, absent: Trouble, different: Trouble, hint: str = "") -> list[Fault]:
    if not os.path.isfile(file.path):  # noqa: PTH113 (never raises)
        return [Fault(file.path, absent, f"it is not there{hint}")]
    if file.sha256 and (checksum := sha256(file.path)) != file.sha256:
        if not checksum:
            return [Fault(file.path, absent, "it cannot be read")]
        return [Fault(file.path, different, "its checksum is not the recorded one")]
    return []


def _read_rows(log: Stored, form: AudioFormat | None) -> tuple[Alarms | None, list[Fault]]:
    """Without the audio's `form`, the rows cannot be read."""
    if absent := _check_file(Stored(log.path), Trouble.MISSING, Trouble.DAMAGED):
        return None, absent
    try:
        return read_log(log.path, form, None, warn=False, to_repair=False) if form else None, []
    except DeclickError as error:
        return None, [_fault(log.path, Trouble.DAMAGED, error)]


def _judge_log(log: Stored, restored: Path, outside: str, *, audio_is_proven: bool) -> list[Fault]:
    """An edit leaves a new date and a whole text. `outside` tells of changes that its rows do not cover."""
    stamp = output_stamp(log.path)
    if log.sha256:
        differs = sha256(log.path) != log.sha256
    else:
        differs = bool(log.stamp and log.stamp[:1] != stamp[:1]) or bool(outside and audio_is_proven)
    if not differs:
        return [Fault(restored, Trouble.UNLOGGED, outside)] if outside else []
    consequence = f"; {outside}" if outside else ""
    if stamp == log.stamp:
        return [Fault(log.path, Trouble.DAMAGED, f"it has changed under the same size and date{consequence}")]
    if log.stamp and _is_torn(log.path, log.stamp[0]):
        return [Fault(log.path, Trouble.DAMAGED, f"it is cut short or holds stray bytes{consequence}")]
    return [Fault(log.path, Trouble.EDITED, f"it is not as it was written{consequence}")]


def _is_torn(log: Path, size: int) -> bool:
    """Whether it breaks off within a row, or has bytes that are no text in place of others."""
    with suppress(OSError):
        data = log.read_bytes()
        if len(data) == size:
            return bool(_NO_TEXT.search(data.decode(errors="replace")))
        *_, before, last = b"", *data.split(b"\n")
        return len(data) < size and bool(last.strip(b"\0\x1a")) and last.count(b",") < before.count(b",")
    return True


class _UnreadableError(Exception):
    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.detail)
        self.fault = fault


class _Comparer:
    """The passes over the samples. Audio that cannot be decoded, or is of another recording, ends them."""

    def __init__(self, files: Restoration, reach: Callable[[float], object], *, has_original: bool) -> None:
        self._files = files
        self._reach = reach
        self._has_original = has_original
        self._restored = files.restored.path
        self._original = files.original.path
        self._raw = None if names_container(self._restored) else files.raw

    def format(self) -> AudioFormat:
        with self._blaming(), open_audio(self._restored, raw=self._raw) as restored:
            return restored.format

    def strays(self, repairs: Alarms) -> Strays | None:
        with self._blaming(), open_audio(self._restored, raw=self._raw) as restored:
            return self._against_original(self._counted(restored.blocks(), restored, 2), restored, repairs)

    def check_removed(self, path: Path) -> list[Fault]:
        """Without the original, it is still held against the restored samples that it was written with."""
        with self._blaming(), open_audio(self._restored, raw=self._raw) as restored:
            try:
                with open_audio(path) as removed:
                    check_pair(restored, removed)
                    back = self._counted((block for _, block in given_back(restored, removed)), restored, 1)
                    if not self._has_original:
                        deque(back, 0)
                    elif strays := self._against_original(back, restored, Alarms()):
                        detail = (
                            f"{_in_words(strays, restored.format)} from the original once it is added back"
                        )
                        return [Fault(path, Trouble.IRREVERSIBLE, detail)]
            except DeclickError as error:
                if not str(error).startswith(f"{path}: "):
                    raise
                return [_fault(path, Trouble.IRREVERSIBLE, error)]
        return []

    def _against_original(
        self, blocks: Iterator[Floats], like: AudioReader, allowed: Alarms
    ) -> Strays | None:
        files = self._files
        rate = like.format.rate
        result = None if files.start or files.duration else self._restored
        with open_original(
            self._original, result, raw=files.raw, integers=not like.format.floating
        ) as original:
            start = round(files.start * rate)
            theirs = original.blocks(start)
            if files.duration is not None:
                theirs = _first_frames(theirs, max(1, round(files.duration * rate)))
            is_earlier = may_be_of_another_decoder(original, like)
            if is_earlier and files.original.sha256 and files.restored.sha256:
                return None  # both have their recorded checksums, and the samples cannot say more
            if (original.format.rate, original.format.channels) != (rate, like.format.channels):
                seconds = [(each.frames or 0) / each.format.rate for each in (original, like)]
                if is_earlier and math.isclose(*seconds, abs_tol=0.001):
                    return None
                raise self._stranger("its rate or its channels differ")
            strays = find_strays(
                in_step(blocks, theirs, self._stranger("its length differs")), allowed, start
            )
            original.finish()
            return None if is_earlier and original.lost_from is not None else strays

    def _counted(self, blocks: Iterable[Floats], reader: AudioReader, passes_done: int) -> Iterator[Floats]:
        frames = 0
        for block in blocks:
            frames += len(block)
            self._reach((passes_done + frames / max(frames, reader.frames or 1)) / _PASSES)
            yield block

    def _stranger(self, reason: str) -> _UnreadableError:
        detail = f"it is not a restoration of the whole of {self._original}: {reason}"
        return _UnreadableError(Fault(self._restored, Trouble.UNLOGGED, detail))

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        """A reader's error begins with the name of its file."""
        try:
            yield
        except DeclickError as error:
            path = self._original if str(error).startswith(f"{self._original}: ") else self._restored
            raise _UnreadableError(_fault(path, Trouble.DAMAGED, error)) from error


def _first_frames(blocks: Iterable[Floats], frames: int) -> Iterator[Floats]:
    for block in blocks:
        yield block[:frames]
        if (frames := frames - len(block)) <= 0:
            return


def _fault(path: Path, trouble: Trouble, error: DeclickError) -> Fault:
    return Fault(path, trouble, str(error).removeprefix(f"{path}: "))


def _in_words(strays: Strays, form: AudioFormat) -> str:
    place = f"{clock(strays.frame / form.rate, 3)} in channel {strays.channel}"
    if strays.samples == 1:
        return f"1 sample, at {place}, differs"
    return f"{strays.samples:,} samples, the first at {place}, differ"
