"""The alarm table: the one thing that stages hand each other, and what the log is written from."""

from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from declick.audio_format import MAX_CHANNELS
from declick.runtime.arrays import Bools, Floats, Ints, Reals


class Code(IntEnum):
    """A column's value: a small number in the table and in kernels, a word in the log."""

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


class Pattern(Code):
    """How the forward and backward alarms lay. NONE: the alarm did not come from their fusion."""

    NONE = 0
    A1 = 1
    A2 = 2
    A3 = 3
    A4 = 4
    A5 = 5
    B1 = 6
    B2 = 7
    C1 = 8
    C2 = 9
    D = 10

    @property
    def label(self) -> str:
        return self.name if self else ""


class Stage(Code):
    """What raised the alarm."""

    DETECTOR = 0
    SECOND_LOOK = 1
    COARSE_LOOK = 2
    SCRATCH = 3
    HAMPEL = 4
    INPUT_CHECK = 5
    USER = 6
    BURST = 7


class Kind(Code):
    """What the damage is, which decides how it is mended."""

    CLICK = 0
    THUMP = 1  # the tone arm's ring after a scratch: subtracted, not interpolated
    SPIKE = 2  # a bit error
    INVALID = 3  # NaN or infinite samples
    TAIL = 4  # what the playback chain draws out of a click: subtracted
    CRACK = 5  # a thump that returns with every turn of the disc: subtracted
    DROPOUT = 6  # zeros or a held value
    GOUGE = 7  # noise that outlasts any click
    CLIPPED = 8  # a peak that was cut flat
    STEP = 9  # a jump: where samples were lost, or one that creeps back to the centre
    WEAR = 10  # ticks that a further stage turns down, in the band where they stand above the music


LONGEST_SPAN_MS = 200  # that can be repaired
RINGS = (Kind.THUMP, Kind.CRACK)
LIMITED_ALONE = (*RINGS, Kind.TAIL, Kind.STEP, Kind.GOUGE)  # other rows that touch count as one span
LOST = (Kind.SPIKE, Kind.INVALID, Kind.DROPOUT, Kind.GOUGE)  # such samples say nothing of the music


class Action(Code):
    """What was done. Only REPAIRED rows may differ from the input."""

    REPAIRED = 0
    TOO_LONG = 1
    DOUBTFUL = 2  # its confidence falls a little short of the threshold
    REJECTED = 3  # the user overruled the repair
    NOTED = 4  # damage of a kind that the settings do not mend
    REMAINS = 5  # it plainly stands out of the restored audio, and may be damage or music


class Alarm(NamedTuple):
    """One row of the table, with the codes as the log's words."""

    channel: int
    start: int
    stop: int
    strength: float
    confidence: float
    pattern: str
    stage: str
    kind: str
    action: str


# Two matrices with a row for each column of the table: the passes select and join tables hundreds of times
# a second, which structured arrays do several times more slowly.
_WHOLE = ("channel", "start", "stop", "pattern", "stage", "kind", "action")
_REAL = ("strength", "confidence", "energy")
_PLACES = {name: place for names in (_WHOLE, _REAL) for place, name in enumerate(names)}
_LABELS = [np.array([code.label for code in codes], object) for codes in (Pattern, Stage, Kind, Action)]


def ranges(start: Ints, stop: Ints) -> Ints:
    """The whole numbers from each `start` up to its `stop`, one range after another."""
    lengths = stop - start
    numbers: Ints = (stop - lengths.cumsum()).repeat(lengths)
    numbers += np.arange(len(numbers))
    return numbers


