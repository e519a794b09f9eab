"""Holds an edited log against the recording and the result that it is used with."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial, reduce
from pathlib import Path

import numpy as np

from declick.alarms import Alarms, Stage
from declick.audio_format import AudioFormat
from declick.engine.job import Earlier, Spans
from declick.errors import DeclickError, UsageError
from declick.files.audio import AudioReader, open_audio
from declick.files.destinations import OUTPUT_MARK, logs_beside, names_container
from declick.files.identity import identity
from declick.files.logs import LogFile, Origin, marks, read_log
from declick.piece import Piece
from declick.text import clock

_PASSAGE_ROWS, _PASSAGE_SHARE, _SIDE_S = 3, 0.2, 20  # so many finds in such a part of so long a recording
_LOST_ROWS, _LOST_SHARE = 5, 0.1  # of a result's repairs; fewer were surely deleted on purpose

_log = logging.getLogger("declick")


@contextmanager
def advising(
    log: LogFile, spans: Spans, revised: Earlier | None, reader: AudioReader
) -> Iterator[Callable[[Piece], None]]:
    """Warn if the log's `spans` seem to be meant for more or less than they were applied to.

    It waits for the recording's end, as the advice would mislead about a log that is refused there.
    """
    form, frames = reader.format, reader.frames
    yield lambda piece: None
    rows = spans(form, frames)
    if revised and revised.passage:
        _warn_of_rows_outside(log, rows, revised.passage, form.rate)
    elif revised and revised.spans:
        _warn_of_lost_repairs(log, rows, revised.spans(form, frames).repaired)
    else:
        _warn_of_a_passage(log, rows, form, frames)


def _warn_of_rows_outside(log: LogFile, rows: Alarms, passage: tuple[float, float], rate: int) -> None:
    if outside := np.count_nonzero((rows.stop <= passage[0] * rate) | (rows.start >= passage[1] * rate)):
        _log.warning(
            "%s: --passage leaves out %s of its rows, which are ignored; "
            "both count from the recording's start",
            log,
            f"{outside:,}",
        )


def _warn_of_lost_repairs(log: LogFile, rows: Alarms, repairs: Alarms) -> None:
    lost = np.count_nonzero(repairs.overlapping(rows) < 0)
    if lost >= max(_LOST_ROWS, _LOST_SHARE * len(repairs)):
        _log.warning(
            "%s: lacks %s of the %s repairs of the kept result, so those are undone; "
            "add its rows to that result's log, or if it is a passage's, add --passage FROM TO",
            log,
            f"{lost:,}",
            f"{len(repairs):,}",
        )


def _warn_of_a_passage(log: LogFile, rows: Alarms, form: AudioFormat, frames: int | None) -> None:
    found = rows[rows.stage != Stage.USER]
    if frames and frames > _SIDE_S * form.rate and len(found) >= _PASSAGE_ROWS:
        first, last = int(found.start.min()), int(found.stop.max())
        if last - first < _PASSAGE_SHARE * frames:
            _log.warning(
                "%s: lists repairs only from %s to %s, and the rest is left as it is; if the log is a "
                "passage's, add --passage FROM TO",
                log,
                clock(first / form.rate),
                clock(last / form.rate),
            )


def check_order(original: Path, restored: Path) -> None:
    """Given the wrong way round, the two would put every click back."""
    if restored.exists() and identity(restored) == identity(original):
        raise UsageError(f"{restored}: is the original; RESTORED is the file that declick made of it")
    if restored.exists() and _seems_restored(original) and not _seems_restored(restored):
        _log.warning(
            "%s: looks like the result, and %s like the original; INPUT is the original", original, restored
        )


def _seems_restored(path: Path) -> bool:
    return path.stem.endswith(OUTPUT_MARK) or bool(logs_beside(path))


def earlier(log: LogFile, restored: Path | None, passage: tuple[float, float] | None) -> Earlier:
    """The result to revise. Its own log tells best which rows are unchanged, unless that was edited."""
    own = next(iter(logs_beside(restored)), None) if restored else None
    own = None if own and isinstance(log, Path) and identity(own) == identity(log) else own
    if restored and passage and not own:
        raise UsageError(f"{restored}: has no log beside it, which --passage needs; leave out --keep")
    return Earlier(
        restored=restored, spans=cache(partial(read_log, own, warn=False)) if own else None, passage=passage
    )


def check_input(log: LogFile, origin: Origin, reader: AudioReader) -> None:
    if not origin.input_sha256 or (checksum := reader.sha256()) == origin.input_sha256:
        return
    if checksum == origin.output_sha256:
        raise DeclickError(f"{reader.name}: is the output that {log} describes; name the original as INPUT")
    _log.warning("%s: is not the file that %s was made from: its checksum differs", reader.name, log)


@contextmanager
def checking(
    log: LogFile, origin: Origin, kept: Path | None, raw: AudioFormat | None, reader: AudioReader
) -> Iterator[Callable[[Piece], None]]:
    """Watch the recording, and refuse a log that belongs to another one, or to another result than `kept`.

    Some of that is known only at the recording's end, which is still before any file appears.
    """
    if not reader.is_pipe:
        check_input(log, origin, reader)
    sums = dict.fromkeys(origin.marks, 0)
    frames = 0

    def add(piece: Piece) -> None:
        nonlocal frames
        frames = piece.stop
        for mark in sums:
            within = slice(max(mark.start - piece.start, 0), max(mark.stop - piece.start, 0))
            sums[mark] = marks.crc(piece.original[within], sums[mark])

    yield add
    if reader.is_pipe:
        check_input(log, origin, reader)
    if any(mark.original != found for mark, found in sums.items()):
        raise _foreign(log, f"another recording than {reader.name}")
    # The log of a passage comes from a trial, and is meant for another result.
    whole = {mark.restored for mark in sums if (mark.start, mark.stop) == (0, frames)}
    if kept and whole:
        with open_audio(kept, raw=None if names_container(kept) else raw) as result:
            if whole != {reduce(lambda so_far, block: marks.crc(block, so_far), result.blocks(), 0)}:
                raise _foreign(log, f"another restoration than {kept}, such as one that it has replaced")


def _foreign(log: LogFile, owner: str) -> DeclickError:
    return DeclickError(
        f"{log}: was saved from the report of {owner}; save it from the right report, "
        f'or to apply it all the same, delete its column "{marks.COLUMN}"'
    )
