"""Fits the judge's second network, on the events that the first finds on whole random discs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from declick.alarms import Kind
from declick.judge.decision import NAMES, Decisions, Neighbours, decisions
from declick.judge.examine import examine
from declick.models.network import Layers
from declick.models.rates import decimate
from training.chance import log_uniform, pick
from training.damage import disc
from training.judge import viewed
from training.learning import Learner
from training.music import SECONDS, Music

_CONDITIONS = {
    "clean": 30,
    "nearly clean": 10,
    "clicks": 22,
    "worn": 18,
    "dusty": 14,
    "scratched": 13,
    "gouged": 2,
}
_DISCS, _MOST_EVENTS = 48, 200  # of a step, and of each
_RATE, _DECAY = 2e-3, 0.3
_NOISE = 0.25  # added to the inputs, so that no verdict hangs on a fine detail
# What a wrong decision costs. In a clean recording a wrong repair is the only flaw there is. Elsewhere the
# cost grows with the event's energy against that of a second of the disc's clicks.
_ON_CLEAN, _FAINT, _DEAREST, _HARM = 25.0, 0.1, 6.0, 1.3
_THUMP_HARM = 4.0


@dataclass(frozen=True)
class Case:
    """One disc's events."""

    table: np.ndarray
    times: np.ndarray
    seconds: float
    live: bool
    damage: np.ndarray
    thump: np.ndarray
    cost: np.ndarray
    condition: str
    excerpt: int


def case(music: Music, judge: Layers, seed: tuple[int, ...], *, held_out: bool = False) -> Case | None:
    rng = np.random.default_rng(seed)
    condition = pick(rng, list(_CONDITIONS), list(_CONDITIONS.values()))
    seconds = pick(rng, (log_uniform(rng, 0.2, 2), rng.uniform(2, 5), rng.uniform(5, SECONDS)), (1, 5, 1.5))
    excerpt = rng.choice(np.flatnonzero(music.held_out == held_out))
    made = disc(music, excerpt, seconds, rng, condition=condition, high=0.04)
    chunk, view = viewed(made, rng)
    found = examine(view, judge, compare=chunk.first > 0)
    if found is None:
        return None
    clicks = np.pad(made.clicks, ((0, 0), (chunk.first, view.audio.shape[1] * view.factor - chunk.last)))
    clicks, where, lengths = (
        decimate(clicks, view.factor),
        found.tried.samples(),
        found.tried.stop - found.tried.start,
    )
    event = np.repeat(np.arange(len(lengths)), lengths)
    estimate, true = view.audio[where] - found.mended[where], clicks[where]
    energy, seconds = np.bincount(event, estimate**2), made.audio.shape[1] / made.form.rate
    # A sharp click's estimate may be wrong in the bass and still right where the click is heard.
    helps = np.zeros(len(lengths), bool)
    for order in range(3):
        inside = event == np.roll(event, order)
        helps |= np.bincount(event, estimate * (2.5 * true - estimate) * inside) > 0
        estimate, true = np.diff(estimate, prepend=0), np.diff(true, prepend=0)
    rows = view.from_recording(chunk.from_recording(made.rows)).replace(channel=0)
    tried = found.tried.replace(channel=0)
    damage = helps | (tried.overlapping(rows[rows.stop - rows.start > 0.005 * view.rate]) >= 0)
    thump = tried.overlapping(rows[rows.kind == Kind.THUMP]) >= 0
    share = energy / (np.sum(clicks**2) / len(clicks) / seconds + 1e-30)
    cost = np.minimum(_FAINT + 2 * np.sqrt(share), _DEAREST) * np.where(damage, 1, _HARM)
    cost = np.full(len(cost), _ON_CLEAN) if condition == "clean" else cost
    times = (found.peaks - view.inside.start) / view.rate
    return Case(
        found.table.astype(np.float16),
        times,
        seconds,
        chunk.first == 0,
        damage,
        thump,
        cost,
        condition,
        excerpt,
    )


def neighbours(taken: Case, rows: slice, rng: Generator) -> Neighbours:
    """Of the events `rows`, as if the recording held no more. Live audio has no future."""
    times = taken.times[rows]
    begin = times[0] if rows.start else 0.0
    end = times[-1] if rows.stop < len(taken.times) else taken.seconds
    around = Neighbours.of(times, begin, times + 0.02 if taken.live else end, alone=rng.random() < 0.04)
    return (
        around._replace(stop=np.minimum(around.stop, np.searchsorted(times, times + 0.02)))
        if taken.live
        else around
    )


def _loss(
    found: Decisions, damage: torch.Tensor, thump: torch.Tensor, cost: torch.Tensor, weight: torch.Tensor
) -> torch.Tensor:
    def surprise(odds: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
        return functional.binary_cross_entropy_with_logits(odds, truth, reduction="none")

    ringing = surprise(found.thump, thump) * (_THUMP_HARM - (_THUMP_HARM - 1) * thump)
    return (weight * surprise(found.damage, damage) + cost * surprise(found.worth, damage) + ringing).sum()


def _batch_loss(learner: Learner, cases: list[Case], rng: Generator, noise: float) -> torch.Tensor:
    tables, arounds, truths, count = [], [], [], 0
    for taken in cases:
        most = _MOST_EVENTS * pick(rng, (1, 5), (6, 1))
        first = rng.integers(max(len(taken.times) - most, 0) + 1)
        rows = slice(first, first + most)
        around = neighbours(taken, rows, rng)
        arounds.append(around._replace(first=around.first + count, stop=around.stop + count))
        tables.append(taken.table[rows])
        weight = np.full(len(tables[-1]), min(1, (30 / len(tables[-1])) ** 0.5) / 2)
        truths.append([taken.damage[rows], taken.thump[rows], taken.cost[rows], weight])
        count += len(weight)
    table = torch.from_numpy(np.concatenate(tables)).float()
    table += noise * 12**0.5 * (torch.rand(count, len(NAMES), generator=learner.random) - 0.5)
    found = decisions(
        learner, table, Neighbours._make(np.hstack(column) for column in zip(*arounds, strict=True))
    )
    return _loss(found, *torch.from_numpy(np.hstack(truths)).float()) / (10 * len(cases))


@torch.no_grad()
def loss(learner: Learner, cases: list[Case]) -> float:
    return _batch_loss(learner, cases, np.random.default_rng(0), 0.0).item()


def fit(cases: list[Case], steps: int, seed: int) -> Iterator[Learner]:
    """Yields the network after every step."""
    rng, learner = np.random.default_rng([seed, 3]), Learner(seed, _RATE, _DECAY)
    for step in range(steps):
        _batch_loss(
            learner, [cases[index] for index in rng.integers(len(cases), size=_DISCS)], rng, _NOISE
        ).backward()
        learner.step(step / steps)
        yield learner
