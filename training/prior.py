"""Fits the network that gives the repair its prior, through the repair's own equations.

If the estimate c solves (B + Q)c = g and the loss has the slope s there, then with w = (B + Q)⁻¹s a
weight of Q moves the loss by minus the product of w's and c's filtered values.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.random import Generator

from declick.alarms import Alarms
from declick.engine.chunk import Chunk
from declick.judge.events import one_span_each
from declick.models.vectors import copy, dot
from declick.repair import prior
from declick.repair.fill import Fill, first_guess, model_order
from declick.repair.prior import FILTERS, LEAD
from declick.repair.solve import normal_equations, substitute, subtract
from declick.repair.tracks import Tracks, damage_along, filter_along, matched_at
from declick.runtime.compiled import kernel
from declick.settings.repair import RepairSettings
from training.chance import pick
from training.damage import disc
from training.learning import Learner
from training.music import Music

_SECONDS = 0.8  # of a disc
_CONDITIONS = {"clicks": 40, "worn": 50, "scratched": 8, "gouged": 2}
_LONGEST = 700  # frames; longer spans are too slow to fit on
_FIRST_DISCS, _POOL, _STEPS_PER_DISC = 90, 1200, 3
_TASKS, _SAMPLES_PER_TASK = 48, 100  # of a step
_FIRST_SHARE = 0.6  # a first step's chance, against a later one's
_RATE = 1.5e-3
_LEAST_CHANCE = 0.1
# The loss adds up three measures of the error in decibels: as it is, its slope, and as the music's model
# weighs it, which follows what is heard. Each also sees a step that is left at a span's end.
_MEASURES = np.array([1.0, 0.4, 0.5])
_TYPICAL = 2.0  # groups' worth of error are added to a group's own, as in a short clip
# A prior that is far too tight has next to no slope, and would stay so. So true damage that lies more than
# `_FAR` standard deviations out loosens it directly.
_FAR, _LOOSEN = 4.0, 0.05
_BESIDE = 8  # frames


@dataclass(frozen=True)
class Lesson:
    task: Fill
    truth: np.ndarray
    chances: np.ndarray  # of each group: the loud ones teach most
    typical: np.ndarray  # a running mean of one group's measures


def _as_judged(rows: Alarms, frames: int, channels: int, rng: Generator) -> Alarms:
    """The true rows as a judge might give them: the faint ones missed, the edges vague, and some false."""
    rows = rows[rows.strength > rng.uniform(3.5, 7, len(rows))]
    length, count = rows.stop - rows.start, len(rows)
    start = rows.start - rng.uniform(0, 7, count) - length * rng.uniform(-0.03, 0.15, count)
    stop = rows.stop + rng.uniform(1, 9, count) + length * rng.uniform(-0.35, 0.4, count)
    stop += (
        rng.uniform(0, 7, count) * np.log(rows.strength / 3.5) * rng.random()
    )  # a loud click might have a tail
    rows = rows.replace(start=start, stop=stop)
    twins, at = rows[rng.random(count) < 0.1], rng.integers(frames, size=rng.poisson(0.05 * count + 0.5))
    false = Alarms.of(rng.integers(channels, size=len(at)), at, at + rng.integers(10, 60, len(at)))
    return one_span_each(Alarms.join([rows, twins.replace(channel=channels - 1 - twins.channel), false]))


def lessons(music: Music, learner: Learner, rng: Generator) -> list[Lesson]:
    """A new disc's first step, and a later one if the network has any weights yet."""
    condition = pick(rng, list(_CONDITIONS), list(_CONDITIONS.values()))
    made = disc(
        music,
        rng.choice(np.flatnonzero(~music.held_out)),
        _SECONDS,
        rng,
        condition=condition,
        high=0.15,
        tailless=0.5,
    )
    chunk, rate = Chunk.of(made.audio - made.thumps, made.form), made.form.rate
    spans = _as_judged(made.rows, made.audio.shape[1], made.form.channels, rng)
    if np.mean(made.clicks != 0) < 0.2 and rng.random() < 0.4:  # a list of exact spans
        channel, edges = np.nonzero(np.diff(made.clicks != 0, axis=1, prepend=False, append=False))
        spans = Alarms.of(channel[::2], edges[::2], edges[1::2]).merged(2)
    spans = Alarms.join([chunk.from_recording(spans).clipped(chunk.first, chunk.last)])
    if not len(spans) or (spans.stop - spans.start).max() > _LONGEST:
        return []
    truth = chunk.holding(chunk.recorded - made.clicks).audio
    order = model_order(made.form, RepairSettings(order_ms=pick(rng, (1.5, 3.0, 6.0, 12.0), (1, 1, 7, 2))))
    task = Fill.of(chunk.audio, first_guess(chunk.audio, spans, chunk.floor), spans, rate, chunk.floor, order)
    taught = [_lesson(replace(task, music=task.music.copy()), truth)]
    for _ in range(pick(rng, (1, 2), (6, 1)) if learner.weights else 0):
        task.improve(learner.fitted())
        task = task.next_step(chunk.floor)
    return taught if task.first else [*taught, _lesson(task, truth)]


