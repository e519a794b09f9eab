"""Fits the decision, with each mistake priced by how audible it is.

One fit alone has whims of its own about sounds that it has never met. So several teachers are fitted, and
the shipped network learns their mean odds, as in "Distilling the knowledge in a neural network".
"""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from declick.clicks.decision import Neighbours, among_others, odds_of
from declick.clicks.features.events import COLUMNS, NAMES
from declick.models.network import Fitted, sigmoid
from training.cases import Case
from training.chance import pick
from training.learning import Learner

TEACHERS = 4
_TEMPERATURE = 2.0  # divides the odds that are taught, so that the sure ones teach too
_OPTIONAL = {"closeup": 0.1, "rings": 0.08}  # features that a setting leaves out, and the chance of that
_AHEAD_S = 0.02  # that live audio knows of its future
_DISCS, _MOST_EVENTS = 64, 80  # of a step, and as a rule of each
_LEARNING_RATE = 2e-3
_DECAY = 0.2
_NOISE = 0.4
_ALONE = 0.04  # the chance that the neighbours are withheld, as they are without the automatic threshold
_POPS_KEPT = {1: 6, 2: 3, 99: 1}  # how many of a well-kept disc's pops a step sees, and the chances of that

# An event is heard once it stands so many dB above the music, give or take the second figure.
_HEARD_DB, _HEARD_WITHIN_DB = 8.5, 1.0
# A mistake about it then costs this much, twice as much for so many dB more, and no more than the last.
_AT_HEARD, _DOUBLING_DB, _MOST_COST = 1.5, 12.0, 5.0
_IN_CRACKLE = 0.15  # the least where a disc crackles, as faint clicks add up
_FOR_ERROR, _MOST_FOR_ERROR = 2.0, 10.0  # where a disc crackles: more by the root of its share of the error
_HARM_IN_CRACKLE = 1.5  # times a miss: a wrong repair adds a new sound, which the crackle masks less
_QUIET_DISCS = ("clean", "well kept", "spliced")
_BLEMISH = 2.0  # the least for a needless repair on one of those, where nothing else is amiss
_FAINT_PART = 0.6  # and the least for a mistake about damage there
_SAME_POP_S = 0.015
_MOST_HARM = 150.0  # of one disc, or a few with hundreds of click-like notes would be learned by heart
_WEAR = 0.7  # the weight of missed wear, which is like brass, and has a stage of its own
_THUMP = 2.0
_THUMP_HARM = 6.0
_STEP = 1.0
_ODDS, _TESTED, _STANDING = map(NAMES.index, ("odds", "ring.tested", "standing"))


def _targets(case: Case) -> np.ndarray:
    """Return the right answers and what a mistake costs, each by the `Odds` by events.

    On a quiet disc, damage that nobody would hear is not worth a repair. The fit is told so outright: a low
    cost for missing it would teach little, because the music that resembles it is learned by heart.
    """
    truths = case.truths
    damage = case.truths["damage"]
    standing = 10 * case.table[:, _STANDING].astype(float)
    heard = sigmoid((standing - _HEARD_DB) / _HEARD_WITHIN_DB)
    cost = np.minimum(_AT_HEARD * heard * 2 ** ((standing - _HEARD_DB) / _DOUBLING_DB), _MOST_COST)
    if case.condition in _QUIET_DISCS:
        # The faint parts of a pop go with the rest of it.
        times = truths["time"][damage]
        heard[damage] = np.max(
            heard[damage] * (np.abs(times - times[:, None]) < _SAME_POP_S), axis=1, initial=0
        )
        worth = damage * heard
        cost = np.maximum(cost, np.where(damage, _FAINT_PART, _BLEMISH))
    else:
        for_error = np.minimum(_FOR_ERROR * np.sqrt(truths["change"]), _MOST_FOR_ERROR)
        worth = damage
        cost = np.maximum(cost, _IN_CRACKLE + for_error) * np.where(damage, 1, _HARM_IN_CRACKLE)
    harm = np.sum(cost * ~damage * sigmoid(case.table[:, _ODDS]))
    cost *= np.where(damage, _WEAR if case.condition == "fuzzy" else 1, min(_MOST_HARM / (harm + 1e-9), 1))
    ringing = np.where(truths["thump"], _THUMP, _THUMP_HARM) * case.table[:, _TESTED]
    joining = _STEP * damage * np.where(truths["step"], 1, 0.1)
    return np.array([[worth, truths["thump"], truths["step"]], [cost, ringing, joining]], np.float32)


