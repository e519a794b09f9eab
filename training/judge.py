"""Fits the judge on the spans that it will itself come to see.

What a later pass sees depends on the earlier verdicts, so the fit goes in rounds. In the first, the truth
judges.
"""

import numpy as np
from numpy.random import Generator
from torch.nn import functional

from declick.alarms import Alarms, Kind
from declick.clicks.examine import searched
from declick.clicks.features import spans
from declick.clicks.features.span_names import AT
from declick.clicks.judge import span_odds
from declick.clicks.passes import Candidates
from declick.models import rates
from declick.models.network import Fitted
from declick.settings import Settings
from training.damage import Disc
from training.learning import Learner
from training.truth import Truth, helps

_SECONDS = 2.0  # of a disc
_MOST_ROWS = 80  # of one pass, so that dense discs do not drown the others
_FORWARD_SHARE = 0.1  # of the discs get the forward detector alone, as live audio does
_BATCH = 1024
_LEARNING_RATE = 2e-3
_DECAY = 0.1
_NOISE = 0.15


class _Recorder:
    """A judge that notes each span's features and its truth. Without a `network`, the truth judges."""

    def __init__(self, truth: Truth, network: Fitted | None, rng: Generator) -> None:
        self.damage = [truth.clicks]
        self.music = [truth.chunk.audio - truth.clicks]
        self.joins = truth.rows.of_kind(Kind.STEP)
        self.network = network
        self.rng = rng
        self.tables: list[np.ndarray] = []

    def __call__(self, found: Candidates) -> tuple[np.ndarray, np.ndarray]:
        level = found.level
        features = spans.describe(found)
        while len(self.damage) <= level.depth:
            self.damage.append(rates.decimate(self.damage[-1], rates.STEP))
            self.music.append(rates.decimate(self.music[-1], rates.STEP))
        rows = Alarms.of(found.alarms.channel, found.spans.start, found.spans.stop)
        where = rows.samples()
        row = np.repeat(np.arange(len(rows)), rows.stop - rows.start)
        repairs = Alarms.of(0, found.spans.offset, found.spans.offset + rows.stop - rows.start).samples()[1]
        estimate = level.audio[where] - found.spans.repairs[repairs]
        truth = helps(estimate, self.damage[level.depth][where], row)
        if level.depth:  # damage counts only as far as the finer layers have left it
            truth &= helps(estimate, level.audio[where] - self.music[level.depth][where], row)
        else:
            truth |= rows.in_any_channel().overlapping(self.joins) >= 0
        table = np.column_stack([features, truth]).astype(np.float16)
        self.tables.append(table[self.rng.permutation(len(truth))[:_MOST_ROWS]])
        return np.where(truth, 4.0, -4.0) if self.network is None else span_odds(
            self.network, features
        ), features


def examples(made: Disc, rng: Generator, network: Fitted | None) -> list[np.ndarray]:
    """A table for each pass over part of a disc: the spans' features, and in the last column their truth."""
    truth = Truth.of(made, _SECONDS, rng)
    direction = "forward" if rng.random() < _FORWARD_SHARE else "both"
    recorder = _Recorder(truth, network, rng)
    searched(truth.chunk, Settings().updated({"detector.direction": direction}), recorder)
    return recorder.tables


def fit(table: np.ndarray, steps: int, seed: int) -> Fitted:
    rng = np.random.default_rng(seed)
    learner = Learner(table[:, :-1], seed, _LEARNING_RATE, _DECAY)
    # A mistake about a span with much evidence is the one that is heard.
    chances = np.cumsum(np.clip(table[:, AT.bayes_factor].astype(float) - 0.5, 1, 6))
    for step in range(steps):
        rows = table[np.searchsorted(chances, rng.uniform(0, chances[-1], _BATCH))]
        odds = span_odds(learner, learner.noisy(rows[:, :-1], _NOISE))
        functional.binary_cross_entropy_with_logits(odds, learner.constant(rows[:, -1])).backward()
        learner.step(step / steps)
    return learner.fitted()


def loss(network: Fitted, table: np.ndarray) -> float:
    """The mean cross-entropy, in nats."""
    return float(np.logaddexp(0, span_odds(network, table[:, :-1]) * (1 - 2 * table[:, -1])).mean())
