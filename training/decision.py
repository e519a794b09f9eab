"""Fits the decision, on the events that the judge finds on whole random discs."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from declick.alarms import Alarms, Kind, ranges
from declick.engine import stages
from declick.engine.chunk import Chunk
from declick.judge.decision import Guards, Neighbours, mean_odds, odds_of
from declick.judge.events import NAMES, gather
from declick.models.network import Fitted
from declick.settings import Settings
from declick.settings.presets import load_preset
from declick.thumps.ring import fit_rings
from training.chance import log_uniform, pick
from training.damage import Disc, disc
from training.judge import damage_of, helps
from training.learning import Learner
from training.music import SECONDS, Music

_CONDITIONS = {
    "clean": 26,
    "nearly clean": 12,
    "clicks": 17,
    "worn": 12,
    "gritty": 6,
    "dusty": 15,
    "scratched": 15,
    "gouged": 2,
}
_WAYS = {  # of running the stages, and their chances
    "default": (80, Settings()),
    "gentle": (3, load_preset("gentle")),
    "one pass": (3, Settings().updated({"judge.second_look": False})),
    "fast": (7, load_preset("fast")),
    "live": (9, load_preset("live")),
}
_AHEAD_S = 0.02  # that live audio knows of its future
_DISCS, _MOST_EVENTS = 48, 120  # of a step, and as a rule of each
_RATE, _DECAY, _NOISE = 2e-3, 0.3, 0.6
_ALONE = 0.04  # the chance that the neighbours are withheld, as they are without the automatic threshold
# What a wrong decision costs. In a clean recording a wrong repair is the only flaw there is. Elsewhere the
# cost grows with the change in the error, against the energy of a second of the disc's clicks.
_ON_CLEAN, _FAINT, _DEAREST_MISS, _DEAREST_HARM = 20.0, 0.1, 10.0, 15.0
_FEW, _DEAREST_DISC = 12, 150.0  # events of a clean recording that share its cost; all harm to one disc
_LOUD, _SURE = 1.0, 0.7
_THUMP, _THUMP_HARM = 2.0, 10.0


@dataclass(frozen=True)
class Case:
    """One disc's events."""

    table: np.ndarray
    times: np.ndarray
    seconds: float
    live: bool
    truths: np.ndarray  # by events: damage, the change in the error, thump, and whether a ring was tested
    condition: str
    excerpt: int


def cases(music: Music, excerpt: int, rng: Generator) -> list[Case]:
    """A new disc's case, unless it has no event."""
    condition = pick(rng, list(_CONDITIONS), list(_CONDITIONS.values()))
    seconds = pick(
        rng, (log_uniform(rng, 0.2, 2), rng.uniform(2, 4.5), rng.uniform(4.5, SECONDS)), (1, 5, 1.3)
    )
    seconds = min(seconds, 3) if condition == "gritty" else seconds  # they are slow, and hold plenty
    made = disc(music, excerpt, seconds, rng, condition=condition, high=0.04)
    way = pick(rng, list(_WAYS), [chance for chance, _ in _WAYS.values()])
    chunk, settings = Chunk.of(made.audio, made.form).continued(), _WAYS[way][1]
    hearing, layers = stages.passes(chunk, stages.bursts(chunk, settings), settings)
    events = gather(hearing, layers, made.form, whole=way != "live")
    if events is None:
        return []
    spans, clicks, seconds = events.spans, damage_of(made, chunk), made.audio.shape[1] / made.form.rate
    event, at = np.repeat(np.arange(len(spans)), spans.stop - spans.start), ranges(spans.start, spans.stop)
    rows = made.find_rows() if condition in ("scratched", "gouged") else Alarms()
    rows, anywhere = chunk.from_recording(rows).replace(channel=0), spans.replace(channel=0)
    # Each layer was found in what the earlier ones had left. Undoing their mistakes is no merit.
    true, pixels = clicks[:, at], np.tile(event, len(clicks))
    damage = helps(events.damage.ravel(), true.ravel(), pixels)
    for layer in range(1, events.layer.max() + 1):
        own = events.layer[event] == layer
        true[:, own] = events.subtracted(clicks, np.flatnonzero(damage & (events.layer < layer)))[:, at[own]]
        damage &= (events.layer != layer) | helps(events.damage.ravel(), true.ravel(), pixels)
    damage |= anywhere.overlapping(rows[rows.stop - rows.start > made.form.frames(8)]) >= 0
    change = np.abs(np.bincount(event, np.sum(events.damage * (2 * true - events.damage), axis=0)))
    change /= np.sum(clicks**2) / seconds + 1e-30
    bursts = events.bursts.replace(channel=0)
    thump = bursts.overlapping(rows[rows.kind == Kind.THUMP]) >= 0
    thump[thump] = _rings_help(made, chunk.to_recording(bursts[thump]))
    truths = np.array([damage, change, thump, bursts.stop > bursts.start])
    times = (spans.start - chunk.first) / made.form.rate
    return [Case(events.table.astype(np.float16), times, seconds, way == "live", truths, condition, excerpt)]


