"""One row of an edited log, whichever format it came in, and the words and numbers in its cells."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from declick.alarms import Action, Code, Kind, Pattern, Stage
from declick.audio_format import AudioFormat
from declick.text import seconds_of

EDGES = {"start": "start-time", "stop": "stop-time"}  # in frames, or else as a time
MEASURES = ("time", "strength", "confidence")
COMMENT = re.compile(r"#(?:[\s\d]|$)")  # but not a spreadsheet's #VALUE! or ####


def _by_label(codes: type[Code]) -> dict[str, int]:
    return {code.label: code for code in codes}


KINDS = _by_label(Kind)
ACTIONS = _by_label(Action) | {
    "repair": Action.REPAIRED,
    "reject": Action.REJECTED,
    "skip": Action.REJECTED,
    "skipped": Action.REJECTED,
}
# None stands for every channel.
CHANNELS: dict[str, int | None] = {"left": 0, "l": 0, "right": 1, "r": 1, "all": None, "both": None}
_PATTERNS = {label.lower(): code for label, code in _by_label(Pattern).items()}
_STAGES = _by_label(Stage)

_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_TOO_LARGE = re.compile(r"\+?0*[1-9]\d{18}")
_NUMBER = re.compile(r"[-+]?(?:\d{1,18}(?:\.\d{0,40})?|\.\d{1,40})(?:e[-+]?\d{1,2})?", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}

DecimalMark = Callable[[], str | None]  # gives the file's decimal mark, which few cells need


class LineError(Exception):
    """A line of a log is impossible or ambiguous."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class Row(NamedTuple):
    """A span and its line in the file. `channel` is None for every channel."""

    line: int
    channel: int | None
    start: int
    stop: int
    action: int = Action.REPAIRED
    kind: int = Kind.CLICK
    stage: int = Stage.USER
    pattern: int = Pattern.NONE
    strength: float = 0.0
    confidence: float = 1.0


@lru_cache(1024)
def word(text: str) -> str:
    """A cell's word as the log spells it: `Too long` is `too-long`."""
    return "-".join(text.lower().replace("_", " ").strip().strip("'\"").split())


def row_from_cells(line: int, cells: Mapping[str, str], mark: DecimalMark, form: AudioFormat) -> Row:
    """Return a row of a table or a JSON log.

    Only the cells that decide the repair must make sense: a spreadsheet turns a strength of 3.5 into a date.
    """
    try:
        return Row(
            line,
            _channel(cells.get("channel", ""), mark, form.channels),
            _edge("start", cells, mark, form.rate),
            _edge("stop", cells, mark, form.rate),
            _code("action", cells, ACTIONS, Action),
            _code("kind", cells, KINDS, Kind),
            _STAGES.get(word(cells.get("stage", "")), Stage.USER),
            _PATTERNS.get(word(cells.get("pattern", "")), Pattern.NONE),
            _measure(cells.get("strength", ""), 0.0),
            min(_measure(cells.get("confidence", ""), 1.0), 1.0),
        )
    except ValueError as error:
        raise LineError(line, str(error)) from None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the numbers show, if they agree on one. 1.234 alone shows none."""
    marks = set()
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        if grouped := _GROUPED.fullmatch(cell):
            if cell.count(grouped[1]) > 1:
                marks.add(_OTHER_MARK[grouped[1]])
        elif fraction := re.fullmatch(r"[\d.,\s'’]*([.,])\d+", cell):
            marks.add(fraction[1])
    return marks.pop() if len(marks) == 1 else None


def _code(column: str, cells: Mapping[str, str], known: Mapping[str, int], codes: type[Code]) -> int:
    """The code that a cell names; a blank one names the first."""
    text = cells.get(column, "")
    if (code := known.get(word(text))) is not None:
        return code
    if text:
        raise ValueError(f"{column} {text!r} is unknown; write one of {', '.join(_by_label(codes))}")
    return codes(0)


def _channel(text: str, mark: DecimalMark, channels: int) -> int | None:
    if not text and channels > 1:
        raise ValueError(f"there is no channel; write 0 to {channels - 1}, or all")
    name = word(text) or "all"
    return CHANNELS[name] if name in CHANNELS else _whole("channel", text, mark)


def _edge(column: str, cells: Mapping[str, str], mark: DecimalMark, rate: int) -> int:
    if cells.get(column) or not (time := cells.get(EDGES[column])):
        return _whole(column, cells.get(column, ""), mark)
    try:
        return round(rate * seconds_of(time.lstrip("'").replace(",", ".")))
    except ValueError as error:
        raise ValueError(f"{column}_time {error}") from None


def _measure(text: str, default: float) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return default
    return value if 0 <= value < math.inf else default


def _whole(column: str, text: str, mark: DecimalMark) -> int:
    """A whole number, however a spreadsheet dressed it, but only if no digit is in doubt."""
    if text.isascii() and text.isdigit() and len(text) < 19:
        return int(text)
    if not text:
        raise ValueError(f"there is no {column}")
    plain = _SPACED_THOUSANDS.sub("", text.lstrip("'")).replace("−", "-")
    if grouped := _GROUPED.match(plain):
        separator = grouped[1]
        rest = plain[grouped.end() :]
        if rest.startswith(_OTHER_MARK[separator]) or (not rest and plain.count(separator) > 1):
            plain = plain.replace(separator, "")
        elif not rest and mark() is None:
            digits = plain.replace(separator, "")
            raise ValueError(f"{column} {text} is ambiguous; if it means {digits}, write that")
        elif not rest and mark() != separator:
            plain = plain.replace(separator, "")
    plain = plain.replace(",", ".")
    if _TOO_LARGE.match(plain):
        raise ValueError(f"{column} {text} is too large for any recording")
    hint = (
        "" if column == "channel" else f"; {column} counts frames, not seconds; for those, use {column}_time"
    )
    if not _NUMBER.fullmatch(plain) or (value := Decimal(plain)) != value.to_integral_value():
        raise ValueError(f"{column} {text!r} is not a whole number{hint}")
    if int(value.as_tuple().exponent) > 0:
        raise ValueError(f"{column} {text} has lost its last digits; save the column as plain numbers")
    return int(value)
