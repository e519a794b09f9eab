"""Holds a log's rows against the samples, which should be changed in the repaired rows and nowhere else."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, runs_of
from declick.errors import DeclickError
from declick.files.audio import AudioReader, open_audio
from declick.files.belonging import check_layout, check_samples
from declick.files.logs import read_log
from declick.piece import Piece
from declick.report.collector import displayable
from declick.review.files import Files
from declick.runtime.arrays import Ints, Singles
from declick.text import clock

_PROBES, _PROBE_MS = 12, 500  # spread over the recording, since reading an hour whole would take a minute


def unchanged(rows: Alarms, piece: Piece) -> Alarms:
    """Those of `rows` in which `piece` changes no sample."""
    changes = runs_of((piece.original != piece.restored).T).shifted(piece.start)
    return rows[rows.overlapping(changes) < 0]


class Fit(NamedTuple):
    """How well a log describes a restored file, in a few stretches of it."""

    unlisted: Ints  # the frame of each sample that is changed outside the repairs
    idle: int  # repairs that change no sample
    compared: int  # samples outside the repairs

    @property
    def faults(self) -> int:
        return len(self.unlisted) + self.idle


def fit(original: AudioReader, restored: AudioReader, rows: Alarms) -> Fit:
    """Hold `rows` against the samples, all along the recording and at the first repair of each kind."""
    frames = original.frames or 0
    length = original.format.frames(_PROBE_MS)
    repairs = rows.repaired
    firsts = repairs.start[np.unique(repairs.kind, return_index=True)[1]]
    unlisted = [np.zeros(0, np.int64)]
    idle = compared = 0
    for start in sorted({*range(0, frames, max(frames // _PROBES, length)), *firsts.tolist()}):
        before, after = (read(reader, start, min(start + length, frames)) for reader in (original, restored))
        own = repairs.shifted(-start)
        free = ~own.mask(*before.shape)
        compared += int(np.sum(free & ((before != 0) | (after != 0))))  # all silence is alike
        unlisted.append(start + np.nonzero(free & (before != after))[1])
        within = own[(own.start >= 0) & (own.stop <= before.shape[1])]
        idle += int(np.sum(within.overlapping(runs_of(before != after)) < 0))
    return Fit(np.concatenate(unlisted), idle, compared)


def described_by(log: Path, original: Path, results: Sequence[Path]) -> Path:
    """Return the one of `results` that `log` describes best. Of equals, it is the first."""
    if len(results) == 1:
        return results[0]

    def faults(result: Path) -> float:
        with suppress(DeclickError), open_audio(original) as given, open_audio(result) as restored:
            check_layout(restored, given)
            return fit(given, restored, read_log(log, given.format, given.frames, warn=False)).faults
        return math.inf

    return min(results, key=faults)


def doubts(files: Files, original: AudioReader, restored: AudioReader, rows: Alarms) -> list[str]:
    """Return a warning if `rows` leave repairs out. The restoration of another recording is refused."""
    unlisted, _, compared = fit(original, restored, rows)
    check_samples(restored, original, len(unlisted), compared)
    if not len(unlisted):
        return []
    return [
        f"{files.log}: does not list all repairs of {files.restored}, such as that at "
        f"{clock(unlisted.min() / original.format.rate, 3)}. The final will have only those that it lists."
    ]


def read(reader: AudioReader, start: int, stop: int) -> Singles:
    """Channels by frames."""
    blocks = []
    count = 0
    for block in reader.blocks(start):
        blocks.append(block[: stop - start - count])
        if (count := count + len(block)) >= stop - start:
            break
    return displayable(blocks)
