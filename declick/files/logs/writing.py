"""Writes the log row by row, in the format that its extension names."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.errors import SettingsError
from declick.files.audio import Stdio, open_sink
from declick.files.sink import Sink
from declick.settings import Settings
from declick.text import printable
from declick.version import __version__

JSON_FORMAT = "declick-alarms"
JSON_VERSION = 1
COLUMNS = ("channel", "start", "stop", "time", "pattern", "strength", "action", "confidence", "stage", "kind")
# Audacity keeps six decimals. They name a frame exactly at any rate below 1 MHz.
STRENGTH_DECIMALS = 1
CONFIDENCE_DECIMALS = 4
STRONGEST = 1e9  # stands for infinity, which neither JSON nor a spreadsheet holds


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """What made which file from which."""

    settings: Settings
    input_name: str
    input_sha256: str
    output_name: str
    output_sha256: str
    removed_name: str = ""
    removed_sha256: str = ""


class LogWriter:
    """An open log. If it `needs_provenance`, set `provenance` before it closes."""

    needs_provenance: ClassVar[bool] = False
    row: ClassVar[str]  # a template for the values of `COLUMNS`, and then the time of the stop
    separator: ClassVar[str] = ""

    def __init__(self, file: Sink | io.BufferedIOBase, form: AudioFormat) -> None:
        self.provenance: Provenance | None = None
        self._file = file
        self._form = form
        self._lead = ""
        file.write(self._head().encode())

    def write(self, alarms: Alarms) -> None:
        if len(alarms):
            rows = map(self.row.format, *_columns(alarms, self._form.rate))
            self._file.write((self._lead + self.separator.join(rows)).encode())
            self._lead = self.separator

    def _head(self) -> str:
        return ""

    def _tail(self) -> str:
        return ""


class CsvLog(LogWriter):
    """A header, then one line a row. It is complete after every write."""

    row = "{0},{1},{2},{3:.6f},{4},{5},{6},{7},{8},{9}\n"

    def _head(self) -> str:
        return ",".join(COLUMNS) + "\n"


class _LabelLog(LogWriter):
    row = "{3:.6f}\t{10:.6f}\tch{0} {9} {6}\n"


class _JsonLog(LogWriter):
    """One alarm a line, so that it can be edited. The checksums come last, when they are known."""

    needs_provenance = True
    row = (
        '\n    {{"channel": {0}, "start": {1}, "stop": {2}, "time": {3:.6f}, "pattern": "{4}", '
        '"strength": {5}, "action": "{6}", "confidence": {7}, "stage": "{8}", "kind": "{9}"}}'
    )
    separator = ","

    def _head(self) -> str:
        head = {
            "format": JSON_FORMAT,
            "format_version": JSON_VERSION,
            "program_version": __version__,
            "rate": self._form.rate,
            "channels": self._form.channels,
        }
        return "{\n" + _members(head) + ',\n  "alarms": ['

    def _tail(self) -> str:
        run = self.provenance
        if run is None:
            raise RuntimeError("a JSON log was closed without its provenance")
        files = {
            "input": (run.input_name, run.input_sha256),
            "output": (run.output_name, run.output_sha256),
            "removed": (run.removed_name, run.removed_sha256),
        }
        tail = {
            key: {"name": printable(name), "sha256": digest} for key, (name, digest) in files.items() if name
        }
        return "\n  ],\n" + _members(tail | {"settings": run.settings.as_dict()}) + "\n}\n"


_WRITERS: dict[str, type[LogWriter]] = {".csv": CsvLog, ".json": _JsonLog, ".txt": _LabelLog}


def check_log_path(path: Path) -> None:
    """Refuse a name that picks no format."""
    if path.suffix.lower() not in _WRITERS:
        raise SettingsError(f"{path}: a log's name must end in .csv, .json or .txt (Audacity labels)")


@contextmanager
def open_log(path: Path | Stdio, form: AudioFormat) -> Iterator[LogWriter]:
    """Open a log that appears under `path`, whole, when the block ends without an error. Stdout gets CSV."""
    if isinstance(path, Path):
        check_log_path(path)
    with open_sink(path) as sink:
        log = _WRITERS[path.suffix.lower() if isinstance(path, Path) else ".csv"](sink, form)
        yield log
        sink.write(log._tail().encode())


def _columns(alarms: Alarms, rate: int) -> list[list[Any]]:
    """Return the values of `COLUMNS` for all rows, and then the times of their stops."""
    strength = np.where(np.isfinite(alarms.strength), alarms.strength, STRONGEST).round(STRENGTH_DECIMALS)
    rounded = alarms.replace(strength=strength, confidence=alarms.confidence.round(CONFIDENCE_DECIMALS))
    channel, start, stop, strengths, confidence, pattern, stage, kind, action = rounded.as_lists()
    time, end = np.divide([alarms.start, alarms.stop], rate).tolist()
    return [channel, start, stop, time, pattern, strengths, action, confidence, stage, kind, end]


def _members(values: dict[str, Any]) -> str:
    """An object's members, indented, without its braces."""
    return json.dumps(values, indent=2, ensure_ascii=False).removeprefix("{\n").removesuffix("\n}")
