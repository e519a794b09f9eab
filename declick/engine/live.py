"""Restores audio as it arrives, a few milliseconds behind the input.

A short window slides over the audio: what has been handed on, the step that is due, and a look-ahead. The
forward detector raises alarms in it, and the other stages are those of the offline pipeline. Steps
lie on a fixed grid, so the result does not depend on how the input is split into blocks.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from declick.alarms import Action, Alarms, Kind
from declick.audio_format import AudioFormat
from declick.clicks.decision import REACHES_S
from declick.clicks.examine import examine
from declick.clicks.repair import repair_clicks
from declick.clicks.verdicts import Timeline, decide
from declick.engine import pipeline
from declick.models.floor import Floor
from declick.piece import Piece
from declick.repair.fill import FILTER_MARGIN, whole_band
from declick.runtime.arrays import Floats
from declick.settings import Settings
from declick.signal import ends
from declick.signal.chunk import Chunk
from declick.signal.pairs import pairs_of
from declick.signal.transfer import Transfer, matching_gains, slope_levels

# A frame waits for at most a step and the look-ahead. The reader's block and the computing add to that.
STEP_MS = 16
AHEAD_MS = 15
HISTORY_MS = 48
_MOST_SAMPLES = 100_000  # a second, of all channels, for which one core manages the second pass
_FLOOR_STEPS = 16  # between two measurements of the models' floor, which changes slowly
_MOST_REMEMBERED = 60  # events; each step weighs them all again
_LEVEL_MEMORY = 0.99  # from one step to the next
_LOOK_BACK_MS = 3  # a click that began before the step may reach into it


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
    noise[-256:, 0] = np.nan  # long enough to reach the kernels of long repairs
    list(_restored([noise], form, settings))


def _restored(blocks: Iterable[Floats], form: AudioFormat, settings: Settings) -> Iterator[Piece]:
    if form.rate * form.channels > _MOST_SAMPLES:
        settings = settings.updated({"judge.second_look": False})
    step = form.frames(STEP_MS)
    start = 0
    pairs = {first: _Window(form, settings) for first in range(0, form.channels, 2)}
    for given in _steps(blocks, step, form.frames(AHEAD_MS)):
        restored = given[:step].copy()
        alarms = []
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
            held = [audio[step:]]
            count = count - step
    for first in range(0, count, step):
        yield np.concatenate(held)[first:]


class _Window:
    """One or two channels. Frames count from the start of the history, so the step begins at `history`."""

    def __init__(self, form: AudioFormat, settings: Settings) -> None:
        self.form = form
        self.settings = settings
        self.history = form.frames(HISTORY_MS)
        self.step = form.frames(STEP_MS)
        self.size = self.history + self.step + form.frames(AHEAD_MS)
        self.steps = 0
        self.floor = Floor.flat(form.noise_floor)
        self.levels: Floats | float = 0.0  # of the channels
        self.kept = np.zeros(0)  # the previous window as repaired, less its first step
        self.unfinished = Alarms()  # the repairs that reach past the frames handed on
        self.past = Timeline.empty(self.history, self.history)  # the events that have been handed on

    def advance(self, given: Floats) -> tuple[Floats, Alarms]:
        """The restored step of `given`, a step and its look-ahead, and the alarms that begin in it."""
        history = self.history
        end = self.history + given.shape[1]
        due = min(history + self.step, end)
        audio, gaps = self._filled(given)
        if self.steps % _FLOOR_STEPS == 0:
            self.floor = Floor.of(audio, self.form.noise_floor)
        self.levels = _LEVEL_MEMORY * self.levels + slope_levels(audio)
        repairs = self._declick(audio, due, end)

        rows = Alarms.join([self.unfinished, repairs])
        self.unfinished = rows[rows.stop > due].shifted(-self.step)
        oldest = self.past.spans.start[:-_MOST_REMEMBERED].max(
            initial=due - round(REACHES_S[-1] * self.form.rate)
        )
        self.past = self.past._replace(last=due).between(oldest, due).shifted(-self.step)
        self.kept = audio[:, self.step :]
        self.steps = self.steps + 1
        return audio[:, history:due], Alarms.join([gaps.clipped(history, due), repairs]).shifted(-history)

    def _filled(self, given: Floats) -> tuple[Floats, Alarms]:
        """Return the whole window with its gaps filled, and their rows."""
        if self.steps:
            audio = np.concatenate([self.kept[:, : self.history], given], axis=1)
            lacking = 0
            audio[self.unfinished.samples()] = self.kept[self.unfinished.samples()]
        else:
            audio = given
            lacking = self.history
        work = pipeline.without_gaps(audio, self.form, self.settings)
        audio = work.audio
        gaps = work.rows
        audio[gaps.samples()] = self.form.quantise(audio[gaps.samples()])
        if audio.shape[1] < self.size:
            audio = ends.extended(audio, lacking, self.size - lacking - audio.shape[1])
        return np.ascontiguousarray(audio), gaps.shifted(lacking)

    def _declick(self, audio: Floats, due: int, end: int) -> Alarms:
        """Repair, in place, the clicks that begin before frame `due`. The recording is known up to `end`."""
        tables = []
        gains = matching_gains(np.asarray(self.levels))
        for pair in pairs_of(audio):
            own = pair.of(gains)
            channels = slice(pair.first, pair.stop)
            floor = self.floor.only(channels)
            first = self.history - self.steps * self.step
            since = self.history - self.form.frames(_LOOK_BACK_MS)
            chunk = Chunk(
                pair.of(audio) * own, self.form, first, end, floor._replace(power=floor.power * own**2), since
            )
            music, spans = self._repaired(Transfer(self.form, own, 1, self.size), chunk, due)
            for copy in range(pair.first, pair.first + pair.copies):
                tables.append(spans.replace(channel=spans.channel + copy))
                audio[tables[-1].samples()] = self.form.quantise((music / own)[spans.samples()])
        return Alarms.join(tables)

    def _repaired(self, transfer: Transfer, chunk: Chunk, due: int) -> tuple[Floats, Alarms]:
        """Return the chunk's audio less the clicks that are due, and their rows, clear of earlier repairs."""
        found = examine(transfer, chunk, self.settings)
        spans = found.events.spans
        if not len(spans) or spans.start[0] >= due:
            return chunk.audio, Alarms()
        own = Timeline(spans, found.table, spans.start[0], chunk.last)
        timeline = self.past.before(own, min(own.first, self.history))
        rows = decide(timeline, self.form.rate, self.settings).rows[-len(spans) :]
        self.past = self.past.before(own, self.history)
        action = np.where(rows.start < due, rows.action, Action.REJECTED)
        # So little is seen of each event that a join cannot be told from a click.
        found = replace(found, rows=rows.replace(kind=Kind.CLICK, action=action))
        if not found.passed.any():
            return chunk.audio, Alarms()
        first = np.full(len(chunk.audio), self.history)
        np.maximum.at(first, self.unfinished.channel % len(first), self.unfinished.stop)
        last = min(
            chunk.last, self.size - whole_band(self.form.rate, self.settings.repair).order - FILTER_MARGIN
        )
        removed, rows = repair_clicks(found, self.settings, Alarms.of(np.arange(len(first)), first, last))
        # The repair may have moved a start into the next step.
        return chunk.audio - removed, rows[rows.start < due]
