"""Reads the JSON log, keeping each alarm's line number for the errors."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from declick.audio_format import AudioFormat
from declick.files.logs.marks import Mark
from declick.files.logs.rows import LineError, Row, row_from_cells, word
from declick.files.logs.writing import JSON_FORMAT, JSON_VERSION

# Deleting the last alarm leaves a comma behind. No string that decides a repair can hold this pattern.
_LAST_COMMA = re.compile(r",(?=\s*[\]}])")
_TWICE = "a key stands twice in one object"  # is itself made a key of such an object


def json_rows(text: str, form: AudioFormat) -> Iterator[Row]:
    """Yield the rows. Their lines are counted by the opening braces, which is enough for an error."""
    document = _parsed(text)
    if isinstance(document, dict):
        _check_head(document, text, form)
    alarms = document.get("alarms") if isinstance(document, dict) else document
    if not isinstance(alarms, list):
        raise LineError(1, 'there is no list named "alarms"')
    line = _line_of("alarms", text)
    rest = text[max(text.find('"alarms"'), 0) :].split("\n")
    lines = (number for number, content in enumerate(rest, line) for _ in range(content.count("{")))
    for alarm in alarms:
        if not isinstance(alarm, dict):
            raise LineError(line, f"{alarm!r:.40}, here or just below, is not a row")
        line = next(lines, line)
        if _TWICE in alarm:
            raise LineError(line, _TWICE)
        cells = {key: "" if value is None else str(value).strip() for key, value in alarm.items()}
        if any(cells.values()):
            yield row_from_cells(line, cells, lambda: ".", form)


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
    try:
        return json.loads(_LAST_COMMA.sub(" ", text), object_pairs_hook=_object, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise LineError(error.lineno, f"not valid JSON: {error.msg}") from None
    except RecursionError:
        raise LineError(1, "not a log: it is nested too deeply") from None


def _object(members: list[tuple[str, Any]]) -> dict[str, Any]:
    built = {word(key): value for key, value in members}
    return built | {_TWICE: None} if len(built) < len(members) else built


def _integer(digits: str) -> int | str:
    """Python refuses to convert thousands of digits; as text they get an error with a line number."""
    try:
        return int(digits)
    except ValueError:
        return digits


def _check_head(document: dict[str, Any], text: str, form: AudioFormat) -> None:
    if _TWICE in document:
        raise LineError(1, _TWICE)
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