class Alarms:
    """Spans of damage, one row each: frames `start` up to but not including `stop`, counted from 0.

    `strength` is the damage's height in standard deviations of the music's prediction error.
    `confidence` is the judge's probability that it is damage, and 1 where no judge was asked.
    `energy` is the judge's estimate of the damage, squared and summed over time. It is not logged.
    Rows may overlap: a click can lie inside a thump. A table is never changed in place.
    """

    def __init__(self, whole: Ints | None = None, real: Floats | None = None) -> None:
        self._whole = np.zeros((len(_WHOLE), 0), np.int64) if whole is None else whole
        self._real = np.zeros((len(_REAL), len(self))) if real is None else real

    @classmethod
    def of(cls, channel: ArrayLike, start: ArrayLike, stop: ArrayLike, **columns: ArrayLike) -> "Alarms":
        """A table from columns or single values. Unnamed columns describe a sure, repaired click."""
        table = cls(np.zeros((len(_WHOLE), np.size(start)), np.int64))
        table._fill({"channel": channel, "start": start, "stop": stop, "confidence": 1.0} | columns)
        return table

    @classmethod
    def chain(cls, tables: Iterable["Alarms"]) -> "Alarms":
        """All rows of `tables`, one table after another."""
        parts = [table for table in tables if table._whole.size]
        if len(parts) < 2:
            return parts[0] if parts else cls()
        return cls(
            np.concatenate([part._whole for part in parts], 1),
            np.concatenate([part._real for part in parts], 1),
        )

    @classmethod
    def join(cls, tables: Iterable["Alarms"]) -> "Alarms":
        """All rows of `tables`, in order of start and then channel."""
        rows = cls.chain(tables)
        return (
            rows[(rows.start * MAX_CHANNELS + rows.channel).argsort(kind="stable")] if len(rows) > 1 else rows
        )

    def replace(self, **columns: ArrayLike) -> "Alarms":
        """Return a table with other values in these `columns`."""
        table = Alarms(self._whole.copy(), self._real.copy())
        table._fill(columns)
        return table

    def _fill(self, columns: Mapping[str, ArrayLike]) -> None:
        for name, values in columns.items():
            (self._real if name in _REAL else self._whole)[_PLACES[name]] = values

    def in_any_channel(self) -> "Alarms":
        """Return the rows as spans of time alone, to be compared with others whatever their channels."""
        return self.replace(channel=0)

    def widened(self, before: ArrayLike, after: ArrayLike) -> "Alarms":
        """Return the rows with so many frames more at each end."""
        return self.replace(start=np.subtract(self.start, before), stop=np.add(self.stop, after))

    def shifted(self, frames: int) -> "Alarms":
        whole = self._whole.copy()
        whole[1:3] += frames
        return Alarms(whole, self._real)

    def clipped(self, start: ArrayLike, stop: ArrayLike) -> "Alarms":
        """What lies between `start` and `stop`; rows that cross either are cut there."""
        if not len(self):
            return self
        cut = self.replace(start=np.maximum(self.start, start), stop=np.minimum(self.stop, stop))
        return cut[cut.start < cut.stop]

    def mask(self, channels: int, frames: int) -> Bools:
        """Channels by frames: true where a row covers the sample."""
        covered = np.zeros((channels, frames), np.bool_)
        covered[self.clipped(0, frames).samples()] = True
        return covered

    def samples(self) -> tuple[Ints, Ints]:
        """The channel and the frame of every sample, row after row: an index into channels by frames."""
        return self.channel.repeat(self.stop - self.start), ranges(self.start, self.stop)

    def reduced(self, how: np.ufunc, values: Reals | Bools) -> Floats:
        """One number for each row, of `values` that belong to its `samples`."""
        lengths = self.stop - self.start
        return np.asarray(how.reduceat(values, np.cumsum(lengths) - lengths))

    def merged(self, gap: int = 0, longest: int | None = None) -> "Alarms":
        """Rows of a channel that overlap or lie within `gap` frames, made one, by channel and start.

        The union has the highest strength and confidence of its parts, and the codes of the part from the
        earliest stage. A chain is broken about every `longest` frames.
        """
        if len(self) < 2:
            return self
        rows = self[self.on_one_axis()[0].argsort(kind="stable")]
        start, stop = rows.on_one_axis()
        reached = np.maximum.accumulate(stop)
        opens = np.concatenate([[True], start[1:] > reached[:-1] + gap])
        if longest is not None:
            lap = (start - start[opens][np.cumsum(opens) - 1]) // longest
            opens[1:] |= lap[1:] != lap[:-1]
        firsts = opens.nonzero()[0]
        if len(firsts) == len(rows):
            return rows
        leaders = np.lexsort((-rows.strength, rows.stage, np.cumsum(opens)))[firsts]
        return rows[leaders].replace(
            start=rows.start[firsts],
            stop=np.maximum.reduceat(rows.stop, firsts),
            strength=np.maximum.reduceat(rows.strength, firsts),
            confidence=np.maximum.reduceat(rows.confidence, firsts),
        )

    def overlapping(self, others: "Alarms") -> Ints:
        """For each row, the index of a row of `others` that shares a sample with it, or -1."""
        if not (len(self) and len(others)):
            return np.full(len(self), -1)
        (start, stop), (their_start, their_stop) = self.on_one_axis(), others.on_one_axis()
        order = their_start.argsort(kind="stable")
        reached = np.maximum.accumulate(their_stop[order])
        first = order[np.minimum(reached.searchsorted(start, "right"), len(order) - 1)]
        return np.where((their_start[first] < stop) & (their_stop[first] > start), first, -1)

    def on_one_axis(self) -> tuple[Ints, Ints]:
        """Starts and stops with the channels laid far apart, one after another."""
        start, stop = (self._whole[0] << 48) + self._whole[1:3]
        return start, stop

    def of_kind(self, *kinds: Kind) -> "Alarms":
        return self[(self._whole[5, :, None] == kinds).any(axis=1)]

    @property
    def repaired(self) -> "Alarms":
        return self[self.action == Action.REPAIRED]

    @property
    def channel(self) -> Ints:
        return np.array(self._whole[0])

    @property
    def start(self) -> Ints:
        return np.array(self._whole[1])

    @property
    def stop(self) -> Ints:
        return np.array(self._whole[2])

    @property
    def pattern(self) -> Ints:
        return np.array(self._whole[3])

    @property
    def stage(self) -> Ints:
        return np.array(self._whole[4])

    @property
    def kind(self) -> Ints:
        return np.array(self._whole[5])

    @property
    def action(self) -> Ints:
        return np.array(self._whole[6])

    @property
    def strength(self) -> Floats:
        return np.array(self._real[0])

    @property
    def confidence(self) -> Floats:
        return np.array(self._real[1])

    @property
    def energy(self) -> Floats:
        return np.array(self._real[2])

    @property
    def log_odds(self) -> Floats:
        confidence = np.clip(self.confidence, 1e-9, 1 - 1e-9)
        odds: Floats = np.log(confidence / (1 - confidence))
        return odds

    def __len__(self) -> int:
        return len(self._whole[0])

    def __getitem__(self, which: Bools | Ints | slice) -> "Alarms":
        rows = np.arange(len(self))[which] if isinstance(which, slice) else which
        rows = rows.nonzero()[0] if rows.dtype.kind == "b" else rows
        return Alarms(self._whole.take(rows, 1), self._real.take(rows, 1))

    def __iter__(self) -> Iterator[Alarm]:
        return map(Alarm, *self.as_lists())

    def as_lists(self) -> list[list[Any]]:
        """Return the columns of an `Alarm`, each with all rows' values."""
        words = (labels[codes].tolist() for labels, codes in zip(_LABELS, self._whole[3:], strict=True))
        return [*self._whole[:3].tolist(), *self._real[:2].tolist(), *words]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Alarms)
            and np.array_equal(self._whole, other._whole)
            and np.array_equal(self._real, other._real)
        )

    def __repr__(self) -> str:
        return f"<Alarms: {len(self)} rows>"


def runs_of(mask: Bools, **columns: ArrayLike) -> Alarms:
    """A row for each run of true values, by channel and start. `mask` is frames, or channels by frames."""
    rows = np.atleast_2d(mask)
    padded = np.zeros((len(rows), rows.shape[1] + 2), np.bool_)
    padded[:, 1:-1] = rows
    channel, edges = np.divmod((padded[:, 1:] != padded[:, :-1]).ravel().nonzero()[0], padded.shape[1] - 1)
    return Alarms.of(columns.pop("channel", channel[::2]), edges[::2], edges[1::2], **columns)