def neighbours(case: Case, rows: slice = slice(0, None)) -> Neighbours:
    """Return the neighbours of the events `rows`, as if the recording held no more."""
    every = case.truths["time"]
    times = case.truths["time"][rows]
    begin = times[0] if rows.start else 0.0
    end = times[-1] if rows.stop is not None and rows.stop < len(every) else case.seconds
    return Neighbours.of(times, begin, times + _AHEAD_S if case.live else end)


def _batch(cases: list[Case], rng: Generator) -> tuple[np.ndarray, Neighbours, np.ndarray]:
    """Return a stretch of each of `cases`: the inputs, their neighbours, and the answers with their costs."""
    tables = []
    arounds = []
    targets = []
    count = 0
    for case in cases:
        if case.condition == "well kept":
            kept = pick(rng, list(_POPS_KEPT), list(_POPS_KEPT.values()))
            case = case.with_pops(rng.permutation(case.pops)[:kept])
        events = len(case.table)
        most = _MOST_EVENTS * pick(rng, (1, 6), (7, 1))
        first = np.clip(rng.integers(events) - most // 2, 0, max(events - most, 0))
        rows = slice(first, first + most)
        table = case.table[rows].astype(np.float32)
        around = Neighbours.none(len(table)) if rng.random() < _ALONE else neighbours(case, rows)
        for group, left_out in _OPTIONAL.items():
            table[:, COLUMNS[group]] *= rng.random() > left_out
        tables.append(table)
        arounds.append(around._replace(first=around.first + count, stop=around.stop + count))
        targets.append(_targets(case)[..., rows])
        count += len(table)
    around = Neighbours._make(np.hstack(column) for column in zip(*arounds, strict=True))
    return among_others(np.concatenate(tables), around), around, np.concatenate(targets, axis=2)


def fit(seen: list[Case], steps: int, seed: int, teachers: Sequence[Fitted] = ()) -> Fitted:
    """Fit a network to the truth, or to the mean odds of `teachers` if there are any."""
    rng = np.random.default_rng(seed)
    examples = np.concatenate([among_others(case.table, neighbours(case))[::7] for case in seen[::4]])
    learner = Learner(examples, seed, _LEARNING_RATE, _DECAY)
    for step in range(steps):
        table, around, targets = _batch([seen[index] for index in rng.integers(len(seen), size=_DISCS)], rng)
        # Teachers have an answer for any input, so their pupil meets every amount of noise.
        inputs = learner.noisy(table, _NOISE * (rng.uniform(0, 1.3) if teachers else 1))
        odds = torch.stack(odds_of(learner, inputs, around))
        answers, weights = learner.constant(targets)
        if teachers:
            answers = torch.sigmoid(
                learner.constant(_mean_odds(teachers, inputs.numpy(), around)) / _TEMPERATURE
            )
            odds = odds / _TEMPERATURE
        loss = functional.binary_cross_entropy_with_logits(odds, answers, weights, reduction="sum")
        (loss / (10 * _DISCS)).backward()
        learner.step(step / steps)
    return learner.fitted()


def _mean_odds(networks: Sequence[Fitted], table: np.ndarray, around: Neighbours) -> np.ndarray:
    return np.mean([odds_of(network, table, around) for network in networks], axis=0)


def loss(networks: Sequence[Fitted], unseen: list[Case]) -> float:
    """Return the mean cost of the networks' joint mistakes, on discs that are new to them."""
    table, around, (answers, weights) = _batch(unseen, np.random.default_rng(0))
    odds = _mean_odds(networks, table, around)[0]
    return float(weights[0] @ (np.logaddexp(0, odds) - answers[0] * odds) / len(unseen))
