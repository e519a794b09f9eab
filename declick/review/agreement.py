"""Holds a log's rows against the samples, which should be changed in the repaired rows and nowhere else."""

import numpy as np

from declick.alarms import Alarms, runs_of
from declick.files.audio import AudioReader
from declick.files.belonging import check_samples
from declick.piece import Piece
from declick.report.collector import displayable
from declick.review.files import Files
from declick.runtime.arrays import Singles
from declick.text import clock

_PROBES, _PROBE_MS = 12, 500  # spread over the recording, since reading an hour whole would take a minute


def unchanged(rows: Alarms, piece: Piece) -> Alarms:
    """Those of `rows` in which `piece` changes no sample."""
    changes = runs_of((piece.original != piece.restored).T).shifted(piece.start)
    return rows[rows.overlapping(changes) < 0]


def doubts(files: Files, original: AudioReader, restored: AudioReader, rows: Alarms) -> list[str]:
    """A warning if `rows` leave repairs out. The restoration of another recording is refused."""
    frames = original.frames or 0
    rate = original.format.rate
    length = original.format.frames(_PROBE_MS)
    repairs = rows.repaired
    compared = 0
    unlisted = 0
    first = frames
    for start in range(0, frames, max(frames // _PROBES, length)):
        before, after = (read(reader, start, min(start + length, frames)) for reader in (original, restored))
        free = ~repairs.shifted(-start).mask(*before.shape)
        compared += int(np.sum(free & ((before != 0) | (after != 0))))  # all silence is alike
        differing = start + np.nonzero(free & (before != after))[1]
        unlisted = unlisted + len(differing)
        first = differing.min(initial=first)
    check_samples(restored, original, unlisted, compared)
    warning = (
        f"{files.log}: does not list all repairs of {files.restored}, such as that at "
        f"{clock(first / rate, 3)}. The final will have only those that it lists."
    )
    return [warning] if unlisted else []


def read(reader: AudioReader, start: int, stop: int) -> Singles:
    """Channels by frames."""
    blocks = []
    count = 0
    for block in reader.blocks(start):
        blocks.append(block[: stop - start - count])
        if (count := count + len(block)) >= stop - start:
            break
    return displayable(blocks)