def _lesson(task: Fill, truth: np.ndarray) -> Lesson:
    where, firsts = task.spans.samples(), task.tracks.offset[task.tracks.groups[:-1]]
    sizes = np.sqrt(np.add.reduceat((task.original[where] - truth[where]) ** 2, firsts))
    chances = sizes / (sizes.max() + 1e-30) + _LEAST_CHANCE
    return Lesson(task, truth, chances / chances.sum(), np.zeros(len(_MEASURES)))


def _part(lesson: Lesson, rng: Generator) -> Fill:
    """A few neighbouring groups."""
    task, tracks = lesson.task, lesson.task.tracks
    bounds = tracks.offset[tracks.groups]
    first = rng.choice(len(lesson.chances), p=lesson.chances)
    last = max(np.searchsorted(bounds, bounds[first] + _SAMPLES_PER_TASK, "right") - 1, first + 1)
    first = min(first, np.searchsorted(bounds, bounds[last] - _SAMPLES_PER_TASK))
    groups = tracks.groups[first : last + 1]
    rows, offset = slice(groups[0], groups[-1]), tracks.offset[groups[0] : groups[-1] + 1]
    part = Tracks._make([*(column[rows] for column in tracks[:-2]), offset - offset[0], groups - groups[0]])
    return replace(task, tracks=part)


@kernel
def _measure(music, truth, precisions, tracks, group, sizes, slopes):
    """A group's three errors, and half the slope of each at its samples."""
    first, last, reach = (
        tracks.groups[group],
        tracks.groups[group + 1],
        precisions.shape[3] // 2 + _BESIDE + 1,
    )
    left = tracks.start[first] - reach
    wrong = (
        music[:, left : tracks.stop[first:last].max() + reach]
        - truth[:, left : tracks.stop[first:last].max() + reach]
    )
    sizes[:] = 0.0
    for row in range(first, last):
        taps, length = filter_along(tracks, row, precisions), tracks.stop[row] - tracks.start[row]
        along = np.zeros(wrong.shape[1])
        for channel in range(len(wrong)):
            along += tracks.direction[row, channel] * wrong[channel]
        for i in range(-_BESIDE, length + _BESIDE):
            t = tracks.start[row] + i - left
            heard = matched_at(wrong, taps, t)
            sizes[0] += along[t] ** 2
            sizes[1] += (along[t + 1] - along[t]) ** 2
            sizes[2] += along[t] * heard
            if 0 <= i < length:
                at = tracks.offset[row] - tracks.offset[first] + i
                slopes[0, at], slopes[1, at] = along[t], 2 * along[t] - along[t - 1] - along[t + 1]
                slopes[2, at] = heard
    sizes[2] = abs(sizes[2]) + 1.0


