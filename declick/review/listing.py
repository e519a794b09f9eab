"""Sorts and filters the rows for the page's table."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from declick.alarms import Alarms
from declick.analysis.summary import is_loud_and_left
from declick.files.logs.rows import ACTIONS, KINDS
from declick.runtime.arrays import Floats, Ints

# What a row is sorted by: the chosen column, and then its start, channel and number. Unlike an index into the
# list, it stays put whatever an edit adds or takes away, even if that is the row itself.
Place = tuple[float, ...]

LOUD = "loud damage left"  # stands among the actions
# A figure passes a filter if it does so exactly, or as the table rounds it.
_AS_SHOWN: dict[str, Callable[[Any], Any]] = {
    "length": lambda values: np.floor(100 * values + 0.5) / 100,
    "strength": lambda values: np.floor(10 * values + 0.5) / 10,
    "confidence": np.floor,
}


class Listing:
    """The rows that pass the query's `min_…`, `max_…`, `kind` and `action`, in the order of its `sort`.

    A sort by action goes by `sorted_actions`, those of when it was asked for, or every edit would move a row.
    """

    def __init__(self, rows: Alarms, rate: int, query: Mapping[str, str], sorted_actions: Ints) -> None:
        figures = _figures(rows, rate) | {"time": rows.start, "action": sorted_actions}
        self._sign = -1 if query.get("descending") else 1
        column = self._sign * figures[query.get("sort") or "time"]
        self._places = np.array([column, rows.start, rows.channel, np.arange(len(rows))], np.float64)
        numbers = matching(rows, rate, query)
        self.numbers: Ints = numbers[np.lexsort(self._places[::-1, numbers])]

    def place_of(self, number: int) -> Place:
        return tuple(self._places[:, number].tolist())

    def place_at(self, frame: int) -> Place:
        """In a list by time, just before the rows that start there."""
        return (self._sign * frame,)

    def beside(self, place: Place) -> tuple[int, int]:
        """The indices of the last row before `place`, and of the first after it."""
        return (
            bisect_left(self.numbers, place, key=self.place_of) - 1,
            bisect_right(self.numbers, place, key=self.place_of),
        )


def matching(rows: Alarms, rate: int, query: Mapping[str, str]) -> Ints:
    """The numbers of the rows that pass the query's filters."""
    figures = _figures(rows, rate)
    passes = np.ones(len(rows), np.bool_)
    for name, values in figures.items():
        low, high = query.get(f"min_{name}") or -np.inf, query.get(f"max_{name}") or np.inf
        both = np.array([values, _AS_SHOWN.get(name, np.asarray)(values)])
        passes &= ((both >= float(low)) & (both <= float(high))).any(axis=0)
    if query.get("kind"):
        passes &= rows.kind == KINDS[query["kind"]]
    if action := query.get("action"):
        passes &= is_loud_and_left(rows) if action == LOUD else rows.action == ACTIONS[action]
    return np.flatnonzero(passes)


def _figures(rows: Alarms, rate: int) -> dict[str, Floats | Ints]:
    return {
        "time": rows.start / rate,
        "length": (rows.stop - rows.start) * 1000 / rate,
        "strength": rows.strength,
        "confidence": 100 * rows.confidence,
        "kind": rows.kind,
        "action": rows.action,
    }


def in_every_channel(rows: Alarms, numbers: Ints) -> Ints:
    """`numbers`, and the rows of their kinds that the other channels have at the same moment."""
    chosen = rows[numbers]
    flat = rows.in_any_channel()
    twins = (flat.overlapping(flat[numbers]) >= 0) & np.isin(rows.kind, chosen.kind)
    return np.union1d(numbers, np.flatnonzero(twins & ~np.isin(rows.channel, chosen.channel)))


def described(rows: Alarms, numbers: Ints) -> list[dict[str, Any]]:
    return [
        row._asdict() | {"number": number}
        for row, number in zip(rows[numbers], numbers.tolist(), strict=True)
    ]
