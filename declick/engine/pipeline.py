"""One chunk in, one chunk and its alarms out. Audio is channels by frames.

    detect forward and backward -> fuse -> judge, in several passes -> decide -> thumps -> repair

Whatever a stage computes, only the samples of repaired rows are taken from it.
"""

import numpy as np

from declick.alarms import Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.detect.spikes import find_spikes
from declick.engine import stages
from declick.engine.chunk import Chunk
from declick.engine.pairs import Result, by_pairs
from declick.engine.plain import restore_plainly
from declick.runtime.arrays import Floats
from declick.settings import Settings

_LARGEST_SAMPLE = 2.0**40  # of a float file; a larger value is garbage, like infinity


def restore_chunk(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """Find and repair the damage."""
    finite, invalid = _without_invalid(audio, form, settings)
    if settings.mode == "digital":
        music, alarms = repair_chunk(finite, find_spikes(finite, form, settings), form, settings)
    elif not settings.judge.enabled:
        music, alarms = restore_plainly(finite, form, settings)
    else:
        music, alarms = by_pairs(finite, Alarms(), lambda pair, _: _restore_pair(pair, form, settings))
    return _only_repairs(audio, music, Alarms.join([invalid, alarms]), form)


def repair_chunk(audio: Floats, spans: Alarms, form: AudioFormat, settings: Settings) -> Result:
    """Repair exactly the rows of `spans` that ask for it, and hand on the others. Nothing is detected."""
    spans = spans.clipped(0, audio.shape[1])
    finite, invalid = _without_invalid(audio, form, settings)
    spans = spans[(spans.kind != Kind.INVALID) | (spans.overlapping(invalid) < 0)]
    music, _ = by_pairs(finite, spans.repaired, lambda pair, rows: _repair_pair(pair, rows, form, settings))
    return _only_repairs(audio, music, Alarms.join([invalid, spans]), form)


def _restore_pair(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    chunk = Chunk.of(audio, form).continued()
    bursts = stages.bursts(chunk, settings)
    clicks = stages.find_clicks(chunk, bursts, settings)
    scratches = stages.scratches(chunk, clicks)
    if len(scratches):
        # A thump's onset passes for a dull pop, so the clicks are judged afresh without it.
        chunk = stages.without_thumps(chunk, scratches)
        clicks = stages.find_clicks(chunk, bursts, settings.updated({"thump.enabled": False}))
    music, repairs = stages.repair(chunk, clicks, scratches, settings)
    thumps = scratches[scratches.kind == Kind.THUMP]
    return chunk.cropped(music, Alarms.join([repairs, thumps, stages.unrepaired(clicks.rows, repairs)]))


def _repair_pair(audio: Floats, rows: Alarms, form: AudioFormat, settings: Settings) -> Result:
    if not len(rows):
        return audio, rows
    chunk = Chunk.of(audio, form)
    rows = chunk.from_recording(rows)
    chunk = stages.without_thumps(chunk, rows)
    spans = rows[rows.kind != Kind.THUMP].merged().replace(confidence=1.0)
    return chunk.cropped(stages.repair_listed(chunk, spans, settings), rows)


def _without_invalid(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """The audio with its NaN and infinite samples filled, and their rows."""
    if not form.floating or (valid := np.abs(audio) <= _LARGEST_SAMPLE).all():
        return audio, Alarms()
    channel, edges = np.nonzero(np.diff(~valid, axis=1, prepend=False, append=False))
    rows = Alarms.of(channel[::2], edges[::2], edges[1::2], kind=Kind.INVALID, stage=Stage.INPUT_CHECK)
    return by_pairs(
        np.where(valid, audio, 0.0), rows, lambda pair, own: _repair_pair(pair, own, form, settings)
    )


def _only_repairs(audio: Floats, music: Floats, alarms: Alarms, form: AudioFormat) -> Result:
    restored, where = audio.copy(), alarms.repaired.samples()
    restored[where] = form.quantise(music[where])
    return restored, alarms
