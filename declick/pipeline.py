"""One chunk in, one chunk and its alarms out. Audio is channels by frames.

    detect forward and backward -> fuse -> judge, look again, look lower -> threshold -> thumps -> repair

Whatever a stage computes, only the samples of repaired rows are taken from it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from declick.alarms import Action, Alarms, Kind, Stage
from declick.arrays import Floats
from declick.audio_format import AudioFormat
from declick.detect.bidirectional import find_alarms
from declick.detect.bursts import find_bursts
from declick.detect.crowding import Extent
from declick.detect.looks import examine
from declick.detect.spikes import find_spikes
from declick.detect.thump import find_scratches
from declick.detect.verdict import decided, vouched
from declick.effort import is_swamped, repair_afforded
from declick.models.floor import model_floor
from declick.plain import restore_plainly
from declick.repair import ends
from declick.repair.bridge import bridged
from declick.repair.fill import fill, widened
from declick.repair.thump import subtract_thumps
from declick.settings import Settings

_LARGEST_SAMPLE = 2.0**40  # of a float file; a larger value is garbage, like infinity
_GIVEN_ROUNDS = 3  # a list of spans comes with no estimate, so its models start poor

Result = tuple[Floats, Alarms]


def restore_chunk(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """Find and repair the damage."""
    finite, invalid = _without_invalid(audio, form, settings)
    if settings.mode == "digital":
        music, alarms = repair_chunk(finite, find_spikes(finite, form, settings), form, settings)
    elif not settings.judge.enabled:
        music, alarms = restore_plainly(finite, form, settings)
    else:
        music, alarms = _by_pairs(finite, Alarms(), lambda pair, _: _restore_pair(pair, form, settings))
    return _only_repairs(audio, music, Alarms.join([invalid, alarms]), form)


def repair_chunk(audio: Floats, spans: Alarms, form: AudioFormat, settings: Settings) -> Result:
    """Repair exactly the rows of `spans` that ask for it, and hand on the others. Nothing is detected."""
    spans = spans.clipped(0, audio.shape[1])
    finite, invalid = _without_invalid(audio, form, settings)
    spans = spans[(spans.kind != Kind.INVALID) | (spans.overlapping(invalid) < 0)]
    music, _ = _by_pairs(finite, spans.repaired, lambda pair, rows: _repair_pair(pair, rows, form, settings))
    return _only_repairs(audio, music, Alarms.join([invalid, spans]), form)


class _Judgement(NamedTuple):
    """Frames count from the start of the extended audio."""

    original: Floats  # with its ends extended
    guess: Floats  # a first repair of that
    alarms: Alarms
    swamped: bool  # crackle leaves no burst standing alone


def _restore_pair(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    margin, floor = ends.margin(form), model_floor(audio, form)
    bursts = find_bursts(audio, form, settings.repair.longest_ms).shifted(margin)
    original, guess, judged, swamped = _judge(audio, bursts, form, settings, floor)
    clicks = Alarms() if swamped else judged[judged.action != Action.TOO_LONG].shifted(-margin)
    scratches = find_scratches(audio, guess[:, margin:-margin], clicks, form, settings.thump)
    if len(scratches):
        # A thump's onset passes for a dull pop, so the clicks are judged afresh without it.
        calmed = subtract_thumps(audio, scratches, form)
        original, guess, judged, _ = _judge(calmed, bursts, form, settings, floor)
    thumps, jolts = (scratches[scratches.kind == kind].shifted(margin) for kind in (Kind.THUMP, Kind.CLICK))
    inside = margin, margin + audio.shape[1]
    spans = Alarms.join([widened(judged.repaired), jolts]).merged().clipped(*inside)

    music = original.copy()
    music[spans.samples()] = guess[spans.samples()]
    del guess  # a chunk's worth of memory, ahead of the repair's
    refined, rough, repair = repair_afforded(spans, form.rate, audio.size, settings.repair)
    spans = Alarms.join([fill(original, music, refined, form, repair, floor), rough])
    doubtful = judged[(judged.action == Action.DOUBTFUL) & (judged.overlapping(spans) < 0)].merged()
    alarms = Alarms.join([spans, thumps, doubtful, judged[judged.action == Action.TOO_LONG].merged()])
    return music[:, margin:-margin], alarms.clipped(*inside).shifted(-margin)


def _judge(audio: Floats, bursts: Alarms, form: AudioFormat, settings: Settings, floor: float) -> _Judgement:
    margin = ends.margin(form)
    # The sensitivity moves only the threshold, so that a higher one repairs all that a lower one does.
    alarms = find_alarms(audio, form, settings.detector, 1.0)

    original = ends.extended(audio, alarms, margin)
    extent = Extent(form.rate, len(audio), margin, margin + audio.shape[1])
    found = examine(original, Alarms.join([alarms.shifted(margin), bursts.repaired]), extent, floor, settings)
    judged = Alarms.join(
        [decided(vouched(found.alarms, bursts), extent, settings), bursts[bursts.action == Action.TOO_LONG]]
    )
    too_long = judged.action == Action.TOO_LONG
    judged = judged[too_long | (judged.overlapping(judged[too_long]) < 0)]
    return _Judgement(original, found.repaired, judged, is_swamped(found.alarms, form.rate, audio.size))


def _repair_pair(audio: Floats, rows: Alarms, form: AudioFormat, settings: Settings) -> Result:
    if not len(rows):
        return audio, rows
    audio = subtract_thumps(audio, rows, form)
    margin, spans = ends.margin(form), rows[rows.kind != Kind.THUMP].merged().replace(confidence=1.0)
    guess = bridged(audio, spans)
    music, floor = ends.extended(guess, Alarms(), margin), model_floor(guess, form)
    original = music.copy()
    original[:, margin:-margin] = audio
    for remaining in reversed(range(_GIVEN_ROUNDS)):
        fill(
            original,
            music,
            spans.shifted(margin),
            form,
            settings.repair,
            floor,
            given=True,
            last=not remaining,
        )
    return music[:, margin:-margin], rows


def _without_invalid(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """The audio with its NaN and infinite samples filled, and their rows."""
    if not form.floating or (valid := np.abs(audio) <= _LARGEST_SAMPLE).all():
        return audio, Alarms()
    channel, edges = np.nonzero(np.diff(~valid, axis=1, prepend=False, append=False))
    rows = Alarms.of(channel[::2], edges[::2], edges[1::2], kind=Kind.INVALID, stage=Stage.INPUT_CHECK)
    return _by_pairs(
        np.where(valid, audio, 0.0), rows, lambda pair, own: _repair_pair(pair, own, form, settings)
    )


def _by_pairs(audio: Floats, rows: Alarms, work: Callable[[Floats, Alarms], Result]) -> Result:
    """Do `work` on each stereo pair and each lone channel, with its own `rows`."""
    parts, tables = [], []
    for channels, copies in _pairs(audio, rows):
        own = rows[(rows.channel >= channels.start) & (rows.channel < channels.stop)]
        music, alarms = work(audio[channels], own.replace(channel=own.channel - channels.start))
        for copy in range(copies):
            parts.append(music)
            tables.append(alarms.replace(channel=alarms.channel + channels.start + copy))
    return (parts[0] if len(parts) == 1 else np.concatenate(parts)), Alarms.join(tables)


def _pairs(audio: Floats, rows: Alarms) -> Iterator[tuple[slice, int]]:
    """The channels to treat together, and how many copies of the result to make.

    A silent channel says nothing about its neighbour, and an identical one nothing new.
    """
    for left in range(0, len(audio), 2):
        pair, alone = (
            audio[left : left + 2],
            [slice(side, side + 1) for side in range(left, min(left + 2, len(audio)))],
        )
        identical = len(pair) == 2 and np.array_equal(*pair)
        if identical and not len(rows):
            yield alone[0], 2
        elif identical or not pair.any(axis=1).all():
            yield from ((channel, 1) for channel in alone)
        else:
            yield slice(left, left + len(pair)), 1


def _only_repairs(audio: Floats, music: Floats, alarms: Alarms, form: AudioFormat) -> Result:
    restored, where = audio.copy(), alarms.repaired.samples()
    restored[where] = form.quantise(music[where])
    return restored, alarms
