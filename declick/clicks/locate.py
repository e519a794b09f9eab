"""Finds where the damage lies within a log's rows, which reach as far as its bass and are mostly music.

The log has said what is damage, so there is no detection and no decision. The judge only tells which part
of a row is the click.
"""

import math
from functools import partial

import numpy as np

from declick.alarms import Action, Alarms, Stage
from declick.audio_format import AudioFormat
from declick.clicks.events import Events
from declick.clicks.passes import Layer, Level
from declick.clicks.peel import Effort, peeled, within
from declick.clicks.pyramid import pyramid
from declick.clicks.suspects import Suspects
from declick.models.network import sigmoid
from declick.models.rates import STEP
from declick.runtime.arrays import Bools, Floats
from declick.settings import Settings
from declick.signal.transfer import Transfer

_PASSES = 3
_LEAST_EVIDENCE = 3.0
# For sharp and for dull spans, chosen so that an unedited log gives the restoration back: the log odds that a
# span gains by lying in a listed row, and the share of it that must lie there.
_LISTED_ODDS, _LEAST_INSIDE = (4.0, 1.0), (0.5, 0.9)


def locate(audio: Floats, rows: Alarms, form: AudioFormat, settings: Settings) -> Suspects:
    """Return the clicks within `rows` of one or two channels by frames, with a first estimate of each."""
    transfer = Transfer.of(audio, form)
    chunk = transfer.chunk(audio)
    rows = chunk.from_recording(transfer.to_plain(rows)).merged()
    layers = pyramid(Level.of(chunk), partial(_at_one_rate, rows, settings.repair.longest_ms))
    events = Events.of(layers)
    noises = [layer.noise for layer in layers]
    odds = events.spans.log_odds + np.take(_LISTED_ODDS, events.depth > 0)
    return Suspects(
        transfer,
        chunk,
        noises,
        events,
        events.spans.replace(action=Action.REPAIRED, confidence=sigmoid(odds)),
    )


def _at_one_rate(rows: Alarms, longest_ms: float, level: Level) -> Layer:
    factor = STEP**level.depth
    is_dull = level.depth > 0
    stage = Stage.COARSE_LOOK if is_dull else Stage.DETECTOR
    rows = rows.replace(start=rows.start // factor, stop=rows.stop // factor + 1, stage=stage)

    def is_damage(spans: Alarms) -> Bools:
        row = rows[spans.overlapping(rows)]
        inside = np.minimum(spans.stop, row.stop) - np.maximum(spans.start, row.start)
        fits = (inside >= _LEAST_INSIDE[is_dull] * (spans.stop - spans.start)) & (
            spans.channel == row.channel
        )
        return np.asarray(fits & (spans.log_odds > -_LISTED_ODDS[is_dull]))

    effort = Effort(_PASSES, math.ceil(longest_ms * level.rate / 1000), _LEAST_EVIDENCE)
    return peeled(level, effort, within(rows), is_damage)
