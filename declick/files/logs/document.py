"""Reads the JSON log, keeping each alarm's line number for the errors."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from declick.audio_format import AudioFormat
from declick.files.logs.marks import Mark
from declick.files.logs.rows import LineError, Row, row_from_cells, word
from declick.files.logs.writing import JSON_FORMAT, JSON_VERSION

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_UP_TO_A_BRACE = re.compile(rf'(?:[^"{{}}]++|{_STRING})*+([{{}}])')
# Deleting the last alarm leaves a comma behind. No string that decides a repair can hold this pattern.
_LAST_COMMA = re.compile(r",(?=\s*[\]}])")


class _Object(dict[str, Any]):
    line: int


def json_rows(text: str, form: AudioFormat) -> Iterator[Row]:
    document = _parsed(text)
    if isinstance(document, dict):
        _check_head(document, text, form)
    alarms = document.get("alarms") if isinstance(document, dict) else document
    if not isinstance(alarms, list):
        raise LineError(1, 'there is no list named "alarms"')
    line = _line_of("alarms", text)
    for alarm in alarms:
        if not isinstance(alarm, _Object):
            raise LineError(line, f"{alarm!r:.40}, here or just below, is not a row")
        line = alarm.line
        cells = {key: "" if value is None else str(value).strip() for key, value in alarm.items()}
        if any(cells.values()):
            yield row_from_cells(line, cells, ".", form)


class Origin(NamedTuple):
    """What a log says of the run that wrote it. A report's has `marks`, and only JSON has the rest."""

    settings: dict[str, Any]
    input_sha256: str = ""
    output_sha256: str = ""
    removed_sha256: str = ""
    removed_name: str = ""
    marks: frozenset[Mark] = frozenset()


def json_origin(text: str) -> Origin:
    document = _parsed(text)
    parts = (
        document.get(key) if isinstance(document, dict) else None
        for key in ("settings", "input", "output", "removed")
    )
    settings, *files = (part if isinstance(part, dict) else {} for part in parts)
    given, made, removed = (str(file.get("sha256") or "").lower() for file in files)
    settings = {key.replace("-", "_"): value for key, value in settings.items()}
    return Origin(settings, given, made, removed, str(files[-1].get("name") or ""))


def _parsed(text: str) -> Any:
    lines = _opening_lines(text)

    def build(members: list[tuple[str, Any]]) -> _Object:
        built = _Object((word(key), value) for key, value in members)
        built.line = next(lines)
        if len(built) < len(members):
            raise LineError(built.line, "a key stands twice in one object")
        return built

    try:
        return json.loads(_LAST_COMMA.sub(" ", text), object_pairs_hook=build, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise LineError(error.lineno, f"not valid JSON: {error.msg}") from None
    except RecursionError:
        raise LineError(1, "not a log: it is nested too deeply") from None


def _integer(digits: str) -> int | str:
    """Python refuses to convert thousands of digits; as text they get an error with a line number."""
    try:
        return int(digits)
    except ValueError:
        return digits


def _opening_lines(text: str) -> Iterator[int]:
    """The line on which each object opens, in the order in which they close, as the decoder builds them."""
    line = 1
    position = 0
    opened = []
    while brace := _UP_TO_A_BRACE.match(text, position):
        line += text.count("\n", position, brace.end())
        position = brace.end()
        if brace[1] == "{":
            opened.append(line)
        else:
            yield opened.pop()


def _check_head(document: dict[str, Any], text: str, form: AudioFormat) -> None:
    if document.get("format", JSON_FORMAT) != JSON_FORMAT:
        raise LineError(_line_of("format", text), f"the format is not {JSON_FORMAT!r}")
    version = document.get("format-version", JSON_VERSION)
    if not any(_is(version, known) for known in range(1, JSON_VERSION + 1)):
        raise LineError(
            _line_of("format_version", text), f"format version {version!r:.20} needs a later declick"
        )
    for key, actual in (("rate", form.rate), ("channels", form.channels)):
        if not _is(document.get(key, actual), actual):
            raise LineError(
                _line_of(key, text),
                f"the log is of another recording: it has {key} {document[key]!r:.20}, the audio {actual}",
            )


def _is(value: object, number: int) -> bool:
    return value in (number, str(number))


def _line_of(key: str, text: str) -> int:
    return text.count("\n", 0, max(0, text.find(f'"{key}"'))) + 1
