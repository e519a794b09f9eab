"""Restores audio as it arrives, a few milliseconds behind the input.

A short window slides over the audio: what has been handed on, the step that is due, and a look-ahead. The
forward detector raises alarms in it, and the other stages are those of the offline pipeline. Steps
lie on a fixed grid, so the result does not depend on how the input is split into blocks.
"""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.engine import pipeline, stages
from declick.engine.chunk import Chunk
from declick.engine.pairs import is_true_stereo
from declick.judge.density import PASSAGE_S
from declick.judge.events import gather
from declick.judge.layers import peel
from declick.judge.passes import Hearing
from declick.judge.verdicts import Memory, Verdicts, decide
from declick.models.floor import model_floor
from declick.piece import Piece
from declick.repair import ends
from declick.repair.fill import model_order, widened
from declick.runtime.arrays import Floats
from declick.settings import Settings

# A frame waits for at most a step and the look-ahead. The reader's block and the computing add to that.
STEP_MS = 16
AHEAD_MS = 15
HISTORY_MS = 48
_MOST_SAMPLES = 100_000  # a second, of all channels, for which one core manages the second pass
_FLOOR_STEPS = 16  # between two measurements of the models' floor, which changes slowly
_MOST_LOST = 256  # NaN samples in a window; more are only bridged, as solving for them would stall it
_FILL_ROOM = 16  # frames that the repair needs beyond its model's reach


def restore_live(blocks: Iterable[Floats], form: AudioFormat, settings: Settings) -> Iterator[Piece]:
    """Restore `blocks`, frames by channels, handing on each step as soon as its look-ahead has arrived."""
    warm_up(settings)
    return _restored(blocks, form, settings)


@cache
def warm_up(settings: Settings) -> None:
    """Load every kernel that live audio needs, which would otherwise stall it at the first click."""
    form = AudioFormat(44100, 2, 32, floating=True)
    noise = np.random.default_rng(0).normal(0, 0.001, (form.frames(HISTORY_MS + STEP_MS), 2)).cumsum(axis=0)
    noise[[300, 1130, 1590, 2300]] += np.diag([0.5, 0.3])[[0, 1, 1, 0]]  # uneven, or they pass for a pitch
    noise[-_MOST_LOST:, 0] = np.nan  # long enough to reach the kernels of long repairs
    list(_restored([noise], form, settings))


def _restored(blocks: Iterable[Floats], form: AudioFormat, settings: Settings) -> Iterator[Piece]:
    if form.rate * form.channels > _MOST_SAMPLES:
        settings = settings.updated({"judge.second_look": False})
    step, start = form.frames(STEP_MS), 0
    pairs = {first: _Window(form, settings) for first in range(0, form.channels, 2)}
    for given in _steps(blocks, step, form.frames(AHEAD_MS)):
        restored, alarms = given[:step].copy(), []
        for first, window in pairs.items():
            samples, found = window.advance(given[:, first : first + 2].T)
            restored[:, first : first + 2] = samples.T
            alarms.append(found.replace(channel=found.channel + first))
        yield Piece(start, given[:step], restored, Alarms.join(alarms).shifted(start))
        start += step


def _steps(blocks: Iterable[Floats], step: int, ahead: int) -> Iterator[Floats]:
    """Each step with its look-ahead, or with as much of both as the recording has."""
    held: list[Floats] = []
    count = 0
    for block in blocks:
        held.append(block.copy())  # a sound card's driver may reuse its buffer
        count += len(block)
        while count >= step + ahead:
            audio = held[0] if len(held) == 1 else np.concatenate(held)
            yield audio[: step + ahead]
            held, count = [audio[step:]], count - step
    for first in range(0, count, step):
        yield np.concatenate(held)[first:]


