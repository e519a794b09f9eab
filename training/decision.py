"""Fits the decision, on the events that the search finds on whole random discs."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from declick.alarms import Alarms, Kind
from declick.clicks.decision import MEMBERS, Guards, Neighbours, among_others, mean_odds, odds_of
from declick.clicks.features.events import COLUMNS, NAMES
from declick.damage.thumps.ring import fit_rings
from declick.engine.examine import examine
from declick.models.network import Fitted, chance
from declick.settings import Settings
from declick.settings.presets import load_preset
from training.chance import pick
from training.damage import Disc
from training.learning import Learner
from training.music import SECONDS
from training.truth import Truth

_WAYS = {  # of running the search, and their chances
    "default": (72, Settings()),
    "decrackle": (12, Settings().updated({"mend.decrackle": True})),
    "one rate": (2, Settings().updated({"judge.coarse_looks": False, "mend.tails": False})),
    "one pass": (2, Settings().updated({"judge.second_look": False})),
    "forward": (4, Settings().updated({"detector.direction": "forward"})),
    "live": (8, load_preset("live")),
}
_OPTIONAL = {"closeup": 0.1, "rings": 0.08}  # features that a setting leaves out, and the chance of that
_AHEAD_S = 0.02  # that live audio knows of its future
_DISCS, _MOST_EVENTS = 48, 120  # of a step, and as a rule of each
_RATE, _DECAY, _NOISE = 2e-3, 0.2, 0.35
_ALONE = 0.04  # the chance that the neighbours are withheld, as they are without the automatic threshold
# What a wrong decision costs. In a clean recording a wrong repair is the only flaw there is. Elsewhere the
# cost grows with the change in the error, against the energy of a second of the disc's clicks.
_ON_CLEAN, _FAINT, _DEAREST_MISS, _DEAREST_HARM = 20.0, 0.1, 10.0, 15.0
_FEW, _DEAREST_DISC = 12, 150.0  # events of a clean recording that share its cost; all harm to one disc
_THUMP, _THUMP_HARM, _STEP = 2.0, 6.0, 1.0
# Wear is taken to be rarer than it is among the discs, unless the user says that there is some.
_WEAR_BY_DEFAULT, _WEAR_WHEN_TOLD, _CLEAN_WHEN_TOLD = 0.1, 5.0, 0.1
_ODDS = NAMES.index("odds")


@dataclass(frozen=True)
class Case:
    """One disc's events."""

    table: np.ndarray
    times: np.ndarray
    seconds: float
    live: bool
    truths: np.ndarray  # by events: damage, the change in the error, thump, and step
    condition: str


def cases(made: Disc, rng: Generator) -> list[Case]:
    """A disc's case, unless it has no event."""
    settings = pick(
        rng, [settings for _, settings in _WAYS.values()], [chance for chance, _ in _WAYS.values()]
    )
    live = settings.mode == "live"
    truth = Truth.of(made, SECONDS, rng, at_own_rate=live)
    chunk, found = truth.chunk, examine(truth.chunk, settings)
    if found.events is None:
        return []
    seconds, (damage, change) = chunk.recorded.shape[1] / chunk.form.rate, truth.of_events(found.events)
    scratches = truth.rows.of_kind(Kind.THUMP)
    thump = truth.reached(found.spans, scratches[_rings_help(truth, scratches)])
    truths = np.array(
        [damage, change * seconds / (np.sum(truth.clicks**2) + 1e-30), thump, truth.joins(found.events)]
    )
    times = (found.spans.start - chunk.first).clip(0) / chunk.form.rate
    return [Case(found.table.astype(np.float16), times, seconds, live, truths, made.condition)]


def _rings_help(truth: Truth, bursts: Alarms) -> np.ndarray:
    """Whether the ring fitted to each burst is more thump than music. One on a drum may not be."""
    scratches, form, helped = bursts.replace(channel=0).merged(), truth.chunk.form, []
    rings = fit_rings(truth.chunk.audio, [(row.start, row.stop) for row in scratches], form)
    for start, ring in zip(scratches.start, rings, strict=True):
        true = (truth.thumps + truth.clicks)[:, start : start + max(form.frames(ring.duration_ms), 1)]
        estimate = ring.drawn(true.shape[1], form)
        helped.append(np.sum(estimate * (2 * true - estimate)) > 0)
    return truth.reached(bursts, scratches[np.array(helped, bool)])


