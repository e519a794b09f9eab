"""Fills spans that come with no estimate of their damage, from the music around them."""

import numpy as np

from declick.alarms import LOST, Alarms, Stage
from declick.audio_format import AudioFormat
from declick.repair.fill import Round, fill, whole_band
from declick.runtime.arrays import Bools, Floats
from declick.settings.repair import RepairSettings
from declick.signal.bridge import bridged
from declick.signal.chunk import Chunk
from declick.signal.transfer import matching_gains, slope_levels

_ROUNDS = 3  # the first models are poor, as they are fitted to a mere bridge across each span
# A gap's work is the cube of its length, and at least this. So much may lie within so many seconds.
_LEAST_WORK, _MOST_WORK, _CROWD_S = 2e6, 3e9, 0.3


def filled(audio: Floats, spans: Alarms, form: AudioFormat, settings: RepairSettings) -> Floats:
    """Return one or two channels by frames with `spans` replaced, at the recording's own rate.

    In a span of one of the `LOST` kinds the samples are ignored. In any other they still hold the music.
    """
    gains = gains_outside(audio, spans)
    chunk = Chunk.of(audio * gains, form, gains)
    spans = spans.merged()
    guess = chunk.holding(bridged(chunk.recorded, spans)).continued()
    original = guess.holding(chunk.recorded).audio
    music = guess.audio
    spans = chunk.from_recording(spans).replace(strength=0.0, confidence=1.0, stage=Stage.USER)
    spans = spans[~np.isin(spans.kind, LOST) | _affordable(spans, form.rate)]
    solver = whole_band(form.rate, settings)
    for number in range(_ROUNDS):
        fill(original, music, spans, solver, chunk.floor, Round(first=not number, last=number == _ROUNDS - 1))
    return chunk.inside(music) / gains


def gains_outside(audio: Floats, spans: Alarms) -> Floats:
    """Return the `matching_gains` of the channels, measured where none of `spans` lies."""
    return matching_gains(slope_levels(audio * ~spans.mask(*audio.shape).any(axis=0)))


def _affordable(gaps: Alarms, rate: int) -> Bools:
    """Return which `gaps` to solve for. Where they crowd, that takes far longer than all else."""
    order = np.argsort(gaps.start)
    cubes = (gaps.stop - gaps.start) ** 3.0
    work = np.append(0, np.cumsum(cubes[order] + _LEAST_WORK))
    first, stop = (np.searchsorted(gaps.start[order], gaps.start + way * _CROWD_S * rate) for way in (-1, 1))
    return np.asarray(work[stop] - work[first] - cubes < _MOST_WORK)
