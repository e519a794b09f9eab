"""Fits the network that gives the repair its prior, through the repair's own equations.

If the estimate c solves (B + Q)c = g and the loss has the slope s there, then with w = (B + Q)⁻¹s a
weight of Q moves the loss by minus the product of w's and c's filtered values.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from declick.alarms import Alarms, Kind, Stage, runs_of
from declick.clicks import repair as clicks
from declick.clicks.examine import examine
from declick.clicks.verdicts import decide
from declick.models.cholesky import substitute
from declick.models.network import Fitted
from declick.models.precision import matched_over
from declick.models.rates import STEP, decimate
from declick.models.vectors import copy, dot
from declick.models.whitening import Noise
from declick.repair import prior
from declick.repair.fill import Fill, fill, whole_band
from declick.repair.prior import FILTERS, LEAD
from declick.repair.solve import normal_equations, parts_of
from declick.runtime.compiled import kernel
from declick.settings import Settings
from declick.settings.repair import RepairSettings
from declick.signal.bridge import bridged
from training.chance import pick
from training.damage import Disc
from training.learning import Learner
from training.truth import Truth

_SECONDS, _BASS_SECONDS = 0.8, 2.0  # of a disc
_LEARNING_RATE = 3e-3
_DECAY = 0.1
_LONGEST = 400  # frames; longer spans are too slow to fit on
_DISCS_PER_STEP = 20
_GROUPS_PER_DISC = 6
_SAMPLES_PER_DISC = 220
_HEARD = 0.5  # the weight of the error as the music's model measures it, which follows what is heard
_LISTED, _LIVE = 0.25, 0.05  # the shares of such lessons
_LEFT_OUT = ("clean", "gouged", "real groove")  # the last has no truth: its hiss counts as damage


@dataclass(frozen=True)
class Lesson:
    task: Fill
    music: np.ndarray  # the first guess
    truth: np.ndarray
    listed: bool
    steps: int
    typical: np.ndarray  # a running mean of one group's two errors

    def describe(self, part: Fill, step: int) -> prior.Described:
        return part.describe(self.music, first=not step, listed=self.listed)


def _found(truth: Truth) -> tuple[Alarms, np.ndarray, list[Noise]]:
    """Return the clicks that the default would repair, the first guess, and the noise at each rate."""
    found = examine(truth.transfer, truth.chunk, Settings())
    found = found.decided(decide(found.timeline, truth.chunk.form.rate, Settings()))
    return found.spans, truth.chunk.audio - found.events.estimates(found.passed), found.noises


def _marked(truth: Truth, found: Alarms, rng: Generator) -> Alarms:
    """The spans of someone's list: all damage, only what shows, or a log's; exact or with a margin."""
    lists = runs_of(truth.clicks != 0), truth.rows.of_kind(Kind.CLICK), found
    spans = pick(rng, lists, (4 * (np.mean(truth.clicks != 0) < 0.2), 1, 1))
    before, after = rng.integers(0, pick(rng, (1, 8, 40)), (2, len(spans)))
    return Alarms.of(spans.channel, spans.start - before, spans.stop + after, stage=Stage.USER).merged(2)


def _short(spans: Alarms) -> Alarms:
    return spans[spans.stop - spans.start <= _LONGEST]


def _calm(made: Disc) -> Disc:
    return replace(made, audio=made.audio - made.thumps)


def lessons(made: Disc, rng: Generator) -> list[Lesson]:
    """For the repair at the full rate, of spans as the search finds them or as a list gives them."""
    if made.condition in _LEFT_OUT:
        return []
    listed, live = rng.random(2) < (_LISTED, _LIVE)
    truth = Truth.of(_calm(made), _SECONDS, rng, at_own_rate=listed or live)
    chunk, (found, guess, _) = truth.chunk, _found(truth)
    settings = RepairSettings(order_ms=pick(rng, (6, 9, 12), (1, 4, 1)))
    solver = (whole_band if listed or live else clicks.treble_solver)(chunk.form.rate, settings)
    spans = _marked(truth, found, rng) if listed else clicks.treble_spans(found)
    spans = spans.clipped(chunk.first, chunk.last)
    modelled = guess
    if not len(_short(spans)):
        return []
    if listed:
        guess = bridged(chunk.audio, spans)
        modelled = pick(rng, (guess, modelled))
    task = Fill.of(chunk.audio, modelled, _short(spans), solver.order, chunk.floor)
    # Taught a list's later steps too, the network would trust made-up shapes over the audio.
    return [Lesson(task, guess, chunk.audio - truth.clicks, listed, 1 if listed else 2, np.zeros(2))]


def bass_lessons(made: Disc, rng: Generator, network: Fitted | None) -> list[Lesson]:
    """One for each of the lower rates, as the repair and a first `network` leave it."""
    if made.condition in _LEFT_OUT:
        return []
    truth = Truth.of(_calm(made), _BASS_SECONDS, rng)
    chunk, (found, guess, noises) = truth.chunk, _found(truth)
    if not len(found):
        return []
    spans = clicks.treble_spans(found).clipped(chunk.first, chunk.last)
    damage = truth.clicks
    taught = []
    fill(chunk.audio, guess, spans, clicks.treble_solver(chunk.form.rate, RepairSettings()), chunk.floor)
    for bass in clicks.descent(chunk.audio, guess, found, chunk.floor, noises):
        damage = decimate(damage, STEP)
        if len(spans := _short(bass.spans)):
            task = Fill.of(bass.original, bass.music, spans, clicks.BASS_ORDER, bass.floor, bass.depth)
            taught.append(Lesson(task, bass.music.copy(), bass.original - damage, False, 1, np.zeros(2)))
        if network:
            clicks.refine_bass(bass, network)
    return taught


@kernel
def _improve_and_differentiate(
    original, music, truth, precisions, spans, groups, expected, typical, errors, slopes
):
    """`declick.repair.solve.improve`, with each group's errors and the loss's slopes at the outputs."""
    reach = precisions.shape[3] // 2
    for group in range(len(groups) - 1):
        first, last = groups[group], groups[group + 1]
        base = spans.offset[first]
        precision = precisions[spans.model[first]]
        parts = parts_of(spans, first, last, 0, music.shape[1])
        factor, step = normal_equations(original, music, precision, spans, parts, expected)
        substitute(factor, step)
        left, right = spans.start[first] - reach, spans.stop[first:last].max() + reach + 1
        wrong = np.zeros((len(music), right - left))
        error = np.zeros(len(step))
        heard = np.zeros(len(step))
        for row in range(first, last):
            for t in range(spans.start[row], spans.stop[row]):
                channel = spans.channel[row]
                i = spans.offset[row] - base + t - spans.start[row]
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
            at = spans.offset[row]
            length = spans.stop[row] - spans.start[row]
            w, c = np.zeros(length + 4), np.zeros(length + 4)
            copy(w[LEAD : LEAD + length], adjoint[at - base :])
            for t in range(length):
                frame = spans.start[row] + t
                c[LEAD + t] = original[spans.channel[row], frame] - music[spans.channel[row], frame]
            for t in range(length):
                for kind in range(len(FILTERS)):
                    value = dot(FILTERS[kind], c[t:]) - (expected.value[at + t] if kind == 0 else 0.0)
                    slopes[at + t, kind] = -expected.weights[at + t, kind] * dot(FILTERS[kind], w[t:]) * value
                other = len(music) - 1 - spans.channel[row]
                frame = spans.start[row] + t
                (a, b), theirs = expected.across[at + t], adjoints[other, frame - left]
                mix = a * c[LEAD + t] + b * (original[other, frame] - music[other, frame])
                paired = len(music) == 2 and theirs != 0
                slopes[at + t, -2] = -(a * w[LEAD + t] + b * theirs) * mix * paired
                slopes[at + t, -1] = expected.weights[at + t, 0] * w[LEAD + t]


def _only(task: Fill, first: int, stop: int) -> Fill:
    """Some groups in a row."""
    groups = task.groups[first : stop + 1]
    offset = task.spans.offset[groups[0] : groups[-1] + 1]
    spans = prior.Damage(*(column[groups[0] : groups[-1]] for column in task.spans[:-1]), offset - offset[0])
    return replace(task, spans=spans, groups=groups - groups[0])


def _some_groups(lesson: Lesson, rng: Generator) -> Fill:
    first = max(rng.integers(-_GROUPS_PER_DISC // 4, len(lesson.task.groups) - 1), 0)
    samples = lesson.task.spans.offset[lesson.task.groups[first : first + _GROUPS_PER_DISC + 1]]
    count = np.count_nonzero(samples[:-1] < samples[0] + _SAMPLES_PER_DISC)
    return _only(lesson.task, first, first + count)


def _practise(learner: Learner, chosen: list[tuple[Lesson, Fill]], step: int) -> list[float]:
    """One step of the repair on every task, as `fill` takes it, and the gradients of its loss.

    Returns each task's squared error.
    """
    described = [lesson.describe(task, step) for lesson, task in chosen]
    inputs = np.concatenate([seen.inputs for seen in described])
    outputs = prior.outputs(learner, learner.constant(inputs))
    gradients = []
    left = []
    parts = np.split(outputs.detach().numpy(), np.cumsum([len(seen.scale) for seen in described])[:-1])
    low, high = np.array(prior.LOG_WEIGHT_RANGE) / prior.LOG_WEIGHT_STEP
    for (lesson, task), values, seen in zip(chosen, parts, described, strict=True):
        where = task.samples()
        expected = prior.prior_from(values, task.original[where] - lesson.music[where], seen)
        errors = np.empty((len(task.groups) - 1, 2))
        slopes = np.empty(values.shape)
        arrays = task.original, lesson.music, lesson.truth, task.precisions, task.spans, task.groups
        _improve_and_differentiate(*arrays, expected, lesson.typical, errors, slopes)
        left.append(errors[:, 0].sum())
        if step == lesson.steps - 1:
            lesson.typical[:] += (errors.mean(axis=0) - lesson.typical) * (0.3 if lesson.typical.any() else 1)
        slopes[:, :-1] *= prior.LOG_WEIGHT_STEP
        slopes[:, -1] *= seen.scale
        slopes[:, :-1] += 1e-3 * (values[:, :-1] - values[:, :-1].clip(low, high))
        # No one task may throw the step.
        gradients.append(np.nan_to_num(slopes / max(np.linalg.norm(slopes), 1)))
    outputs.backward(learner.constant(np.concatenate(gradients) / (1 + step) / _DISCS_PER_STEP))
    return left


def _repair(learner: Learner, chosen: list[tuple[Lesson, Fill]]) -> list[float]:
    """All steps, which are then undone. Returns the dB by which the first made each search's guess worse."""
    guesses = [(lesson, where := task.samples(), lesson.music[where]) for lesson, task in chosen]
    left = _practise(learner, chosen, 0)
    if again := [each for each in chosen if each[0].steps > 1]:
        _practise(learner, again, 1)
    for lesson, where, guess in guesses:
        lesson.music[where] = guess
    before = [np.sum((lesson.truth[where] - guess) ** 2) for lesson, where, guess in guesses]
    changes = 10 * np.log10(np.add(left, 1e-20) / np.add(before, 1e-20))
    return [change for change, (lesson, _) in zip(changes, chosen, strict=True) if not lesson.listed]


def fit(seen: list[Lesson], unseen: list[Lesson], steps: int, seed: int) -> tuple[Fitted, float]:
    """The network, and its loss on the `unseen` lessons: the error in dB against that of the first guess."""
    rng = np.random.default_rng(seed)
    examples = [each.describe(_some_groups(each, rng), n % each.steps).inputs for n, each in enumerate(seen)]
    learner = Learner(np.concatenate(examples), seed, _LEARNING_RATE, _DECAY)
    chances = np.array([min(len(lesson.task.groups), 4 * _GROUPS_PER_DISC) for lesson in seen])
    for step in range(steps):
        picked = rng.choice(
            len(seen), min(_DISCS_PER_STEP, len(seen)), replace=False, p=chances / chances.sum()
        )
        _repair(learner, [(seen[index], _some_groups(seen[index], rng)) for index in picked])
        learner.step(step / steps)
    losses = [_repair(learner, [(each, _only(each.task, 0, 50))]) for each in unseen]
    return learner.fitted(), float(np.mean(np.concatenate(losses)))