def _targets(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """For each of the `Odds` by events: the truth, and what a mistake about it costs."""
    damage, change, thump, step = case.truths
    cost = np.minimum(_FAINT + 2 * np.sqrt(change), np.where(damage, _DEAREST_MISS, _DEAREST_HARM))
    if case.condition == "clean":
        cost = np.maximum(cost, _ON_CLEAN * min(_FEW / len(cost), 1))
    # Or a few discs with hundreds of click-like notes would rule the fit, and be learned by heart.
    harm = np.sum(cost * (damage == 0) * chance(case.table[:, _ODDS]))
    cost *= np.where(damage, 1, min(_DEAREST_DISC / (harm + 1e-9), 1))
    usual = np.where(damage * (case.condition == "fuzzy"), _WEAR_BY_DEFAULT, 1)
    told = {"fuzzy": _WEAR_WHEN_TOLD, "clean": _CLEAN_WHEN_TOLD}.get(case.condition, 1)
    each = np.full(len(cost), (30 / min(max(len(cost), 30), _MOST_EVENTS)) ** 0.5 / 3)
    ringing = np.where(thump, _THUMP, _THUMP_HARM) * case.table[:, NAMES.index("ring.tested")]
    costs = usual * each, usual * cost, told * cost, ringing, _STEP * damage * np.maximum(step, each / 3)
    return np.array([damage, damage, damage, thump, step]), np.array(costs)


def _neighbours(case: Case, rows: slice) -> Neighbours:
    """Of the events `rows`, as if the recording held no more."""
    times = case.times[rows]
    begin, end = times[0] if rows.start else 0.0, times[-1] if rows.stop < len(case.times) else case.seconds
    return Neighbours.of(times, begin, times + _AHEAD_S if case.live else end)


def _whole(case: Case) -> tuple[np.ndarray, Neighbours]:
    around = _neighbours(case, slice(0, len(case.times)))
    return among_others(case.table, around), around


def _loss(
    learner: Learner, batch: list[tuple[Case, np.ndarray]], rng: Generator, noise: float
) -> torch.Tensor:
    tables, arounds, targets, count = [], [], [], 0
    for case, wanted in batch:
        most = _MOST_EVENTS * pick(rng, (1, 6), (7, 1))
        first = np.clip(rng.integers(len(case.times)) - most // 2, 0, max(len(case.times) - most, 0))
        rows = slice(first, first + most)
        around = Neighbours.none(len(case.times[rows])) if rng.random() < _ALONE else _neighbours(case, rows)
        table = case.table[rows].astype(np.float32)
        for group, left_out in _OPTIONAL.items():
            table[:, COLUMNS[group]] *= rng.random() > left_out
        tables.append(table)
        arounds.append(around._replace(first=around.first + count, stop=around.stop + count))
        targets.append(wanted[..., rows])
        count += len(table)
    around = Neighbours._make(np.hstack(column) for column in zip(*arounds, strict=True))
    odds = torch.stack(
        odds_of(learner, learner.noisy(among_others(np.concatenate(tables), around), noise), around)
    )
    truths, costs = learner.constant(np.concatenate(targets, axis=2))
    return functional.binary_cross_entropy_with_logits(odds, truths, costs, reduction="sum") / (
        10 * len(batch)
    )


def fit(seen: list[Case], unseen: list[Case], steps: int, seed: int) -> tuple[Fitted, float]:
    return averaged([member(seen, steps, seed + number) for number in range(MEMBERS)], unseen)


def averaged(members: list[Fitted], unseen: list[Case]) -> tuple[Fitted, float]:
    """The members' stacked weights with their guards, and their mean cost on an `unseen` disc."""
    guards, loss = _best_guards(members, unseen)
    stacks = {name: np.stack([each.weights[name] for each in members]) for name in members[0].weights}
    return Fitted(stacks | {"guards": np.array(guards)}), loss


def member(seen: list[Case], steps: int, seed: int) -> Fitted:
    rng, pairs = np.random.default_rng(seed), [(case, np.array(_targets(case), np.float32)) for case in seen]
    learner = Learner(np.concatenate([_whole(case)[0][::7] for case in seen]), seed, _RATE, _DECAY)
    for step in range(steps):
        _loss(
            learner, [pairs[index] for index in rng.integers(len(seen), size=_DISCS)], rng, _NOISE
        ).backward()
        learner.step(step / steps)
    return learner.fitted()


def _best_guards(members: list[Fitted], unseen: list[Case]) -> tuple[Guards, float]:
    """Those that cost least on music that the network has not heard, and is too sure of."""
    tables = [case.table.astype(np.float32) for case in unseen]
    odds = [mean_odds(members, *_whole(case)) for case in unseen]
    targets = [_targets(case) for case in unseen]

    def loss(guards: Guards) -> float:
        total = 0.0
        for own, table, (truths, costs) in zip(odds, tables, targets, strict=True):
            wrongness = guards.applied(own, table).worth * (1 - 2 * truths[1])
            total += min(_MOST_EVENTS / len(table), 1) * costs[1] @ np.logaddexp(0, wrongness)
        return float(total / len(unseen))

    losses = {guards: loss(guards) for guards in map(Guards, np.arange(0, 0.4, 0.1))}
    best = min(losses, key=losses.get)
    return best, losses[best]