def _rings_help(made: Disc, bursts: Alarms) -> list[bool]:
    """Whether the ring fitted to each burst is more thump than music. One on a drum may not be."""
    starts, damage, helped = bursts.start.clip(0), made.thumps + made.clicks, []
    for start, ring in zip(
        starts, fit_rings(made.audio, list(zip(starts, bursts.stop, strict=True)), made.form), strict=True
    ):
        true = damage[:, start : start + max(made.form.frames(ring.duration_ms), 1)]
        estimate = ring.drawn(true.shape[1], made.form)
        helped.append(np.sum(estimate * (2 * true - estimate)) > 0)
    return helped


def _lessons(case: Case) -> np.ndarray:
    """By events: damage, the cost of a mistake about that, thump, and the cost of a mistake about that."""
    damage, change, thump, tested = case.truths
    cost = np.minimum(_FAINT + 2 * np.sqrt(change), np.where(damage, _DEAREST_MISS, _DEAREST_HARM))
    if case.condition == "clean":
        cost = np.maximum(cost, _ON_CLEAN * min(_FEW / len(cost), 1))
    # Or a few discs with hundreds of click-like notes would rule the fit, and be learned by heart.
    harm = np.sum(cost * (damage == 0) * case.table[:, NAMES.index("span_confidence")])
    cost *= np.where(damage, 1, min(_DEAREST_DISC / (harm + 1e-9), 1))
    return np.array([damage, cost, thump, np.where(thump, _THUMP, _THUMP_HARM) * tested])


def _neighbours(case: Case, rows: slice) -> Neighbours:
    """Of the events `rows`, as if the recording held no more."""
    times = case.times[rows]
    begin, end = times[0] if rows.start else 0.0, times[-1] if rows.stop < len(case.times) else case.seconds
    return Neighbours.of(times, begin, times + _AHEAD_S if case.live else end)


def _loss(learner: Learner, batch: list[Case], rng: Generator, noise: float) -> torch.Tensor:
    tables, arounds, truths, count = [], [], [], 0
    for case in batch:
        most = _MOST_EVENTS * pick(rng, (1, 8), (7, 1))
        first = np.clip(rng.integers(len(case.times)) - most // 2, 0, max(len(case.times) - most, 0))
        rows = slice(first, first + most)
        tables.append(case.table[rows])
        size = len(tables[-1])
        around = Neighbours.none(size) if rng.random() < _ALONE else _neighbours(case, rows)
        arounds.append(around._replace(first=around.first + count, stop=around.stop + count))
        truths.append([*_lessons(case)[:, rows], np.full(size, min(1, (30 / size) ** 0.5) / 3)])
        count += size
    around = Neighbours._make(np.hstack(column) for column in zip(*arounds, strict=True))
    odds = odds_of(learner, learner.noisy(np.concatenate(tables), noise), around)
    damage, cost, thump, thump_cost, weight = learner.constant(np.hstack(truths))
    parts = (odds.damage, damage, weight), (odds.worth, damage, cost), (odds.thump, thump, thump_cost)
    losses = (functional.binary_cross_entropy_with_logits(*part, reduction="sum") for part in parts)
    return sum(losses) / (10 * len(batch))


def fit(seen: list[Case], unseen: list[Case], steps: int, seed: int) -> Fitted:
    rng = np.random.default_rng(seed)
    learner = Learner(np.concatenate([case.table[::7] for case in seen]), seed, _RATE, _DECAY)
    for step in range(steps):
        _loss(
            learner, [seen[index] for index in rng.integers(len(seen), size=_DISCS)], rng, _NOISE
        ).backward()
        learner.step(step / steps)
    with torch.no_grad():
        for name, own in (("fitted", seen[: len(unseen)]), ("held-out", unseen)):
            print(
                f"decision: a loss of {_loss(learner, own, np.random.default_rng(0), 0):.3f} on {name} discs"
            )
    return learner.fitted()


def best_guards(members: list[Fitted], unseen: list[Case]) -> Guards:
    """Those that cost least on music that the members have not heard, and on which they are too sure."""
    tables = [case.table.astype(np.float32) for case in unseen]
    odds = [
        mean_odds(members, table, _neighbours(case, slice(0, len(table))))
        for case, table in zip(unseen, tables, strict=True)
    ]
    lessons = [_lessons(case)[:2] for case in unseen]

    def loss(guards: Guards) -> float:
        total = 0.0
        for own, table, (damage, cost) in zip(odds, tables, lessons, strict=True):
            wrongness = guards.worth(own, table) * (1 - 2 * damage)
            total += min(_MOST_EVENTS / len(table), 1) * cost @ np.logaddexp(0, wrongness)
        return total

    best = min(map(Guards._make, product(np.arange(0, 1, 0.05), np.arange(0, 8, 0.25))), key=loss)
    left = loss(best) / loss(Guards(0, -np.inf))
    print(f"decision: guards of {np.round(best, 2)} leave {left:.2f} of the held-out loss")
    return best


def is_hard(case: Case) -> bool:
    """Whether the judge is sure of a loud event that is music."""
    damage, change, _, _ = case.truths
    return bool(
        np.any((damage == 0) & (change > _LOUD) & (case.table[:, NAMES.index("span_confidence")] > _SURE))
    )
