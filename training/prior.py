"""Fits the network that gives the repair its prior, through the repair's own equations.

If the estimate c solves (B + Q)c = g and the loss has the slope s there, then with w = (B + Q)⁻¹s a
weight of Q moves the loss by minus the product of w's and c's filtered values.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from declick.alarms import Alarms, runs_of
from declick.engine import stages
from declick.engine.chunk import Chunk
from declick.judge.events import gather
from declick.judge.verdicts import Verdicts
from declick.models.cholesky import substitute
from declick.models.network import Fitted
from declick.models.vectors import copy, dot
from declick.repair import prior
from declick.repair.bridge import bridged
from declick.repair.fill import Fill, model_order, widened
from declick.repair.prior import FILTERS, LEAD, matched_over
from declick.repair.solve import normal_equations, parts_of
from declick.runtime.compiled import kernel
from declick.settings import Settings
from training.chance import pick
from training.damage import Disc, disc
from training.judge import damage_of
from training.learning import Learner
from training.music import Music

_SECONDS = 1.0  # of a disc
_CONDITIONS = {"clicks": 42, "worn": 26, "gritty": 9, "dusty": 19, "scratched": 4}
_RATE, _DECAY = 3e-3, 0.1
_LONGEST = 560  # frames; longer spans are too slow to fit on
_DISCS_PER_STEP, _GROUPS_PER_DISC, _SAMPLES_PER_DISC = 20, 6, 260
_HEARD = 0.5  # the weight of the error as the music's model measures it, which follows what is heard


@dataclass(frozen=True)
class Lesson:
    task: Fill
    music: np.ndarray  # the first guess
    truth: np.ndarray
    listed: bool
    typical: np.ndarray  # a running mean of one group's two errors

    def describe(self, part: Fill, step: int) -> prior.Described:
        return part.describe(self.music, first=not step, listed=self.listed)


def _probable(chunk: Chunk, settings: Settings) -> Verdicts:
    """By the judge alone, so that the decision can be fitted again without the prior."""
    events = gather(*stages.passes(chunk, Alarms(), settings), chunk.form, whole=False)
    if events is None:
        return Verdicts(Alarms(), chunk.audio, Alarms())
    confidence = events.spans.confidence
    rows = events.rows.replace(confidence=confidence[events.event])
    music = events.subtracted(chunk.audio, np.flatnonzero(confidence > 0.5))
    return Verdicts(rows[rows.confidence > 0.5], music, Alarms())


def _marked(made: Disc, rng: Generator) -> Alarms:
    """The spans of someone's list: all that is damaged, or only what shows, exactly or with a margin."""
    spans = made.find_rows() if rng.random() < 0.5 else runs_of(made.clicks != 0)
    before, after = rng.integers(0, pick(rng, (1, 1, 8)), (2, len(spans)))
    return Alarms.of(spans.channel, spans.start - before, spans.stop + after).merged(2)


def lessons(music: Music, excerpt: int, rng: Generator) -> list[Lesson]:
    """A new disc's lesson, unless it has too few spans: as the judge finds them, or as a list gives them."""
    condition, listed = pick(rng, list(_CONDITIONS), list(_CONDITIONS.values())), rng.random() < 0.28
    made = disc(
        music, excerpt, _SECONDS, rng, condition=condition, high=0.12, tailless=0.8 if listed else 0.45
    )
    settings = Settings().updated({"repair.order_ms": pick(rng, (3, 6, 9, 12), (1, 3, 4, 1))})
    chunk = Chunk.of(made.audio - made.thumps, made.form).continued()
    original, damage, clicks = chunk.audio, damage_of(made, chunk), _probable(chunk, settings)
    spans = widened(clicks.rows)
    if listed and np.mean(damage != 0) < 0.2:  # or else the list is a log
        spans = chunk.from_recording(_marked(made, rng))
    spans = spans.clipped(chunk.first, chunk.last)
    if len(spans) < 3 or (spans.stop - spans.start).max() > 2 * _LONGEST:
        return []
    guess = bridged(original, spans) if listed else stages.first_repair(chunk, clicks, spans)
    modelled = clicks.music if listed and rng.random() < 0.5 else guess
    spans = spans[spans.stop - spans.start <= _LONGEST]
    if not len(spans):
        return []
    task = Fill.of(original, modelled, spans, model_order(made.form, settings.repair), chunk.floor)
    return [Lesson(task, guess, original - damage, listed, np.zeros(2))]


