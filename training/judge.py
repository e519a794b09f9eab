"""Fits the judge on the spans that it will itself come to see.

What a second pass sees depends on the first one's verdicts, so the fit goes in rounds: each runs the passes
with the previous round's judge, on new discs.
"""

import numpy as np
from numpy.random import Generator
from torch.nn import functional

from declick.engine import stages
from declick.engine.chunk import Chunk
from declick.judge.inputs import AT
from declick.judge.layers import STEP
from declick.judge.network import Case, span_odds
from declick.models import rates
from declick.models.network import Fitted
from declick.settings import Settings
from training.damage import Disc, disc
from training.learning import Learner
from training.music import Music

_SECONDS = 2.0  # of a disc
_MOST_ROWS = 80  # of one pass, so that dense discs do not drown the others
_FORWARD_SHARE = 0.1  # of the discs get the forward detector alone, as live audio does
_BATCH, _RATE, _DECAY, _NOISE = 1024, 2e-3, 0.1, 0.15


def helps(estimate: np.ndarray, true: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Whether subtracting the samples of `estimate` in each `row` would bring the audio nearer the truth."""
    nearer = np.zeros(row.max(initial=-1) + 1, bool)
    # A rough estimate may be wrong in the bass where the repair that follows is not. Its slope tells more.
    for order in range(2):
        inside = np.diff(row, prepend=-1) * order == 0
        nearer |= np.bincount(row, estimate * (2 * true - estimate) * inside) > 0
        estimate, true = np.diff(estimate, prepend=0), np.diff(true, prepend=0)
    return nearer


def damage_of(made: Disc, chunk: Chunk) -> np.ndarray:
    return np.pad(made.clicks, ((0, 0), (chunk.first, chunk.first)))


class _Teacher:
    """A judge that notes each span's features and its truth. Without a `network`, the truth judges."""

    def __init__(self, audio: np.ndarray, damage: np.ndarray, network: Fitted | None, rng: Generator) -> None:
        self.damage, self.music = [damage.astype(np.float32)], [(audio - damage).astype(np.float32)]
        self.network, self.rng = network, rng
        self.taught: list[np.ndarray] = []

    def __call__(self, case: Case) -> np.ndarray:
        while len(self.damage) <= case.depth:
            self.damage.append(rates.decimate(self.damage[-1], STEP))
            self.music.append(rates.decimate(self.music[-1], STEP))
        where = case.alarms.samples()
        row = np.repeat(np.arange(len(case.alarms)), case.alarms.stop - case.alarms.start)
        truth = helps(case.damage, self.damage[case.depth][where], row)
        if case.depth:  # damage counts only as far as the finer layers have left it
            truth &= helps(case.damage, case.samples[where] - self.music[case.depth][where], row)
        self.taught.append(
            np.column_stack([case.features, truth])[self.rng.permutation(len(truth))[:_MOST_ROWS]]
        )
        return np.where(truth, 4.0, -4.0) if self.network is None else span_odds(self.network, case.features)


def examples(music: Music, excerpt: int, network: Fitted | None, rng: Generator) -> list[np.ndarray]:
    """A table for each pass over a new disc: the spans' features, and in the last column their truth."""
    made = disc(music, excerpt, _SECONDS, rng)
    chunk = Chunk.of(made.audio, made.form).continued()
    direction = "forward" if rng.random() < _FORWARD_SHARE else "both"
    settings = Settings().updated({"detector.direction": direction})
    teacher = _Teacher(chunk.audio, damage_of(made, chunk), network, rng)
    stages.passes(chunk, stages.bursts(chunk, settings), settings, teacher)
    return teacher.taught


def fit(table: np.ndarray, steps: int, seed: int) -> Fitted:
    rng, learner = np.random.default_rng(seed), Learner(table[:, :-1], seed, _RATE, _DECAY)
    # A mistake about a span with much evidence is the one that is heard.
    chances = np.cumsum(np.clip(table[:, AT.bayes_factor].astype(float) - 0.5, 1, 6))
    for step in range(steps):
        rows = table[np.searchsorted(chances, rng.uniform(0, chances[-1], _BATCH))]
        odds = span_odds(learner, learner.noisy(rows[:, :-1], _NOISE))
        functional.binary_cross_entropy_with_logits(odds, learner.constant(rows[:, -1])).backward()
        learner.step(step / steps)
    return learner.fitted()


def surprise(network: Fitted, table: np.ndarray) -> float:
    """The mean cross-entropy, in nats."""
    return float(np.logaddexp(0, span_odds(network, table[:, :-1].copy()) * (1 - 2 * table[:, -1])).mean())
