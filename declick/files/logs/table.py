"""Reads a log that has been through a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from declick.audio_format import AudioFormat
from declick.files.logs.rows import (
    COMMENT,
    EDGES,
    MEASURES,
    LineError,
    Row,
    decimal_mark,
    row_from_cells,
    word,
)
from declick.files.logs.writing import COLUMNS

_NAMES = (*COLUMNS, *EDGES.values())
_DELIMITERS = ",;\t|"
_MAYBE_HEADER = re.compile(r"^.*start.*$", re.IGNORECASE | re.MULTILINE)
_FRAMES_UNIT = re.compile(r"-?[(\[]?(frame|sample)s?[)\]]?$")


class Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def find_header(text: str) -> Header | None:
    """The first line that names a column for the start and one for the stop."""
    for match in _MAYBE_HEADER.finditer(text):
        for delimiter in _DELIMITERS + " ":
            try:
                names = _names(next(csv.reader([match[0]], delimiter=delimiter, skipinitialspace=True)))
            except csv.Error:
                continue
            # Between spaces, the words of a title or a label could pass for a header.
            has_edges = all(set(edge) & set(names) for edge in EDGES.items())
            if has_edges and (delimiter != " " or set(names) <= {*_NAMES, ""}):
                return Header(text.count("\n", 0, match.start()) + 1, delimiter, names)
    return None


def table_rows(text: str, header: Header, form: AudioFormat) -> Iterator[Row]:
    for name in _NAMES:
        if header.names.count(name) > 1:
            raise LineError(header.line, f"two columns are named {name}")
    if "channel" not in header.names and form.channels > 1:
        raise LineError(header.line, "there is no column named channel")

    @cache
    def mark() -> str | None:
        return decimal_mark(
            cells.get(name, "") for _, cells in _records(text, header) for name in (*EDGES, *MEASURES)
        )

    for line, cells in _records(text, header):
        yield row_from_cells(line, cells, mark, form)


def _names(cells: list[str]) -> list[str]:
    return [_FRAMES_UNIT.sub("", word(cell.lstrip("#\ufeff"))) for cell in cells]


def _records(text: str, header: Header) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row that is meant as a span, with its line number."""
    for line, values in _lines(text, header.delimiter):
        cells = dict(zip(header.names, values, strict=False))
        if not any(values) or (header.names[0] in _NAMES and COMMENT.match(values[0])):
            continue
        start = cells.get("start") or cells.get(EDGES["start"], "")
        stop = cells.get("stop") or cells.get(EDGES["stop"], "")
        if not (start[:1].isdigit() and stop[:1].isdigit()):
            # Above the header this is a title. Spans can stand there too, since sorting moves the header.
            if line <= header.line:
                continue
            if _names(values) == header.names:
                continue
        if any(values[len(header.names) :]):
            raise LineError(
                line, f"there are {len(values)} cells, but the header has only {len(header.names)}"
            )
        yield line, cells


def _lines(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # Strict, because a quotation mark left open would swallow the rows below it unnoticed.
    tidy = re.sub(r'" +(?=[,;\t|]|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for values in reader:
            yield line, list(map(str.strip, values))
            line = reader.line_num + 1
    except csv.Error as error:
        raise LineError(line, f"not valid CSV ({error}); is a quotation mark left open?") from None