@kernel
def _improve_and_differentiate(original, music, truth, precisions, tracks, expected, typical, sizes, slopes):
    """`declick.repair.solve.improve`, with each group's errors, and the loss's slopes at the prior."""
    for group in range(len(tracks.groups) - 1):
        factor, step = normal_equations(original, music, precisions, tracks, group, expected)
        substitute(factor, step)
        subtract(music, tracks, group, step)
        parts, adjoint = np.empty((3, len(step))), np.zeros(len(step))
        _measure(music, truth, precisions, tracks, group, sizes[group], parts)
        for kind in range(3):
            usual = typical[kind] if typical[kind] else sizes[group, kind]
            adjoint -= _MEASURES[kind] * parts[kind] / (sizes[group, kind] + _TYPICAL * usual + 1e-30)
        substitute(factor, adjoint)
        for row in range(tracks.groups[group], tracks.groups[group + 1]):
            at, length = tracks.offset[row], tracks.stop[row] - tracks.start[row]
            w, c, true = np.zeros((3, length + 4))
            damage_along(tracks, row, original, truth, true[LEAD : LEAD + length])
            copy(w[LEAD : LEAD + length], adjoint[at - tracks.offset[tracks.groups[group]] :])
            damage_along(tracks, row, original, music, c[LEAD : LEAD + length])
            for t in range(length):
                for kind in range(len(FILTERS)):
                    value = dot(FILTERS[kind], c[t:]) - (expected.value[at + t] if kind == 0 else 0.0)
                    slopes[at + t, kind] = -expected.weights[at + t, kind] * dot(FILTERS[kind], w[t:]) * value
                    missed = dot(FILTERS[kind], true[t:]) - (expected.value[at + t] if kind == 0 else 0.0)
                    surprise = expected.weights[at + t, kind] * missed**2 / _FAR**2
                    slopes[at + t, kind] += _LOOSEN / (tracks.offset[-1] + 30) * surprise / (1 + surprise)
                slopes[at + t, -1] = expected.weights[at + t, 0] * w[LEAD + t]


def _practise(learner: Learner, chosen: list[tuple[Lesson, Fill]]) -> None:
    """One step of the repair on every task, and the gradients of its loss."""
    described = [task.describe() for _, task in chosen]
    firsts = np.cumsum([0, *(len(task.tracks.start) for _, task in chosen)])
    track = np.concatenate([each.track + first for each, first in zip(described, firsts, strict=False)])
    outputs = prior.network(
        learner, torch.from_numpy(np.concatenate([each.table for each in described])), track
    )
    values, at = outputs.detach().numpy(), 0
    gradient = np.zeros_like(values)
    low, high = np.array(prior.LOG_WEIGHT_RANGE) / prior.LOG_WEIGHT_STEP
    for (lesson, task), each in zip(chosen, described, strict=True):
        own = values[at + each.sample]
        sizes, slopes = np.empty((len(task.tracks.groups) - 1, 3)), np.empty(own.shape)
        arrays = task.original, task.music, lesson.truth, task.precisions, task.tracks
        expected = prior.prior_from(own, each.scale)
        _improve_and_differentiate(*arrays, expected, lesson.typical, sizes, slopes)
        lesson.typical[:] += (sizes.mean(axis=0) - lesson.typical) * (0.3 if lesson.typical.any() else 1)
        precision = expected.weights[:, 0] + each.scale**-2
        slopes[:, 0] -= slopes[:, -1] * expected.value * expected.weights[:, 0] / (2 * precision)
        slopes[:, -1] *= np.sign(each.scale) / np.sqrt(precision)
        slopes[:, :-1] *= prior.LOG_WEIGHT_STEP
        slopes[:, :-1] += 1e-3 * (own[:, :-1] - own[:, :-1].clip(low, high))
        # No one task may throw the step.
        gradient[at + each.sample] = np.nan_to_num(slopes / max(np.linalg.norm(slopes), 1))
        at += len(each.table) * prior.STEP
    outputs.backward(torch.from_numpy(gradient * np.float32(1 / _TASKS)))


def fit(music: Music, steps: int, seed: int) -> Iterator[Learner]:
    """Yields the network after every step."""
    rng, learner = np.random.default_rng([seed, 2]), Learner(seed, _RATE)
    pool: deque[Lesson] = deque(maxlen=2 * _POOL)
    for step in range(steps):
        for _ in range(_FIRST_DISCS if step == 0 else step % _STEPS_PER_DISC == 0):
            pool.extend(lessons(music, learner, rng))
        chances = np.array(
            [
                min(each.task.tracks.offset[-1], 6 * _SAMPLES_PER_TASK)
                * (_FIRST_SHARE if each.task.first else 1)
                for each in pool
            ]
        )
        picked = [
            pool[index] for index in rng.choice(len(pool), _TASKS, replace=False, p=chances / chances.sum())
        ]
        chosen = [(lesson, _part(lesson, rng)) for lesson in picked]
        reaches = [slice(task.tracks.start[0], task.tracks.stop.max()) for _, task in chosen]
        guesses = [task.music[:, reach].copy() for (_, task), reach in zip(chosen, reaches, strict=True)]
        _practise(learner, chosen)
        for (_, task), reach, guess in zip(chosen, reaches, guesses, strict=True):
            task.music[:, reach] = guess
        learner.step(step / steps)
        yield learner
