"""Fits the judge on the spans that it will itself come to see.

What a second look sees depends on the first look's verdicts, so the fit goes in rounds: each runs the
looks with the previous round's judge, on new discs.
"""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from benchmarks.fit.damage import Disc
from benchmarks.fit.training import Trainer
from declick.detect.bidirectional import find_alarms
from declick.detect.judge import Case, Judge
from declick.detect.looks import Findings, examine
from declick.models import rates
from declick.models.floor import model_floor
from declick.models.network import Network
from declick.repair import ends
from declick.settings import Settings

SIZES = (96, 48, 1)
_BATCH = 512
_NOISE = 0.12  # added to the standardised inputs, so that no verdict hangs on a fine detail


def looked_at(disc: Disc, judge: Judge) -> tuple[np.ndarray, Findings]:
    """The damaged audio with its ends continued, and what the looks find in it."""
    settings, margin = Settings(), ends.margin(disc.form)
    alarms = find_alarms(disc.damaged, disc.form, settings.detector, 1.0)
    audio, floor = ends.extended(disc.damaged, alarms, margin), model_floor(disc.damaged, disc.form)
    return audio, examine(audio, alarms.shifted(margin), disc.form.rate, floor, settings, judge)


def _helps(case: Case, damage: np.ndarray) -> np.ndarray:
    """Whether subtracting each span's estimate would bring the audio nearer the truth."""
    lengths = case.alarms.stop - case.alarms.start
    row, true = np.repeat(np.arange(len(lengths)), lengths), damage[case.alarms.samples()]

    def nearer(estimate: np.ndarray, actual: np.ndarray) -> np.ndarray:
        return np.bincount(row, estimate * (2 * actual - estimate), len(lengths)) > 0

    # A sharp click's estimate may be wrong in the bass and still right where the click is heard.
    inside = np.diff(row, prepend=-1) == 0
    in_treble = nearer(np.diff(case.damage, prepend=0) * inside, np.diff(true, prepend=0) * inside)
    return nearer(case.damage, true) | (in_treble & (case.depth == 0))


def examples(discs: Iterable[Disc], network: Network | None) -> tuple[np.ndarray, np.ndarray]:
    """The features and the truth of every span judged. Without a `network`, the truth judges."""
    features, labels = [], []
    for disc in discs:
        damage = [np.pad(disc.damaged - disc.truth, ((0, 0), (ends.margin(disc.form),) * 2))]
        levels = {}

        def judge(case: Case, damage: list = damage, levels: dict = levels) -> np.ndarray:
            levels[case.depth] = case.samples
            if case.depth == len(damage):
                # What the finer looks left: their own errors count as damage only where damage was.
                damage.append(rates.decimate(damage[-1]))
            truth = levels.setdefault("truth0", levels[0] - damage[0])
            for _ in range(case.depth):
                truth = rates.decimate(truth)
            label = _helps(case, damage[case.depth]) & _helps(case, case.samples - truth)
            features.append(case.features)
            labels.append(label)
            return (
                np.where(label, 4.0, -4.0) if network is None else network(case.features)[:, 0].astype(float)
            )

        looked_at(disc, judge)
    return np.concatenate(features), np.concatenate(labels)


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
