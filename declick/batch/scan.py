"""Finds the damage in recordings without writing audio, and lists their conditions."""

import csv
import io
import json
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from declick.analysis.condition import Condition, Survey
from declick.audio_format import AudioFormat
from declick.batch.task import Progress
from declick.engine.job import restored_pieces
from declick.errors import DeclickError
from declick.files.audio import Stdio, open_audio
from declick.settings import Settings
from declick.text import clock, percent, printable, spreadsheet_text

FIGURES = ("seconds", "clicks", "clicks_per_minute", "share_damaged", "too_long")
SHORT_BYTES = 2**23  # such a file has too few chunks to keep the cores busy, so several are scanned at once


def scan_files(
    sources: Sequence[Path | Stdio],
    settings: Settings,
    *,
    raw: AudioFormat | None,
    jobs: int,
    progress: Progress,
) -> Iterator[tuple[str, Condition | DeclickError]]:
    """Each source's name, and what restoring it would find or why it cannot be read.

    `progress` is told the work as it is done: in bytes, or in seconds for a source without a `size`.
    """
    turn, numbers = threading.Lock(), count(1)

    def scan(source: Path | Stdio, threads: int) -> tuple[str, Condition | DeclickError]:
        weight = size(source)
        progress.show("stdin" if isinstance(source, Stdio) else source.name, next(numbers), len(sources))
        try:
            with open_audio(source, raw=raw) as reader:
                survey = Survey(reader.format)
                per_frame = weight / reader.frames if weight and reader.frames else 1 / reader.format.rate
                for piece in restored_pieces(reader, settings, jobs=threads):
                    survey.add(piece)
                    with turn:
                        progress.advance(len(piece.original) * per_frame)
                return reader.name, survey.condition()
        except DeclickError as error:
            return str(source), error

    short = {source: None for source in sources if 0 < size(source) < SHORT_BYTES and len(sources) > jobs}
    with ThreadPoolExecutor(jobs) as pool:
        yield from pool.map(partial(scan, threads=1), short)
    yield from (scan(source, jobs) for source in sources if source not in short)


def size(source: Path | Stdio) -> int:
    """Its bytes; 0 for a pipe, or for a file that will fail when it is opened."""
    try:
        return source.stat().st_size if isinstance(source, Path) else 0
    except OSError:
        return 0


def as_table(conditions: Mapping[str, Condition]) -> str:
    """The name comes last, so that neither a long one nor wide letters disturb the columns."""
    if not conditions:
        return ""
    rows = [("clicks/min", "damaged", "too long", "clipped", "length", "worst passages", "file")]
    rows += [
        (
            f"{condition.summary.clicks_per_minute:.0f}",
            percent(condition.summary.share),
            str(condition.summary.too_long),
            str(condition.summary.clipped),
            clock(condition.summary.seconds),
            _passages(condition) or "none",
            printable(name),
        )
        for name, condition in _worst_first(conditions)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join(
        "  ".join([*map(str.rjust, numbers, widths), passages.ljust(widths[-2]), name]) + "\n"
        for *numbers, passages, name in rows
    )


def as_csv(conditions: Mapping[str, Condition]) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(("file", *FIGURES, "worst_passages", "clipped_peaks"))
    for name, condition in _worst_first(conditions):
        table.writerow(
            (
                spreadsheet_text(name),
                *_figures(condition).values(),
                _passages(condition),
                condition.summary.clipped,
            )
        )
    return text.getvalue()


def as_json(conditions: Mapping[str, Condition]) -> str:
    """Names are exact, for scripts to open: stray bytes stand as the surrogates that Python gives them."""
    records = [
        {"file": name}
        | _figures(condition)
        | {
            "worst_passages": [passage._asdict() for passage in condition.passages],
            "clipped_peaks": condition.summary.clipped,
        }
        for name, condition in _worst_first(conditions)
    ]
    return json.dumps(records, indent=2) + "\n"


def _worst_first(conditions: Mapping[str, Condition]) -> list[tuple[str, Condition]]:
    return sorted(conditions.items(), key=lambda item: (item[1].rank, item[0]))


def _figures(condition: Condition) -> dict[str, Any]:
    summary = condition.summary
    values = (
        round(summary.seconds, 3),
        summary.clicks,
        round(summary.clicks_per_minute, 1),
        round(summary.share, 8),
        summary.too_long,
    )
    return dict(zip(FIGURES, values, strict=True))


def _passages(condition: Condition) -> str:
    return " ".join(passage.label for passage in condition.passages)
