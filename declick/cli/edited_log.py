"""Holds an edited log against the recording and the result that it is used with."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from declick.alarms import Alarms, Stage
from declick.audio_format import AudioFormat
from declick.engine.job import Earlier
from declick.errors import DeclickError, UsageError
from declick.files.audio import AudioReader
from declick.files.destinations import logs_beside
from declick.files.identity import identity
from declick.files.logs import Origin, read_log
from declick.piece import Piece
from declick.text import clock

_PASSAGE_ROWS, _PASSAGE_SHARE, _SIDE_S = 3, 0.2, 20  # so many finds in such a part of so long a recording

_log = logging.getLogger("declick")


def spans(log: Path, form: AudioFormat, frames: int | None, *, whole: bool) -> Alarms:
    """The rows, with a warning if they are meant for the `whole` recording but look like a passage's."""
    rows = read_log(log, form, frames)
    found = rows[rows.stage != Stage.USER]
    if whole and frames and frames > _SIDE_S * form.rate and len(found) >= _PASSAGE_ROWS:
        first, last = int(found.start.min()), int(found.stop.max())
        if last - first < _PASSAGE_SHARE * frames:
            _log.warning(
                "%s: lists repairs only from %s to %s, and the rest is left as it is; if the log is a "
                "passage's, add --passage FROM TO",
                log,
                clock(first / form.rate),
                clock(last / form.rate),
            )
    return rows


def earlier(log: Path, restored: Path | None, passage: tuple[float, float] | None) -> Earlier:
    """The result to revise. Its own log tells best which rows are unchanged, unless that was edited."""
    own = next(iter(logs_beside(restored)), None) if restored else None
    own = None if own and identity(own) == identity(log) else own
    if restored and passage and not own:
        raise UsageError(f"{restored}: has no log beside it, which --passage needs; leave out --keep")
    return Earlier(
        restored=restored, spans=partial(read_log, own, warn=False) if own else None, passage=passage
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
