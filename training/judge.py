"""Fits the judge on the spans that it will itself come to see.

What a second look sees depends on the first look's verdicts, so the fit goes in rounds: each runs the
looks with the previous round's judge, on new discs.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from declick.alarms import Alarms
from declick.engine import stages
from declick.engine.chunk import Chunk
from declick.judge.network import Case, Judge
from declick.models import rates
from declick.models.network import Network
from declick.repair import ends
from declick.settings import Settings
from training.damage import Disc
from training.onset import wald_across
from training.optimiser import Trainer

SIZES = (128, 64, 1)
_BATCH = 512
_MOST_ROWS = 100  # of one look, so that dense discs do not drown the others
_ONSET_MODELS = ((64, 4), (256, 8))  # window and order of the Wald tests on offer
ONSET_COLUMNS = len(_ONSET_MODELS)
_LIVE_SHARE = 0.1  # of the discs get the forward detector alone, as live audio does
_NOISE = 0.2  # added to the standardised inputs, so that no verdict hangs on a fine detail


def judged(disc: Disc, judge: Judge, settings: Settings) -> stages.Verdicts:
    chunk = Chunk.of(disc.damaged, disc.form)
    return stages.find_clicks(chunk, stages.bursts(chunk, settings), settings, by=judge)


def _helps(case: Case, true: np.ndarray) -> np.ndarray:
    """Whether subtracting each span's estimate would bring the audio nearer the truth."""
    lengths = case.alarms.stop - case.alarms.start
    row = np.repeat(np.arange(len(lengths)), lengths)

    def nearer(estimate: np.ndarray, actual: np.ndarray) -> np.ndarray:
        return np.bincount(row, estimate * (2 * actual - estimate), len(lengths)) > 0

    # A sharp click's estimate may be wrong in the bass and still right where the click is heard.
    inside = np.diff(row, prepend=-1) == 0
    in_treble = nearer(np.diff(case.damage, prepend=0) * inside, np.diff(true, prepend=0) * inside)
    return nearer(case.damage, true) | (in_treble & (case.depth == 0))


class _Teacher:
    """A judge that notes each span's features and its truth. Without a `network`, the truth judges."""

    def __init__(self, disc: Disc, network: Network | None, rng: Generator) -> None:
        self.network, self.rng, self.floor = network, rng, disc.form.noise_floor
        self.features, self.labels = [], []
        self.damage = [
            np.pad(disc.damaged - disc.truth + disc.grain, ((0, 0), (ends.margin(disc.form),) * 2))
        ]
        self.truth = [np.pad(disc.truth, ((0, 0), (ends.margin(disc.form),) * 2))]

    def __call__(self, case: Case) -> np.ndarray:
        while len(self.damage) <= case.depth:
            self.damage.append(rates.decimate(self.damage[-1]))
            self.truth.append(rates.decimate(self.truth[-1]))
        where = case.alarms.samples()
        # At a lower rate, damage counts only as far as the finer looks have left it.
        left = case.samples[where] - self.truth[case.depth][where]
        label = _helps(case, self.damage[case.depth][where]) & (_helps(case, left) | (case.depth == 0))
        kept = self.rng.permutation(len(label))[:_MOST_ROWS]
        self.features.append(np.hstack([case.features[kept], self._onsets(case, case.alarms[kept])]))
        self.labels.append(label[kept])
        return (
            np.where(label, 4.0, -4.0)
            if self.network is None
            else self.network(case.features)[:, 0].astype(float)
        )

    def _onsets(self, case: Case, spans: Alarms) -> np.ndarray:
        statistics = np.zeros((len(spans), ONSET_COLUMNS), np.float32)
        for channel, samples in enumerate(case.samples):
            own = spans.channel == channel
            for column, (window, order) in enumerate(_ONSET_MODELS):
                statistics[own, column] = wald_across(
                    samples,
                    spans.start[own],
                    spans.stop[own],
                    window=window,
                    order=order,
                    noise_floor=self.floor,
                )
        return np.log1p(np.abs(statistics))


def examples(disc: Disc, network: Network | None, rng: Generator) -> tuple[list, list]:
    """Each look's features and truths. The last `ONSET_COLUMNS` are the Wald test's."""
    teacher, direction = _Teacher(disc, network, rng), "forward" if rng.random() < _LIVE_SHARE else "both"
    judged(disc, teacher, Settings().updated({"detector.direction": direction}))
    return teacher.features, teacher.labels


def fit(features: np.ndarray, labels: np.ndarray, steps: int, rng: Generator) -> Network:
    trainer = Trainer(features, SIZES, 0.1, rng)
    # A mistake about a span with much evidence is the one that is heard.
    chances = np.cumsum(np.clip(features[:, 1].astype(float) - 0.5, 1, 6))
    for step in range(steps):
        rows = np.searchsorted(chances, rng.uniform(0, chances[-1], _BATCH))
        noise = rng.random((_BATCH, features.shape[1]), np.float32) - np.float32(0.5)
        values = trainer.forward(features[rows] + noise * (_NOISE * 12**0.5 * trainer.spread))
        slope = (expit(values[-1]) - labels[rows, None]) / _BATCH
        trainer.step(trainer.gradients(values, slope), 3e-3, step / steps)
    return trainer.network()


def surprise(network: Network, features: np.ndarray, labels: np.ndarray) -> float:
    """The mean cross-entropy, in nats."""
    return float(np.logaddexp(0, network(features)[:, 0] * np.where(labels, -1, 1)).mean())
