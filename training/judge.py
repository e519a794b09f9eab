"""Fits the judge's first network, on a pool of random discs that is renewed as the fit goes.

Music on which the network raises false alarms is chosen more often for new discs.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from declick.alarms import Kind
from declick.engine.chunk import Chunk
from declick.judge.inputs import LARGEST, NAMES, STEPS, tables
from declick.judge.network import CELL, verdicts
from declick.judge.view import View
from declick.settings.detector import DetectorSettings
from training.chance import pick
from training.damage import Disc, disc
from training.learning import Learner
from training.music import Music

_SECONDS = 2.0  # of a disc
_FIRST_DISCS, _POOL = 150, 2500
_CROPS, _CROP = 12, 40 * STEPS[-1]  # of a step, and frames of each
_RATE = 3e-3
_UNIT = LARGEST / 127  # the pool holds the inputs as bytes
_LOUDEST = 1.5  # the extra weight of a disc's loudest click
_LONG = 64  # frames; the cells of a longer row count less
_MOST_MINED = 8.0  # times the usual chance


@dataclass(frozen=True)
class Example:
    excerpt: int
    tables: list[np.ndarray]
    weights: np.ndarray  # cells by channels: 0 where there is no damage
    thump: np.ndarray


def viewed(made: Disc, rng: Generator) -> tuple[Chunk, View]:
    """Mostly as a file is, and sometimes as live audio: forward only, and with no margins."""
    chunk, live = Chunk.of(made.audio, made.form), rng.random() < 0.12
    if live:
        chunk = Chunk(made.audio, made.form, 0, made.audio.shape[1], chunk.floor)
    threshold = pick(rng, (DetectorSettings().threshold, rng.uniform(3, 6)), (4, 1))
    settings = DetectorSettings(direction="forward" if live else "both", threshold=threshold)
    return chunk, View.of(chunk.audio, chunk.form, slice(chunk.first, chunk.last), chunk.floor, settings)


def loudness(made: Disc) -> np.ndarray:
    """The norm of the damage in each row, against the largest."""
    sums = np.pad(np.cumsum(made.clicks**2, axis=1), ((0, 0), (1, 0)))
    energy = np.abs(sums[made.rows.channel, made.rows.stop] - sums[made.rows.channel, made.rows.start])
    return np.sqrt(energy / energy.max(initial=1e-30))


def example(music: Music, excerpt: int, rng: Generator) -> Example:
    made = disc(music, excerpt, _SECONDS, rng)
    while made.audio.shape[1] < _CROP:
        made = disc(music, excerpt, 1.5 * _SECONDS, rng)
    chunk, view = viewed(made, rng)
    rows = view.from_recording(chunk.from_recording(made.rows))
    cells = rows.replace(start=rows.start // CELL, stop=-(-rows.stop // CELL))
    weights, thump = np.zeros((2, len(view.audio), view.audio.shape[1] // CELL), np.float16)
    own = (1 + _LOUDEST * loudness(made)) / np.sqrt(np.maximum((rows.stop - rows.start) / _LONG, 1))
    weights[cells.samples()] = np.repeat(own, cells.stop - cells.start)
    thump[cells[cells.kind == Kind.THUMP].samples()] = 1
    packed = [np.round(table / _UNIT).astype(np.int8) for table in tables(view)]
    return Example(excerpt, packed, weights[[0, -1]].T, thump.any(axis=0)[::2])


def _mirrored(names: tuple[str, ...]) -> list[int]:
    swapped = {"left": "right", "right": "left"}
    return [names.index(".".join(swapped.get(word, word) for word in name.split("."))) for name in names]


_MIRRORED = [_mirrored(names) for names in NAMES]
_WAVES = [np.array([name.startswith("wave") for name in names]) for names in NAMES]
_ALARMS = [np.array([name.startswith("alarm") for name in names]) for names in NAMES]
_ENVELOPES = [column for column, name in enumerate(NAMES[0]) if name.startswith("envelope")]


def _crop(taken: Example, rng: Generator) -> list[np.ndarray]:
    """A part of it, perhaps with the channels swapped, the sign changed or the alarms withheld."""
    frames, damaged = len(taken.weights) * CELL, np.flatnonzero(taken.weights.any(axis=1))
    near = CELL * rng.choice(damaged) if len(damaged) and rng.random() < 0.5 else rng.integers(frames)
    first = np.clip(near - rng.integers(_CROP), 0, frames - _CROP) // STEPS[-1] * STEPS[-1]
    swap, sign, alarms, parts = rng.random() < 0.5, pick(rng, (-1, 1)), rng.random() < 0.85, []
    for table, step, mirrored, waves, flags in zip(
        taken.tables, STEPS, _MIRRORED, _WAVES, _ALARMS, strict=True
    ):
        part, scale = (
            table[first // step :][: _CROP // step],
            np.where(waves, sign, np.where(flags, alarms, 1)),
        )
        parts.append((part.take(mirrored, 1) if swap else part) * (_UNIT * scale).astype(np.float32))
    weights = taken.weights[first // CELL :][: _CROP // CELL, :: -1 if swap else 1].reshape(-1, 4)
    return [
        *parts,
        weights.astype(np.float32),
        taken.thump[first // STEPS[0] :][: len(weights)].astype(np.float32),
    ]


def losses(learner: Learner, examples: list[Example], rng: Generator) -> tuple[torch.Tensor, np.ndarray]:
    """The loss on a crop of each example, and each one's part that is from false alarms."""
    crops = zip(*(_crop(taken, rng) for taken in examples), strict=True)
    *inputs, given, thump = (torch.from_numpy(np.array(parts)) for parts in crops)
    found, damaged = verdicts(learner, inputs), (given > 0).float()
    # A mistake about what stands out is the one that is heard. A crowded crop must not drown the others.
    height = functional.max_pool1d(inputs[0][..., : len(_ENVELOPES)].amax(2)[:, None], 7, 1, 3)[:, 0]
    weights = height.clamp(1, 4)[..., None] * (given + 1 - damaged)
    weights /= (1 + damaged.sum((1, 2), keepdim=True) / 300).sqrt()
    surprise = weights * functional.binary_cross_entropy_with_logits(found.damaged, damaged, reduction="none")
    ringing = functional.binary_cross_entropy_with_logits(found.thump, thump, reduction="none")
    loss = surprise.sum() + (ringing * (weights * damaged).mean(2)).sum()
    clear = 1 - functional.max_pool1d(damaged.amax(2)[:, None], 33, 1, 16)[:, 0]
    false = (surprise.detach() * (found.damaged.detach() > -1.5)).sum(2) * clear
    return loss / (100 * len(examples)), false.sum(1).numpy()


def fit(music: Music, steps: int, seed: int) -> Iterator[Learner]:
    """Yields the network after every step."""
    rng, learner = np.random.default_rng([seed, 1]), Learner(seed, _RATE)
    pool: deque[Example] = deque(maxlen=_POOL)
    false_alarms, crops = np.zeros((2, len(music.samples)))
    for step in range(steps):
        usual = (false_alarms.sum() + 1) / (crops.sum() + 1)
        chances = np.minimum(0.5 + (false_alarms / usual + 1) / (crops + 2), _MOST_MINED) * ~music.held_out
        for excerpt in rng.choice(len(chances), 1 if step else _FIRST_DISCS, p=chances / chances.sum()):
            pool.append(example(music, excerpt, rng))
        examples = [pool[index] for index in rng.choice(len(pool), _CROPS, replace=False)]
        loss, false = losses(learner, examples, rng)
        loss.backward()
        learner.step(step / steps)
        np.add.at(false_alarms, [taken.excerpt for taken in examples], false)
        np.add.at(crops, [taken.excerpt for taken in examples], 1)
        yield learner
