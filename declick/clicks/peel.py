"""Takes damage off pass by pass where the decision is not asked: in a log's rows, or in wear."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, ranges
from declick.clicks.edges import GUARD, Search, find_edges
from declick.clicks.judge import fitted_judge
from declick.clicks.passes import Candidates, Layer, Level, best_of_each, lay
from declick.models.network import sigmoid
from declick.models.whitening import Whitened, refitted, whiten
from declick.runtime.arrays import Bools

_PIECE = 48  # frames of a row that are examined at once
_FAIR = 0.25  # the confidence of a span that has its block fitted and examined again

Suspect = Callable[[Whitened, Bools], Alarms]
"""Gives the alarms in some blocks of the models."""


class Effort(NamedTuple):
    passes: int
    longest: int  # frames of a span
    least_evidence: float  # a log Bayes factor
    music_share: float = 1.0  # as in `Search`


def peeled(level: Level, effort: Effort, suspect: Suspect, accept: Callable[[Alarms], Bools]) -> Layer:
    """Return the spans that are taken off `level`, with the judge's confidence in each, and what is left.

    `accept` chooses among the spans to which the alarms of `suspect` lead.
    """
    music = whiten(level.audio, level.rate, level.floor)
    repaired = level.audio.copy()
    spans = Alarms()
    raw = music.forward.copy()
    blocks = np.ones(music.powers.shape[1], np.bool_)
    first, last = max(level.first, GUARD), min(level.last, level.audio.shape[1] - GUARD)
    for number in range(effort.passes):
        if number:
            music = refitted(music, repaired, np.flatnonzero(blocks))
        again = spans[blocks[spans.start // music.hop]]
        alarms = suspect(music, blocks).clipped(first, last)
        alarms = Alarms.chain([again, alarms[alarms.overlapping(again) < 0]])
        none = np.zeros(len(alarms), np.bool_)
        wanted = Search(alarms.channel, alarms.start, alarms.stop, none, effort.longest, effort.music_share)
        found = find_edges(music, level.audio, wanted)
        worthy = (found.evidence.max(axis=1) > effort.least_evidence) & (found.stop > found.start)
        best = best_of_each(found, alarms.channel, worthy)
        if not len(best):
            break
        found, alarms = found.only(best), alarms[best].replace(strength=found.peak[best])
        odds, _ = fitted_judge(Candidates(level, music, raw, alarms, found, none[best], not number))
        new = alarms.replace(start=found.start, stop=found.stop, confidence=sigmoid(odds))
        taken = np.flatnonzero(accept(new))
        stale = spans.overlapping(new[taken]) >= 0
        repaired[spans[stale].samples()] = level.audio[spans[stale].samples()]
        lay(found, new.channel, taken[np.argsort(found.evidence[taken].max(axis=1))], repaired)
        spans = Alarms.chain([spans[~stale], new[taken]])
        new = new[taken]
        blocks = np.bincount(new.start[new.confidence > _FAIR] // music.hop, minlength=len(blocks)) > 0
    no_features = np.zeros((len(spans), 0), np.float32)
    return Layer(level, spans, no_features, np.ones(len(spans), np.bool_), repaired, music.noise())


def within(rows: Alarms) -> Suspect:
    """Return what has `peeled` examine all of `rows`, piece by piece, in place of a detector."""
    counts = -(-(rows.stop - rows.start) // _PIECE)
    pieces = rows[np.repeat(np.arange(len(rows)), counts)]
    start = pieces.start + _PIECE * ranges(np.zeros_like(counts), counts)
    pieces = pieces.replace(start=start, stop=np.minimum(start + _PIECE, pieces.stop))
    return lambda music, blocks: pieces[blocks[np.minimum(pieces.start // music.hop, len(blocks) - 1)]]
