"""Sorts and filters the rows for the page's table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from declick.alarms import Alarms
from declick.files.logs.rows import ACTIONS, KINDS
from declick.runtime.arrays import Floats, Ints


def matching(rows: Alarms, rate: int, query: Mapping[str, str]) -> Ints:
    """The numbers of the rows that pass the query's `min_…`, `max_…`, `kind` and `action`, in its order."""
    figures: dict[str, Floats | Ints] = {
        "time": rows.start / rate,
        "length": (rows.stop - rows.start) * 1000 / rate,
        "strength": rows.strength,
        "confidence": 100 * rows.confidence,
        "kind": rows.kind,
        "action": rows.action,
    }
    passes = np.ones(len(rows), np.bool_)
    for name, values in figures.items():
        low, high = query.get(f"min_{name}") or -np.inf, query.get(f"max_{name}") or np.inf
        passes &= (values >= float(low)) & (values <= float(high))
    for name, codes in (("kind", KINDS), ("action", ACTIONS)):
        if query.get(name):
            passes &= figures[name] == codes[query[name]]
    numbers = np.flatnonzero(passes)
    key = figures[query.get("sort") or "time"][numbers] * (-1 if query.get("descending") else 1)
    return numbers[np.lexsort((rows.channel[numbers], rows.start[numbers], key))]


def in_every_channel(rows: Alarms, numbers: Ints) -> Ints:
    """`numbers`, and the rows of their kinds that the other channels have at the same moment."""
    chosen, flat = rows[numbers], rows.replace(channel=np.zeros_like(rows.channel))
    twins = (flat.overlapping(flat[numbers]) >= 0) & np.isin(rows.kind, chosen.kind)
    return np.union1d(numbers, np.flatnonzero(twins & ~np.isin(rows.channel, chosen.channel)))


def described(rows: Alarms, numbers: Ints) -> list[dict[str, Any]]:
    return [
        row._asdict() | {"number": number}
        for row, number in zip(rows[numbers], numbers.tolist(), strict=True)
    ]
