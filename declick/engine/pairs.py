"""Splits audio into the stereo pairs and lone channels that are restored together."""

from collections.abc import Callable, Iterator

import numpy as np

from declick.alarms import Alarms
from declick.models.vectors import dot
from declick.runtime.arrays import Floats

_UNSHARED = 1e-4  # of the slopes' power

Result = tuple[Floats, Alarms]


def by_pairs(audio: Floats, rows: Alarms, work: Callable[[Floats, Alarms], Result]) -> Result:
    """Do `work` on each stereo pair and each lone channel, with its own `rows`."""
    parts, tables = [], []
    for channels, copies in _pairs(audio, share=not len(rows)):
        own = rows[(rows.channel >= channels.start) & (rows.channel < channels.stop)]
        music, alarms = work(audio[channels], own.replace(channel=own.channel - channels.start))
        for copy in range(copies):
            parts.append(music)
            tables.append(alarms.replace(channel=alarms.channel + channels.start + copy))
    return (parts[0] if len(parts) == 1 else np.concatenate(parts)), Alarms.join(tables)


def is_true_stereo(pair: Floats) -> bool:
    """A silent channel says nothing about its neighbour, and an identical one nothing new."""
    return len(pair) == 2 and bool(pair.any(axis=1).all()) and not np.array_equal(*pair)


def _is_one_signal(pair: Floats) -> bool:
    """Mono at two levels. Its clicks lie where the music does, and as a pair would pass for notes."""
    left, right = np.diff(pair)
    return dot(left, right) ** 2 > (1 - _UNSHARED) * dot(left, left) * dot(right, right)


def _pairs(audio: Floats, *, share: bool) -> Iterator[tuple[slice, int]]:
    """The channels to treat together, and how many copies of the result to make if twins may `share` one."""
    for left in range(0, len(audio), 2):
        pair = audio[left : left + 2]
        if is_true_stereo(pair) and not (share and _is_one_signal(pair)):
            yield slice(left, left + 2), 1
        elif share and len(pair) == 2 and np.array_equal(*pair):
            yield slice(left, left + 1), 2
        else:
            yield from ((slice(side, side + 1), 1) for side in range(left, left + len(pair)))
