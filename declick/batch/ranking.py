"""Lists the conditions of recordings, worst first: as a table, CSV or JSON."""

import csv
import io
import json
from collections.abc import Mapping
from typing import Any

from declick.analysis.attention import in_words
from declick.analysis.condition import Condition
from declick.analysis.summary import worst_first
from declick.text import clock, percent, printable, spreadsheet_text

FIGURES = ("seconds", "clicks", "clicks_per_minute", "share_damaged", "too_long")


def as_table(conditions: Mapping[str, Condition]) -> str:
    """The name and its reasons come last, so that neither length nor wide letters disturb the columns."""
    if not conditions:
        return ""
    rows = [("clicks/min", "repaired", "too long", "clipped", "length", "worst passages", "file")]
    rows += [
        (
            f"{condition.summary.clicks_per_minute:.0f}",
            percent(condition.summary.share),
            str(condition.summary.too_long),
            str(condition.summary.clipped),
            clock(condition.summary.seconds),
            _passages(condition) or "none",
            printable(name) + (f"  ! {_reasons(condition)}" if condition.summary.attention else ""),
        )
        for name, condition in _worst_first(conditions)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([*map(str.rjust, numbers, widths), passages.ljust(widths[-2]), name])
        for *numbers, passages, name in rows
    ]
    lines += [
        f"\n{printable(name)}: loud impulses would be left at {', '.join(_remaining(condition))}"
        for name, condition in _worst_first(conditions)
        if condition.summary.remaining
    ]
    return "\n".join(lines) + "\n"


def as_csv(conditions: Mapping[str, Condition]) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(
        ("file", *FIGURES, "worst_passages", "clipped_peaks", "doubtful", "attention", "remaining_at")
    )
    for name, condition in _worst_first(conditions):
        table.writerow(
            (
                spreadsheet_text(name),
                *_figures(condition).values(),
                _passages(condition),
                condition.summary.clipped,
                condition.summary.doubtful,
                _reasons(condition),
                " | ".join(_remaining(condition)),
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
            "doubtful": condition.summary.doubtful,
            "attention": [
                {"reason": reason, "time": time} for reason, time in condition.summary.attention.items()
            ],
            "remaining_at": condition.summary.remaining,
        }
        for name, condition in _worst_first(conditions)
    ]
    return json.dumps(records, indent=2) + "\n"


def _worst_first(conditions: Mapping[str, Condition]) -> list[tuple[str, Condition]]:
    return sorted(conditions.items(), key=lambda item: (worst_first(item[1].summary), item[0]))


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


def _reasons(condition: Condition) -> str:
    return " | ".join(in_words(condition.summary.attention))


def _remaining(condition: Condition) -> list[str]:
    return [clock(second, 3) for second in condition.summary.remaining]


def _passages(condition: Condition) -> str:
    return " ".join(passage.label for passage in condition.passages)
