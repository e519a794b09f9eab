"""One chunk in, one chunk and its alarms out. Audio is channels by frames.

    gaps -> detect forward and backward -> fuse -> judge -> decide -> thumps -> tails -> repair -> peaks

Whatever a stage computes, only the samples of repaired rows are taken from it.
"""

import numpy as np

from declick.alarms import RINGS, Action, Alarms, Kind, Stage, runs_of
from declick.audio_format import AudioFormat
from declick.detect.clipping import find_clipping
from declick.detect.dropouts import find_dropouts
from declick.detect.gouges import find_gouges
from declick.detect.spikes import find_spikes
from declick.engine import stages
from declick.engine.chunk import Chunk
from declick.engine.levels import matching_gains
from declick.engine.listed import repair_rows
from declick.engine.pairs import Result, by_pairs
from declick.engine.plain import restore_plainly
from declick.runtime.arrays import Floats
from declick.settings import Settings

_LARGEST_SAMPLE = 2.0**40  # of a float file; a larger value is garbage, like infinity
_CORNER = 2  # frames beside a clipped peak
_OVERLOAD = 0.7  # a repair that takes a clipped sample below this share of itself has found a click there


def restore_chunk(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """Find and repair the damage. A rebuilt peak may pass full scale."""
    whole, gaps = _without_gaps(audio, form, settings)
    if settings.mode == "digital":
        alarms = find_spikes(whole, form, settings)
        music = repair_rows(whole, alarms.repaired, form, settings)
    elif not settings.judge.enabled:
        music, alarms = restore_plainly(whole, form, settings)
    else:
        music, alarms = by_pairs(whole, Alarms(), lambda pair, _: _restore_pair(pair, form, settings))
    peaks = find_clipping(whole, form)
    if len(peaks):
        music, alarms = _with_peaks(whole, music, alarms, peaks, form, settings)
    return _only_repairs(audio, music, Alarms.join([gaps, alarms]), form)


def repair_chunk(audio: Floats, spans: Alarms, form: AudioFormat, settings: Settings) -> Result:
    """Repair exactly the rows of `spans` that ask for it, and hand on the others. Nothing is detected."""
    spans = spans.clipped(0, audio.shape[1])
    finite, invalid = _without_invalid(audio, form, settings)
    spans = spans[(spans.kind != Kind.INVALID) | (spans.overlapping(invalid) < 0)]
    return _only_repairs(
        audio, repair_rows(finite, spans.repaired, form, settings), Alarms.join([invalid, spans]), form
    )


def _restore_pair(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    gains = matching_gains(audio)
    chunk = Chunk.of(audio * gains, form).continued()
    bursts = stages.bursts(chunk, settings)
    clicks = stages.find_clicks(chunk, bursts, settings)
    scratches, tails = stages.scratches(chunk, clicks, settings), Alarms()
    if len(scratches):
        # A thump's onset passes for a dull pop, so the clicks are judged afresh without it.
        chunk = stages.without_thumps(chunk, scratches.repaired)
        clicks = stages.find_clicks(chunk, bursts, settings.updated({"thump.enabled": False}))
    if settings.mend.tails:
        chunk, clicks, tails = stages.without_tails(chunk, clicks)
    music, repairs = stages.repair(chunk, clicks, scratches, settings)
    rows = Alarms.join([repairs, scratches.of_kind(*RINGS), tails, stages.unrepaired(clicks.rows, repairs)])
    music, rows = chunk.cropped(music, rows)
    return music / gains, rows


def _without_gaps(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """The audio with all filled in that holds no music, which would mislead every later stage."""
    finite, invalid = _without_invalid(audio, form, settings)
    tables = [find_dropouts(finite, form)] if settings.mend.dropouts else []
    tables += [find_gouges(finite, form, settings.repair.longest_ms)] if settings.mend.gouges else []
    gaps = Alarms.join(tables)
    return repair_rows(finite, gaps, form, settings), Alarms.join([invalid, gaps])


def _without_invalid(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """The audio with its NaN and infinite samples filled, and their rows."""
    if not form.floating or (valid := np.abs(audio) <= _LARGEST_SAMPLE).all():
        return audio, Alarms()
    rows = runs_of(~valid, kind=Kind.INVALID, stage=Stage.INPUT_CHECK)
    return repair_rows(np.where(valid, audio, 0.0), rows, form, settings), rows


def _with_peaks(
    audio: Floats, music: Floats, alarms: Alarms, peaks: Alarms, form: AudioFormat, settings: Settings
) -> Result:
    """A clipped peak's corners are no clicks, but a click may have been clipped itself."""
    where, lengths = peaks.samples(), peaks.stop - peaks.start
    left = np.minimum.reduceat(music[where] / audio[where], np.cumsum(lengths) - lengths)
    clicks, peaks = peaks[left < _OVERLOAD], peaks[left >= _OVERLOAD]
    wide = alarms.replace(start=alarms.start - _CORNER, stop=alarms.stop + _CORNER)
    mistaken = (
        (wide.overlapping(peaks) >= 0)
        & (wide.overlapping(clicks) < 0)
        & np.isin(alarms.kind, (Kind.CLICK, Kind.SPIKE))
    )
    alarms = alarms[~mistaken]
    music = np.where(alarms.repaired.mask(*audio.shape), music, audio)
    if settings.mend.clipping:
        peaks = peaks.replace(action=Action.REPAIRED)
        music = repair_rows(music, peaks, form, settings)
    return music, Alarms.join([alarms, peaks])


def _only_repairs(audio: Floats, music: Floats, alarms: Alarms, form: AudioFormat) -> Result:
    restored, where = audio.copy(), alarms.repaired.samples()
    restored[where] = form.quantise(music[where])
    peaks = alarms.repaired.of_kind(Kind.CLIPPED).samples()
    restored[peaks] = form.rounded(music[peaks])
    return restored, alarms
