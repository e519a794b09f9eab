"""Fits the network that gives the repair its prior, through the repair's own equations.

If the estimate c solves (B + Q)c = g and the loss has the slope s there, then with w = (B + Q)⁻¹s a
weight of Q moves the loss by minus the product of w's and c's filtered values.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from declick.judge.network import fitted_judge
from declick.models.floor import model_floor
from declick.models.network import Network
from declick.models.vectors import copy, dot
from declick.repair import ends, prior
from declick.repair.bridge import bridged
from declick.repair.fill import Fill, model_order, widened
from declick.repair.prior import FILTERS, LEAD, Damage, matched_at
from declick.repair.solve import normal_equations, substitute
from declick.runtime.compiled import kernel
from declick.settings import Settings
from training.damage import Disc
from training.judge import judged
from training.optimiser import Trainer

SIZES = (64, 48, len(FILTERS) + 1)
_LONGEST = 480  # frames; longer spans are too slow to fit on
_DISCS_PER_STEP, _GROUPS_PER_DISC, _SAMPLES_PER_DISC = 6, 8, 300
_HEARD = 0.5  # the weight of the error as the music's model measures it, which follows what is heard


@dataclass(frozen=True)
class Lesson:
    task: Fill
    music: np.ndarray  # the first guess
    truth: np.ndarray
    given: bool
    typical: np.ndarray  # a running mean of one group's two errors


def lessons(discs: Iterable[Disc], rng: Generator) -> list[Lesson]:
    made = []
    for disc in discs:
        margin = ends.margin(disc.form)
        settings = Settings().updated({"repair.order_ms": rng.choice([3, 6, 6, 12, 12])})
        chunk, found, _ = judged(disc, fitted_judge, settings)
        original = chunk.audio
        truth, given = original.copy(), len(disc.pulses) > 0 and rng.random() < 0.25
        truth[:, margin:-margin] = disc.truth
        if given:
            slack = rng.integers(0, rng.choice([1, 1, 8]), (2, len(disc.pulses)))
            spans = disc.pulses.replace(start=disc.pulses.start - slack[0], stop=disc.pulses.stop + slack[1])
            spans = spans.shifted(margin).merged()
        else:
            spans = widened(found.alarms[found.alarms.confidence > 0.3])
        spans = spans.clipped(margin, original.shape[1] - margin)
        if len(spans) < 3 or (spans.stop - spans.start).max() > 2 * _LONGEST:
            continue
        guess = (
            bridged(original, spans)
            if given
            else np.where(spans.mask(*original.shape), found.repaired, original)
        )
        modelled = found.repaired if given and rng.random() < 0.5 else guess
        spans = spans[spans.stop - spans.start <= _LONGEST]
        if len(spans):
            order, floor = model_order(disc.form, settings.repair), model_floor(disc.damaged, disc.form)
            made.append(
                Lesson(Fill.of(original, modelled, spans, order, floor), guess, truth, given, np.zeros(2))
            )
    return made


def _part(task: Fill, first: int, last: int) -> Fill:
    """Only the groups `first` to `last`."""
    groups = task.groups[first : last + 1]
    rows, offset = slice(groups[0], groups[-1]), task.spans.offset[groups[0] : groups[-1] + 1]
    spans = Damage._make([*(column[rows] for column in task.spans[:-1]), offset - offset[0]])
    return replace(task, spans=spans, groups=groups - groups[0])


@kernel
def _improve_and_differentiate(
    original, music, truth, precisions, spans, groups, expected, typical, errors, slopes
):
    """`declick.repair.solve.improve`, with each group's errors and the loss's slopes at the outputs."""
    reach = precisions.shape[3] // 2
    for group in range(len(groups) - 1):
        first, last = groups[group], groups[group + 1]
        base, precision = spans.offset[first], precisions[spans.model[first]]
        factor, step = normal_equations(original, music, precisions, spans, first, last, expected)
        substitute(factor, step)
        left, right = spans.start[first] - reach, spans.stop[first:last].max() + reach + 1
        wrong, error, heard = np.zeros((len(music), right - left)), np.empty(len(step)), np.empty(len(step))
        for row in range(first, last):
            for t in range(spans.start[row], spans.stop[row]):
                channel, i = spans.channel[row], spans.offset[row] - base + t - spans.start[row]
                music[channel, t] -= step[i]
                error[i] = wrong[channel, t - left] = truth[channel, t] - music[channel, t]
        for row in range(first, last):
            for t in range(spans.start[row], spans.stop[row]):
                i = spans.offset[row] - base + t - spans.start[row]
                heard[i] = matched_at(wrong, precision, spans.channel[row], t - left)
        errors[group, 0], errors[group, 1] = dot(error, error), dot(error, heard)
        # The loss is the logarithm of each error plus a few typical ones: decibels over a short clip.
        adjoint = error / (errors[group, 0] + 3 * typical[0] + 1e-30)
        adjoint += _HEARD * heard / (errors[group, 1] + 3 * typical[1] + 1.0)
        substitute(factor, adjoint)
        for row in range(first, last):
            at, length = spans.offset[row], spans.stop[row] - spans.start[row]
            w, c = np.zeros(length + 4), np.zeros(length + 4)
            copy(w[LEAD : LEAD + length], adjoint[at - base :])
            for t in range(length):
                frame = spans.start[row] + t
                c[LEAD + t] = original[spans.channel[row], frame] - music[spans.channel[row], frame]
            for t in range(length):
                for kind in range(len(FILTERS)):
                    value = dot(FILTERS[kind], c[t:]) - (expected.value[at + t] if kind == 0 else 0.0)
                    slopes[at + t, kind] = -expected.weights[at + t, kind] * dot(FILTERS[kind], w[t:]) * value
                slopes[at + t, len(FILTERS)] = expected.weights[at + t, 0] * w[LEAD + t]


def _practise(trainer: Trainer, lesson: Lesson, rng: Generator) -> list[list[np.ndarray]]:
    """Repair a few of a disc's groups as `fill` does. Returns each step's gradients."""
    first = max(rng.integers(-_GROUPS_PER_DISC // 4, len(lesson.task.groups) - 1), 0)
    samples = lesson.task.spans.offset[lesson.task.groups[first : first + _GROUPS_PER_DISC + 1]]
    count = np.count_nonzero(samples[:-1] < samples[0] + _SAMPLES_PER_DISC)
    task, music, gradients = _part(lesson.task, first, first + count), lesson.music, []
    where = task.samples()
    guess = music[where]
    for step in range(2 + lesson.given):
        inputs, scale = task.describe(music, first=step == 0, given=lesson.given)
        values = trainer.forward(inputs)
        expected = prior.prior_from(values[-1], task.original[where] - music[where], scale)
        errors, slopes = np.empty((len(task.groups) - 1, 2)), np.empty(values[-1].shape)
        arrays = task.original, music, lesson.truth, task.precisions, task.spans, task.groups
        _improve_and_differentiate(*arrays, expected, lesson.typical, errors, slopes)
        slopes[:, :-1] *= prior.LOG_WEIGHT_STEP
        slopes[:, -1] *= scale
        low, high = np.array(prior.LOG_WEIGHT_RANGE) / prior.LOG_WEIGHT_STEP
        slopes[:, :-1] += 1e-3 * (values[-1][:, :-1] - np.clip(values[-1][:, :-1], low, high))
        gradients.append(trainer.gradients(values, slopes * (0.5 if step == 0 else 1)))
    lesson.typical[:] += (errors.mean(axis=0) - lesson.typical) * (0.3 if lesson.typical.any() else 1)
    music[where] = guess
    return gradients


def fit(taught: list[Lesson], steps: int, rng: Generator) -> Network:
    examples = [
        each.task.describe(each.music, first=n % 2 == 0, given=each.given)[0] for n, each in enumerate(taught)
    ]
    trainer = Trainer(np.concatenate([rows[:: len(rows) // 300 + 1] for rows in examples]), SIZES, 0.01, rng)
    chances = np.array([min(len(lesson.task.groups), 4 * _GROUPS_PER_DISC) for lesson in taught])
    usual = np.inf
    for step in range(steps):
        chosen = rng.choice(len(taught), _DISCS_PER_STEP, p=chances / chances.sum())
        parts = [part for index in chosen for part in _practise(trainer, taught[index], rng)]
        gradients = [sum(layer) for layer in zip(*parts, strict=True)]
        size = np.sqrt(sum(np.sum(gradient**2) for gradient in gradients))
        usual = size if step == 0 else 0.98 * usual + 0.02 * min(size, 2 * usual)
        trainer.step([gradient * min(1, 1.5 * usual / size) for gradient in gradients], 3e-3, step / steps)
    return trainer.network()
