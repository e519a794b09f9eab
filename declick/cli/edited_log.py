"""Holds an edited log against the recording and the result that it is used with."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np

from declick.alarms import Alarms, Stage
from declick.audio_format import AudioFormat
from declick.engine.job import Earlier
from declick.errors import DeclickError, UsageError
from declick.files.audio import AudioReader
from declick.files.destinations import OUTPUT_MARK, logs_beside
from declick.files.identity import identity
from declick.files.logs import Origin, read_log
from declick.piece import Piece
from declick.text import clock

_PASSAGE_ROWS, _PASSAGE_SHARE, _SIDE_S = 3, 0.2, 20  # so many finds in such a part of so long a recording
_LOST_ROWS, _LOST_SHARE = 5, 0.1  # of a result's repairs; fewer were surely deleted on purpose

_log = logging.getLogger("declick")


def spans(log: Path, form: AudioFormat, frames: int | None, *, revised: Earlier | None) -> Alarms:
    """The rows, with a warning if they seem to be meant for more or less than they are applied to."""
    rows = read_log(log, form, frames)
    if revised and revised.passage:
        _warn_of_rows_outside(log, rows, revised.passage, form.rate)
    elif revised and revised.spans:
        _warn_of_lost_repairs(log, rows, revised.spans(form, frames).repaired)
    else:
        _warn_of_a_passage(log, rows, form, frames)
    return rows


def _warn_of_rows_outside(log: Path, rows: Alarms, passage: tuple[float, float], rate: int) -> None:
    if outside := np.count_nonzero((rows.stop <= passage[0] * rate) | (rows.start >= passage[1] * rate)):
        _log.warning(
            "%s: --passage leaves out %s of its rows, which are ignored; "
            "both count from the recording's start",
            log,
            f"{outside:,}",
        )


def _warn_of_lost_repairs(log: Path, rows: Alarms, repairs: Alarms) -> None:
    lost = np.count_nonzero(repairs.overlapping(rows) < 0)
    if lost >= max(_LOST_ROWS, _LOST_SHARE * len(repairs)):
        _log.warning(
            "%s: lacks %s of the %s repairs of the kept result, so those are undone; "
            "add its rows to that result's log, or if it is a passage's, add --passage FROM TO",
            log,
            f"{lost:,}",
            f"{len(repairs):,}",
        )


def _warn_of_a_passage(log: Path, rows: Alarms, form: AudioFormat, frames: int | None) -> None:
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


def earlier(log: Path, restored: Path | None, passage: tuple[float, float] | None) -> Earlier:
    """The result to revise. Its own log tells best which rows are unchanged, unless that was edited."""
    own = next(iter(logs_beside(restored)), None) if restored else None
    own = None if own and identity(own) == identity(log) else own
    if restored and passage and not own:
        raise UsageError(f"{restored}: has no log beside it, which --passage needs; leave out --keep")
    return Earlier(
        restored=restored, spans=cache(partial(read_log, own, warn=False)) if own else None, passage=passage
    )


def check_input(log: Path, origin: Origin, reader: AudioReader) -> None:
    if not origin.input_sha256 or (checksum := reader.sha256()) == origin.input_sha256:
        return
    if checksum == origin.output_sha256:
        raise DeclickError(f"{reader.name}: is the output that {log} describes; name the original as INPUT")
    _log.warning("%s: is not the file that %s was made from: its checksum differs", reader.name, log)


@contextmanager
def checking(log: Path, origin: Origin, reader: AudioReader) -> Iterator[Callable[[Piece], None]]:
    """A watcher. A pipe's checksum is known only at its end, which is still before any file appears."""
    if not reader.is_pipe:
        check_input(log, origin, reader)
    yield lambda piece: None
    if reader.is_pipe:
        check_input(log, origin, reader)
