"""One chunk in, one chunk and its alarms out. Audio is channels by frames.

    gaps -> level -> whiten -> detect both ways -> fuse -> edges -> judge    `examine_chunk`, each by itself
    decide -> thumps -> repair -> peaks                                      `finish_chunk`, among others

Whatever a stage computes, only the samples of repaired rows are taken from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from declick.alarms import Action, Alarms, Kind, Stage, runs_of
from declick.audio_format import AudioFormat
from declick.clicks.decision import REACHES_S
from declick.clicks.verdicts import Passage, decide
from declick.damage.clipping import find_clipping
from declick.damage.dropouts import find_dropouts
from declick.damage.gouges import find_gouges
from declick.damage.impulses import find_impulses
from declick.damage.spikes import find_spikes
from declick.damage.steps import find_steps
from declick.damage.tears import find_tears
from declick.engine.examine import Findings, examine
from declick.engine.listed import repair_rows, with_tails_following
from declick.engine.mend import mend
from declick.papers.plain import restore_plainly
from declick.runtime.arrays import Floats
from declick.settings import Settings
from declick.signal.chunk import Chunk
from declick.signal.pairs import Pair, Result, assembled, pairs_of
from declick.signal.transfer import Transfer

_LARGEST_SAMPLE = 2.0**40  # of a float file; a larger value is garbage, like infinity
_INVALID_GAP = 4  # frames; nearer ones share a row, or the log could have one for every second sample
_CORNER = 2  # frames beside a clipped peak
_OVERLOAD = 0.7  # a repair that takes a clipped sample below this share of itself has found a click there


class _Part(NamedTuple):
    pair: Pair
    transfer: Transfer
    chunk: Chunk
    found: Findings

    @property
    def passage(self) -> Passage:
        return Passage(self.found.spans, self.found.table, 0, self.chunk.audio.shape[1])


class Heard(NamedTuple):
    """What a chunk's neighbours need of it: its place in the recording, and each two channels' events."""

    first: int
    stop: int
    passages: dict[int, Passage]


@dataclass(frozen=True)
class Examined:
    first: int  # frame of the recording
    audio: Floats
    whole: Floats  # with its gaps filled
    gaps: Alarms
    parts: list[_Part]

    @property
    def heard(self) -> Heard:
        passages = {part.pair.first // 2: part.passage for part in self.parts}
        return Heard(self.first, self.first + self.audio.shape[1], passages)


def context_s(settings: Settings) -> float:
    """How far to each side the recording has a say in a repair."""
    return REACHES_S[-1] if _is_judged(settings) and settings.judge.automatic else 0.0


def restore_chunk(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """Find and repair the damage in a whole, short recording. A rebuilt peak may pass full scale."""
    return finish_chunk(examine_chunk(0, audio, form, settings), [], form, settings)


def examine_chunk(first: int, audio: Floats, form: AudioFormat, settings: Settings) -> Examined:
    whole, gaps = _without_gaps(audio, form, settings)
    parts = []
    for pair in pairs_of(whole) if _is_judged(settings) else ():
        transfer = Transfer.of(pair.of(whole), form)
        chunk = transfer.chunk(pair.of(whole))
        parts.append(_Part(pair, transfer, chunk, examine(chunk, settings)))
    return Examined(first, audio, whole, gaps, parts)


def finish_chunk(own: Examined, around: Sequence[Heard], form: AudioFormat, settings: Settings) -> Result:
    """`around` are the chunks within `context_s`, in order."""
    whole = own.whole
    if settings.mode == "digital":
        alarms = find_spikes(whole, form, settings)
        music = repair_rows(whole, alarms.repaired, form, settings)
    elif not settings.judge.enabled:
        music, alarms = restore_plainly(whole, form, settings)
    else:
        music, alarms = assembled(
            whole, ((part.pair, _finished(part, own, around, settings)) for part in own.parts)
        )
    peaks = find_clipping(whole, form)
    if len(peaks):
        music, alarms = _with_peaks(whole, music, alarms, peaks, form, settings)
    return _only_repairs(own.audio, music, Alarms.join([own.gaps, alarms]), form)


def repair_chunk(audio: Floats, spans: Alarms, form: AudioFormat, settings: Settings) -> Result:
    """Repair exactly the rows of `spans` that ask for it, and hand on the others. No click is added."""
    spans = with_tails_following(spans.clipped(0, audio.shape[1]))
    finite, invalid = _without_invalid(audio, form, settings)
    spans = spans[(spans.kind != Kind.INVALID) | (spans.overlapping(invalid) < 0)]
    return _only_repairs(
        audio, repair_rows(finite, spans.repaired, form, settings), Alarms.join([invalid, spans]), form
    )


def _is_judged(settings: Settings) -> bool:
    return settings.mode != "digital" and settings.judge.enabled


def _finished(part: _Part, own: Examined, around: Sequence[Heard], settings: Settings) -> Result:
    pair, transfer, chunk, found = part
    passage = part.passage
    for other in sorted(around, key=lambda other: abs(other.first - own.first)):
        unheard = Passage.empty(0, (other.stop - other.first) // transfer.factor)
        theirs = other.passages.get(pair.first // 2, unheard).shifted(
            (other.first - own.first) // transfer.factor
        )
        passage = (
            theirs.before(passage, passage.first)
            if other.first < own.first
            else passage.before(theirs, passage.last)
        )
    reach = round(context_s(settings) * chunk.form.rate)
    passage = passage.between(-reach, chunk.audio.shape[1] + reach)
    verdicts = decide(passage, chunk.form.rate, settings)
    inside = (passage.spans.start >= 0) & (passage.spans.start < chunk.audio.shape[1])
    removed, rows = mend(chunk, found, verdicts._replace(rows=verdicts.rows[inside]), settings)
    judged = chunk.to_recording(verdicts.rows.replace(channel=0))
    impulses = find_impulses(chunk.recorded - removed, chunk.form, judged)
    rows = Alarms.join(
        [rows, impulses[impulses.overlapping(rows.of_kind(Kind.CLICK, Kind.STEP, Kind.GOUGE)) < 0]]
    )
    return transfer.restored(pair.of(own.whole), removed, rows)


def _without_gaps(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """The audio with all filled in that holds no music, which would mislead every later stage."""
    whole, invalid = _without_invalid(audio, form, settings)
    mend, tables = settings.mend, [invalid]
    # A step may reach full scale and stay there, which is neither a dropout nor a clipped peak.
    for wanted, find in (
        (mend.steps and settings.judge.enabled, find_steps),
        (mend.dropouts, find_dropouts),
        (_is_judged(settings) and settings.repair.stereo, find_tears),
        (mend.gouges, partial(find_gouges, longest_ms=settings.repair.longest_ms)),
    ):
        if wanted:
            tables.append(find(whole, form))
            whole = repair_rows(whole, tables[-1], form, settings)
    return whole, Alarms.join(tables)


def _without_invalid(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """The audio with its NaN and infinite samples filled, and their rows."""
    if not form.floating or (valid := np.abs(audio) <= _LARGEST_SAMPLE).all():
        return audio, Alarms()
    rows = runs_of(~valid, kind=Kind.INVALID, stage=Stage.INPUT_CHECK)
    return repair_rows(np.where(valid, audio, 0.0), rows, form, settings), rows.merged(_INVALID_GAP)


def _with_peaks(
    audio: Floats, music: Floats, alarms: Alarms, peaks: Alarms, form: AudioFormat, settings: Settings
) -> Result:
    """A clipped peak's corners are no clicks, but a click may have been clipped itself."""
    where = peaks.samples()
    left = peaks.reduced(np.minimum, music[where] / audio[where])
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