@kernel
def _improve_and_differentiate(
    original, music, truth, precisions, spans, groups, expected, typical, errors, slopes
):
    """`declick.repair.solve.improve`, with each group's errors and the loss's slopes at the outputs."""
    reach = precisions.shape[3] // 2
    for group in range(len(groups) - 1):
        first, last = groups[group], groups[group + 1]
        base, precision = spans.offset[first], precisions[spans.model[first]]
        parts = parts_of(spans, first, last, 0, music.shape[1])
        factor, step = normal_equations(original, music, precision, spans, parts, expected)
        substitute(factor, step)
        left, right = spans.start[first] - reach, spans.stop[first:last].max() + reach + 1
        wrong, error, heard = np.zeros((len(music), right - left)), np.zeros(len(step)), np.zeros(len(step))
        for row in range(first, last):
            for t in range(spans.start[row], spans.stop[row]):
                channel, i = spans.channel[row], spans.offset[row] - base + t - spans.start[row]
                music[channel, t] -= step[i]
                error[i] = wrong[channel, t - left] = truth[channel, t] - music[channel, t]
        for row in range(first, last):
            own = heard[spans.offset[row] - base : spans.offset[row + 1] - base]
            matched_over(wrong, precision, spans.channel[row], spans.start[row] - left, own)
        errors[group, 0], errors[group, 1] = dot(error, error), dot(error, heard)
        # The loss is the logarithm of each error plus a few typical ones: decibels over a short clip.
        adjoint = error / (errors[group, 0] + 3 * typical[0] + 1e-30)
        adjoint += _HEARD * heard / (errors[group, 1] + 3 * typical[1] + 1.0)
        substitute(factor, adjoint)
        adjoints = np.zeros(wrong.shape)
        for row in range(first, last):
            own = adjoints[spans.channel[row], spans.start[row] - left : spans.stop[row] - left]
            copy(own, adjoint[spans.offset[row] - base :])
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
                other, frame = len(music) - 1 - spans.channel[row], spans.start[row] + t
                (a, b), theirs = expected.across[at + t], adjoints[other, frame - left]
                mix = a * c[LEAD + t] + b * (original[other, frame] - music[other, frame])
                paired = len(music) == 2 and theirs != 0
                slopes[at + t, -2] = -(a * w[LEAD + t] + b * theirs) * mix * paired
                slopes[at + t, -1] = expected.weights[at + t, 0] * w[LEAD + t]


def _some_groups(lesson: Lesson, rng: Generator) -> Fill:
    first = max(rng.integers(-_GROUPS_PER_DISC // 4, len(lesson.task.groups) - 1), 0)
    samples = lesson.task.spans.offset[lesson.task.groups[first : first + _GROUPS_PER_DISC + 1]]
    count = np.count_nonzero(samples[:-1] < samples[0] + _SAMPLES_PER_DISC)
    return lesson.task.only(np.arange(first, first + count))


def _practise(learner: Learner, chosen: list[tuple[Lesson, Fill]], step: int) -> None:
    """One step of the repair on every task, as `fill` takes it, and the gradients of its loss."""
    described = [lesson.describe(task, step) for lesson, task in chosen]
    inputs = np.concatenate([seen.inputs for seen in described])
    outputs, gradients = prior.outputs(learner, learner.constant(inputs)), []
    parts = np.split(outputs.detach().numpy(), np.cumsum([len(seen.scale) for seen in described])[:-1])
    low, high = np.array(prior.LOG_WEIGHT_RANGE) / prior.LOG_WEIGHT_STEP
    for (lesson, task), values, seen in zip(chosen, parts, described, strict=True):
        where = task.samples()
        expected = prior.prior_from(values, task.original[where] - lesson.music[where], seen)
        errors, slopes = np.empty((len(task.groups) - 1, 2)), np.empty(values.shape)
        arrays = task.original, lesson.music, lesson.truth, task.precisions, task.spans, task.groups
        _improve_and_differentiate(*arrays, expected, lesson.typical, errors, slopes)
        if step or lesson.listed:
            lesson.typical[:] += (errors.mean(axis=0) - lesson.typical) * (0.3 if lesson.typical.any() else 1)
        slopes[:, :-1] *= prior.LOG_WEIGHT_STEP
        slopes[:, -1] *= seen.scale
        slopes[:, :-1] += 1e-3 * (values[:, :-1] - values[:, :-1].clip(low, high))
        # No one task may throw the step.
        gradients.append(np.nan_to_num(slopes / max(np.linalg.norm(slopes), 1)))
    outputs.backward(learner.constant(np.concatenate(gradients) * (1 if step else 0.5) / _DISCS_PER_STEP))


def fit(taught: list[Lesson], steps: int, seed: int) -> Fitted:
    rng = np.random.default_rng(seed)
    examples = [each.describe(_some_groups(each, rng), n % 2).inputs for n, each in enumerate(taught)]
    learner = Learner(np.concatenate(examples), seed, _RATE, _DECAY)
    chances = np.array([min(len(lesson.task.groups), 4 * _GROUPS_PER_DISC) for lesson in taught])
    for step in range(steps):
        picked = rng.choice(len(taught), _DISCS_PER_STEP, replace=False, p=chances / chances.sum())
        chosen = [(taught[index], _some_groups(taught[index], rng)) for index in picked]
        guesses = [(lesson.music, where := task.samples(), lesson.music[where]) for lesson, task in chosen]
        _practise(learner, chosen, 0)
        # Taught a list's later steps too, the network would trust made-up shapes over the audio.
        _practise(learner, [each for each in chosen if not each[0].listed], 1)
        for music, where, guess in guesses:
            music[where] = guess
        learner.step(step / steps)
    return learner.fitted()
