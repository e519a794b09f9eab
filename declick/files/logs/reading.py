"""Reads a log as people save it, and refuses rows that cannot be repaired."""

import logging
from collections.abc import Iterable, Iterator
from itertools import repeat
from operator import attrgetter
from pathlib import Path

from declick.alarms import LIMITED_ALONE, LONGEST_SPAN_MS, Action, Alarms, Kind
from declick.audio_format import AudioFormat
from declick.errors import DeclickError
from declick.files.audio import stdin_bytes
from declick.files.logs.document import Origin, json_origin, json_rows
from declick.files.logs.labels import label_rows
from declick.files.logs.marks import marks_in
from declick.files.logs.rows import LineError, Row
from declick.files.logs.table import find_header, table_rows
from declick.files.source import read_errors
from declick.text import decoded, read_text

_LAST_FRAME = 2**53  # for audio of unknown length

_log = logging.getLogger("declick")


class PipedLog:
    """A log that has come through stdin."""

    suffix = ".csv"  # so that an empty one, as a failed program leaves it, is refused

    def __init__(self) -> None:
        with read_errors(str(self)):
            self.text = decoded(stdin_bytes().read())

    def __str__(self) -> str:
        return "stdin"


LogFile = Path | PipedLog


def read_log(
    path: LogFile, form: AudioFormat, frames: int | None, *, warn: bool = True, to_repair: bool = True
) -> Alarms:
    """The rows of a log for audio of this format and length, in order of start.

    The format is told by the content, since a spreadsheet may save a table as .txt. Only rows
    `to_repair` have a limit to their length.
    """
    text = _text_of(path)
    if "\0" in text:
        raise DeclickError(f"{path}: not a text file; a log is CSV, JSON or Audacity labels")
    # Only labels are empty when there is no alarm.
    if not text.strip() and path.suffix.lower() in (".csv", ".json"):
        raise DeclickError(f"{path}: the file is empty")
    strange: list[str] = []
    try:
        rows = [each for row in _rows(text, form, frames, strange) for each in _checked(row, form, frames)]
        _check_lengths(rows if to_repair else [], form)
    except LineError as error:
        raise DeclickError(f"{path}: {error}") from None
    if warn and strange:
        named = ", ".join(repr(label[:30]) for label in strange[:3]) + ", ..." * (len(strange) > 3)
        _log.warning(
            "%s: labels that name no damage are repaired too: %s; delete any that only mark a place",
            path,
            named,
        )
    if warn and not rows:
        _log.warning("%s: lists no span, so nothing is repaired", path)
    columns = dict(zip(Row._fields[1:], list(zip(*rows, strict=True))[1:] or repeat(()), strict=False))
    return Alarms.join([Alarms.of(**columns)])


def read_origin(path: LogFile) -> Origin:
    """Return what the log says of the run that wrote it."""
    text = _text_of(path)
    try:
        return json_origin(text) if _is_json(text) else Origin({}, marks=marks_in(text))
    except LineError as error:
        raise DeclickError(f"{path}: {error}") from None


def _text_of(log: LogFile) -> str:
    return read_text(log) if isinstance(log, Path) else log.text


def _is_json(text: str) -> bool:
    return "".join(text[:1000].split()).startswith(("{", "[{", "[]"))


def _rows(text: str, form: AudioFormat, frames: int | None, strange: list[str]) -> Iterator[Row]:
    if _is_json(text):
        return json_rows(text, form)
    if header := find_header(text):
        return table_rows(text, header, form)
    return label_rows(text, form, frames, strange)


def _checked(row: Row, form: AudioFormat, frames: int | None) -> list[Row]:
    """`row` for each channel that it names."""
    if row.start < 0:
        raise LineError(row.line, f"the span starts before the audio does, at frame {row.start}")
    if row.stop <= row.start:
        raise LineError(row.line, f"the span stops at frame {row.stop}, not after its start at {row.start}")
    if row.stop > (_LAST_FRAME if frames is None else frames):
        end = "" if frames is None else f" at {frames}"
        raise LineError(row.line, f"the span stops at frame {row.stop}, past the end of the audio{end}")
    if row.channel is None:
        return [row._replace(channel=channel) for channel in range(form.channels)]
    if not 0 <= row.channel < form.channels:
        known = f"channels 0 to {form.channels - 1}" if form.channels > 1 else "only channel 0"
        raise LineError(row.line, f"there is no channel {row.channel}; the audio has {known}")
    return [row]


def _check_lengths(rows: Iterable[Row], form: AudioFormat) -> None:
    """Clicks that overlap are filled as one gap, so the limit holds for them together."""
    wanted = [row for row in rows if row.action == Action.REPAIRED and row.kind != Kind.INVALID]
    longest = form.frames(LONGEST_SPAN_MS)
    gap: Row | None = None
    for row in sorted(wanted, key=attrgetter("channel", "start")):
        whole = row
        if row.kind not in LIMITED_ALONE:
            if gap and gap.channel == row.channel and row.start <= gap.stop:
                whole = gap._replace(stop=max(gap.stop, row.stop))
            gap = whole
        if whole.stop - whole.start <= longest:
            continue
        for span, subject in (
            (row, "the span"),
            (whole, f"joined to those from line {whole.line}, the span"),
        ):
            if span.stop - span.start > longest:
                milliseconds = 1000 * (span.stop - span.start) / form.rate
                raise LineError(
                    row.line,
                    f"{subject} lasts {milliseconds:.6g} ms; at most {LONGEST_SPAN_MS} ms can be repaired",
                )
