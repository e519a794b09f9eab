"""How many of the rows of each confidence are damage, on real grooves?

The clips are those of benchmarks.grooves, restored at the top sensitivity so that unsure rows are repaired
too. The last column is the measure's own error: the share that it calls damage among spans put at random.
"""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks import grooves
from benchmarks.corpus import Clip
from benchmarks.whole import restore_whole
from declick.alarms import Alarms
from declick.runtime.cores import usable_cores
from declick.settings import Settings

BOUNDS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.95, 0.99, 1.0)
_SELDOM = 0.95  # the quantile of the steady noise's energy that a repair must pass
_SHAMS = 150  # of a clip


def restored(clip: Clip, settings: Settings, spans: Alarms | None = None) -> tuple[np.ndarray, Alarms]:
    """The output, and the repaired rows."""
    output, rows = restore_whole(clip.damaged, clip.form, settings, spans)
    return output, rows.repaired


def are_damage(clip: Clip, output: np.ndarray, rows: Alarms) -> np.ndarray:
    """Whether each row's repair took more from the error's slope than steady noise would put in its span.

    To take anything at all is no proof: a repair smooths the hiss wherever it is put.
    """
    before, after = (np.diff(audio - clip.truth, axis=0, prepend=0) ** 2 for audio in (clip.damaged, output))
    change = before - after
    gained = np.array([change[row.start : row.stop + 1, row.channel].sum() for row in rows])
    steady = np.median(before, axis=0)[rows.channel] / stats.chi2.median(1)
    return gained > steady * stats.chi2.ppf(_SELDOM, rows.stop + 1 - rows.start)


def shams(clip: Clip, rows: Alarms) -> np.ndarray:
    """`are_damage` for spans as long as some of `rows`, at random places between them."""
    if not len(rows):
        return np.zeros(0, bool)
    rng = np.random.default_rng(0)
    like, start = rows[rng.integers(len(rows), size=_SHAMS)], rng.integers(len(clip.damaged), size=_SHAMS)
    spans = Alarms.of(like.channel, start, start + like.stop - like.start).clipped(0, len(clip.damaged))
    return are_damage(clip, *restored(clip, Settings(), Alarms.join([spans[spans.overlapping(rows) < 0]])))


def _outcomes(clip: Clip) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    output, rows = restored(clip, Settings(sensitivity=10.0))
    return rows.confidence, are_damage(clip, output, rows), shams(clip, rows)


def _print_row(name: str, outcomes: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> None:
    confidence, damage, sham = map(np.concatenate, zip(*outcomes, strict=True))
    rows, right = (np.histogram(confidence[which], BOUNDS)[0] for which in (slice(None), damage))
    cells = (f"{good / count:.2f}" if count else "" for good, count in zip(right, rows, strict=True))
    print(f"| {name} | {' | '.join(cells)} | {sham.mean():.2f} |")


def print_calibration(audio: Path) -> None:
    clips = [clip for name in ("worn", "light", "old", "spiky") for clip in grooves.clips(name, audio)]
    with ThreadPoolExecutor(usable_cores()) as pool:
        outcomes = list(pool.map(_outcomes, clips))
    discs, bins = [clip.name.rpartition("+")[2] for clip in clips], pairwise(BOUNDS)
    print(f"\n| confidence | {' | '.join(f'{low} to {high}' for low, high in bins)} | at random |")
    print("|---" * (len(BOUNDS) + 1) + "|")
    for disc in sorted(set(discs)):
        _print_row(disc, [own for own, its in zip(outcomes, discs, strict=True) if its == disc])
    _print_row("all", outcomes)
