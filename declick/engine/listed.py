"""Repairs rows of which nothing is known but their edges and their kind. Audio is channels by frames."""

import numpy as np

from declick.alarms import LOST, RINGS, Alarms, Kind
from declick.audio_format import AudioFormat
from declick.detect.dropouts import flat_runs
from declick.engine import stages
from declick.engine.chunk import Chunk
from declick.engine.pairs import Result, by_pairs
from declick.repair.fill import LONGEST_LISTED
from declick.repair.peaks import rebuilt
from declick.repair.salvage import salvaged
from declick.runtime.arrays import Floats
from declick.settings import Settings

_LEAST_FLAT, _FLAT_SHARE = 4, 0.25  # frames of one value, and their share of a span, that hold no music
_DROWNED_MS, _DROWNED = 12, 4.0  # nor does a span this long with so many times the treble of its sides


def repair_rows(audio: Floats, rows: Alarms, form: AudioFormat, settings: Settings) -> Floats:
    """`audio` with all `rows` repaired, each in the way that its kind asks."""
    if not len(rows):
        return audio
    return by_pairs(audio, rows, lambda pair, own: _repair_pair(pair, own, form, settings))[0]


def _repair_pair(audio: Floats, rows: Alarms, form: AudioFormat, settings: Settings) -> Result:
    if not len(rows):
        return audio, rows
    chunk, rows = Chunk.of(audio, form), _recognised(audio, rows, form)
    rows = chunk.from_recording(rows).replace(confidence=1.0)
    if len(lost := rows.of_kind(*LOST)):
        music = stages.repair_listed(chunk, lost.merged(), settings)
        music = salvaged(chunk.audio, music, lost.of_kind(Kind.GOUGE).merged(), form.rate)
        chunk = chunk.holding(chunk.inside(music))
    if len(rows.of_kind(*RINGS)):
        chunk = stages.without_thumps(chunk, rows.of_kind(Kind.CLICK, *RINGS))
    if len(clicks := rows.of_kind(Kind.CLICK).merged()):
        music = stages.repair_listed(chunk, clicks, settings)
        if calmed := stages.without_listed_tails(chunk, music, clicks, rows.of_kind(Kind.TAIL)):
            music = stages.repair_listed(calmed, clicks, settings)
        unsolved = clicks[clicks.stop - clicks.start > LONGEST_LISTED]
        music = salvaged((calmed or chunk).audio, music, unsolved, form.rate)
        chunk = chunk.holding(chunk.inside(music))
    if len(peaks := rows.of_kind(Kind.CLIPPED).merged()):
        music = rebuilt(chunk.continued().audio, peaks, chunk.floor)
        chunk = chunk.holding(chunk.inside(music))
    return chunk.recorded, Alarms()


def _recognised(audio: Floats, rows: Alarms, form: AudioFormat) -> Alarms:
    """`rows`, in which a supposed click that holds no music has become what it is."""
    tables, plain = [], np.ones(len(rows), np.bool_)
    for number, row in enumerate(rows):
        if row.kind != Kind.CLICK.label:
            continue
        samples, length = audio[row.channel], row.stop - row.start
        span = samples[row.start : row.stop]
        runs = flat_runs(span, max(_LEAST_FLAT, round(_FLAT_SHARE * length)), length) + row.start
        beside = np.append(
            samples[max(row.start - length, 0) : row.start], samples[row.stop : row.stop + length]
        )
        # A click that overloaded the converter is flat too, but above all that is around it.
        runs = runs[np.abs(samples[runs[:, 0]]) <= np.abs(beside).max(initial=0)]
        if len(runs):
            tables.append(Alarms.of(row.channel, runs[:, 0], runs[:, 1], kind=Kind.DROPOUT))
            plain[number] = False
        elif length > form.frames(_DROWNED_MS) and _treble(span) > _DROWNED * _treble(beside):
            tables.append(Alarms.of(row.channel, row.start, row.stop, kind=Kind.GOUGE))
            plain[number] = False
    return Alarms.join([rows[plain], *tables])


def _treble(samples: Floats) -> float:
    """By the median, which a dull pop's sharp start does not move."""
    return float(np.median(np.diff(samples, 2) ** 2)) if len(samples) > 2 else np.inf