class _Window:
    """One or two channels. Frames count from the start of the history, so the step begins at `history`."""

    def __init__(self, form: AudioFormat, settings: Settings) -> None:
        self.form, self.settings = form, settings
        self.history, self.step = form.frames(HISTORY_MS), form.frames(STEP_MS)
        self.size = self.history + self.step + form.frames(AHEAD_MS)
        self.passage = round(PASSAGE_S * form.rate)  # of verdicts, for the automatic threshold
        self.steps = 0
        self.floor = form.noise_floor
        self.kept = np.zeros(0)  # the previous window as repaired, less its first step
        self.unfinished = Alarms()  # the repairs that reach past the frames handed on
        self.verdicts = Alarms()  # on the spans that have been handed on
        self.memory = Memory()  # of their events

    def advance(self, given: Floats) -> tuple[Floats, Alarms]:
        """The restored step of `given`, a step and its look-ahead, and the alarms that begin in it."""
        history, end = self.history, self.history + given.shape[1]
        due = min(history + self.step, end)
        audio, invalid = self._filled(given)
        if self.steps % _FLOOR_STEPS == 0:
            self.floor = model_floor(audio, self.form)
        repairs = self._declick(audio, due, end)

        rows = Alarms.join([self.unfinished, repairs])
        self.unfinished = rows[rows.stop > due].shifted(-self.step)
        self.verdicts = self.verdicts[self.verdicts.start > history - self.passage].shifted(-self.step)
        self.memory = self.memory.shifted(-self.step)
        self.kept, self.steps = audio[:, self.step :], self.steps + 1
        return audio[:, history:due], Alarms.join([invalid.clipped(history, due), repairs]).shifted(-history)

    def _filled(self, given: Floats) -> tuple[Floats, Alarms]:
        """The whole window, and the spans that were not finite."""
        if self.steps:
            audio, lacking = np.concatenate([self.kept[:, : self.history], given], axis=1), 0
            audio[self.unfinished.samples()] = self.kept[self.unfinished.samples()]
        else:
            audio, lacking = given, self.history
        invalid = Alarms()
        if self.form.floating:
            lost = np.count_nonzero(~np.isfinite(audio))
            settings = self.settings.updated({"repair.steps": 0}) if lost > _MOST_LOST else self.settings
            audio, invalid = pipeline.repair_chunk(audio, invalid, self.form, settings)
        if audio.shape[1] < self.size:
            audio = ends.extended(audio, lacking, self.size - lacking - audio.shape[1])
        return np.ascontiguousarray(audio), invalid.shifted(lacking)

    def _declick(self, audio: Floats, due: int, end: int) -> Alarms:
        """Repair, in place, the clicks that begin before frame `due`. The recording is known up to `end`."""
        if is_true_stereo(audio):
            return self._repair(audio, due, end)
        heard = np.flatnonzero(audio.any(axis=1))
        if not len(heard):
            return Alarms()
        single = audio[heard[:1]]
        repairs = self._repair(single, due, end)
        audio[heard] = single
        return Alarms.join(repairs.replace(channel=channel) for channel in heard)

    def _judged(self, chunk: Chunk, due: int) -> Verdicts:
        """On the window's events, unless no alarm is due."""
        alarms, errors = stages.detect(chunk, self.settings)
        alarms = alarms[alarms.stop > self.history]
        if not (alarms.start < due + self.step // 2).any():
            return Verdicts(Alarms(), chunk.audio, Alarms())
        hearing = Hearing(chunk.singles, errors, chunk.extent, chunk.floor, self.settings, self.verdicts)
        layers = peel(hearing, alarms)
        events, spans = gather(hearing, layers, self.form, whole=False), layers[0].spans
        verdicts = decide(hearing, chunk.audio, events, self.memory)
        self.verdicts = Alarms.join([self.verdicts, spans[(spans.stop > self.history) & (spans.stop <= due)]])
        if events:
            self.memory = self.memory.adding(events, self.history, due)
        return verdicts

    def _repair(self, audio: Floats, due: int, end: int) -> Alarms:
        """Repair the spans that are due, clear of the repairs already made."""
        remembered = min(self.passage, self.steps * self.step)
        chunk = Chunk(audio, self.form, self.history - remembered, end, self.floor)
        verdicts = self._judged(chunk, due)
        spans = verdicts.rows[verdicts.rows.stop > self.history].repaired
        if not len(spans):
            return spans
        first = np.full(len(audio), self.history)
        np.maximum.at(first, self.unfinished.channel % len(audio), self.unfinished.stop)
        last = min(end, self.size - model_order(self.form, self.settings.repair) - _FILL_ROOM)
        spans = widened(spans)
        spans = spans.clipped(first[spans.channel], last)
        music = stages.first_repair(chunk, verdicts, spans)
        spans = stages.refine(chunk, music, spans[spans.start < due], self.settings)
        spans = spans[spans.start < due]  # the repair may have moved a start into the next step
        audio[spans.samples()] = self.form.quantise(music[spans.samples()])
        return spans
