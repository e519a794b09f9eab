"""Compares two recordings sample by sample. It shares no code with the engine, whose work it checks."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import MAX_CHANNELS
from declick.runtime.arrays import Floats


class Strays(NamedTuple):
    """How many samples differ where none may, and the place of the first."""

    samples: int
    frame: int
    channel: int


def find_strays(pairs: Iterable[tuple[Floats, Floats]], allowed: Alarms, start: int = 0) -> Strays | None:
    """`pairs` are blocks of both from frame `start` on, which may differ in the rows `allowed`."""
    channels = [allowed[allowed.channel == channel] for channel in range(MAX_CHANNELS)]
    edges = [(np.sort(rows.start), np.sort(rows.stop)) for rows in channels]
    count = 0
    first = None
    for one, other in pairs:
        stray = (one != other) & ~(np.isnan(one) & np.isnan(other))
        for channel, (starts, stops) in enumerate(edges[: one.shape[1]]):
            at = np.flatnonzero(stray[:, channel])
            # No row covers a frame if all that have begun have also ended.
            begun, ended = (np.searchsorted(edge, start + at, "right") for edge in (starts, stops))
            stray[at, channel] = begun == ended
        if first is None and stray.any():
            frame, channel = np.argwhere(stray)[0].tolist()
            first = start + frame, channel
        count += int(np.count_nonzero(stray))
        start += len(one)
    return None if first is None else Strays(count, *first)
