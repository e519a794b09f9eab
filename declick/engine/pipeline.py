"""One chunk in, one chunk and its alarms out. Audio is channels by frames.

    gaps -> level -> whiten -> detect both ways -> fuse -> edges -> judge    `examine_chunk`, each by itself
    decide -> thumps -> repair -> check the result -> wear -> peaks          `finish_chunk`, among others

It walks the table of `damage.table`, and names no kind of damage itself. Whatever a stage computes, only the
samples of repaired rows are taken from it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.clicks.decision import REACHES_S
from declick.clicks.suspects import Suspects
from declick.clicks.verdicts import Timeline, decide
from declick.damage import clicks, table
from declick.damage.kind import Damage, Work
from declick.runtime.arrays import Floats
from declick.settings import Method, Settings
from declick.signal.pairs import Pair, Result, assembled, pairs_of


class Heard(NamedTuple):
    """What a chunk's neighbours need of it: its place in the recording, and each two channels' events."""

    first: int
    stop: int
    timelines: dict[int, Timeline]


@dataclass(frozen=True)
class Examined:
    first: int  # frame of the recording
    audio: Floats
    works: dict[Pair, Work]  # with their gaps filled, and their suspects if the method searches for any

    @property
    def heard(self) -> Heard:
        timelines = {
            pair.first // 2: work.suspects.timeline for pair, work in self.works.items() if work.suspects
        }
        return Heard(self.first, self.first + self.audio.shape[1], timelines)


def context_s(settings: Settings) -> float:
    """Return how far to each side the recording has a say in a repair."""
    return REACHES_S[-1] if settings.method is Method.JUDGED and settings.judge.automatic else 0.0


def restore_chunk(audio: Floats, form: AudioFormat, settings: Settings) -> Result:
    """Find and repair the damage in a whole, short recording. A rebuilt peak may pass full scale."""
    return finish_chunk(examine_chunk(0, audio, form, settings), [], form)


def examine_chunk(first: int, audio: Floats, form: AudioFormat, settings: Settings) -> Examined:
    """Fill the gaps of the chunk that begins at the frame `first`, and search it for clicks."""
    works = {pair: clicks.searched(without_gaps(pair.of(audio), form, settings)) for pair in pairs_of(audio)}
    return Examined(first, audio, works)


def finish_chunk(own: Examined, around: Sequence[Heard], form: AudioFormat) -> Result:
    """Decide on a chunk's clicks, and mend all that is left. `around` are the chunks within `context_s`."""
    results = []
    for pair, work in own.works.items():
        if work.suspects:
            work = replace(work, suspects=_decided(work.suspects, pair, own.first, around, work.settings))
        for damage in table.REST:
            work = damage.restore(work)
        results.append((pair, (work.audio, work.rows)))
    return _only_repairs(own.audio, *assembled(own.audio, results), form)


def repair_chunk(audio: Floats, rows: Alarms, form: AudioFormat, settings: Settings) -> Result:
    """Repair exactly those of a log's `rows` that ask for it, and hand on the others. No click is added."""
    rows = table.consistent(rows.clipped(0, audio.shape[1]))
    pairs = pairs_of(audio, rows.repaired)
    works = [_repair_pair(Work(pair.of(audio), form, settings), pair.rows(rows.repaired)) for pair in pairs]
    music, unlisted = assembled(audio, zip(pairs, works, strict=True))
    return _only_repairs(audio, music, Alarms.join([unlisted, _besides(rows, unlisted)]), form)


def without_gaps(audio: Floats, form: AudioFormat, settings: Settings) -> Work:
    """Return the work on one or two channels, with all mended that would mislead the search for clicks."""
    work = Work(audio, form, settings)
    for damage in table.GAPS:
        work = damage.restore(work)
    return replace(work, gapless=work.audio)


def _repair_pair(work: Work, listed: Alarms) -> Result:
    """Return the audio with the `listed` rows repaired, and the rows of what had to be mended besides."""
    for damage in table.TABLE:
        if damage.is_mended_unlisted:
            work = damage.restore(work)
    unlisted = work.rows
    work, listed = _mended(work, _besides(listed, unlisted), table.GAPS)
    work = clicks.located(replace(work, gapless=work.audio), listed)
    return _mended(work, listed, table.REST)[0].audio, unlisted


def _besides(listed: Alarms, found: Alarms) -> Alarms:
    """Return the `listed` rows, less those that stand for damage which was `found` anew."""
    return listed[~np.isin(listed.kind, found.kind) | (listed.overlapping(found) < 0)]


def _mended(work: Work, listed: Alarms, damages: Iterable[Damage]) -> tuple[Work, Alarms]:
    """Let each of `damages` mend its own of the `listed` rows. Returns those that are left too."""
    for damage in damages:
        own, listed = damage.claim(work, listed)
        if len(own):
            work = damage.mend(work, own)
    return work, listed


def _decided(
    found: Suspects, pair: Pair, first: int, around: Sequence[Heard], settings: Settings
) -> Suspects:
    """Decide on the events of the chunk that begins at `first`, among those of its neighbours."""
    timeline = found.timeline
    factor = found.transfer.factor
    frames = found.chunk.audio.shape[1]
    for other in sorted(around, key=lambda other: abs(other.first - first)):
        unheard = Timeline.empty(0, (other.stop - other.first) // factor)
        theirs = other.timelines.get(pair.first // 2, unheard).shifted((other.first - first) // factor)
        if other.first < first:
            timeline = theirs.before(timeline, timeline.first)
        else:
            timeline = timeline.before(theirs, timeline.last)
    reach = round(context_s(settings) * found.chunk.form.rate)
    timeline = timeline.between(-reach, frames + reach)
    verdicts = decide(timeline, found.chunk.form.rate, settings, end=found.chunk.last)
    inside = (timeline.spans.start >= 0) & (timeline.spans.start < frames)
    return found.decided(verdicts._replace(rows=verdicts.rows[inside]))


def _only_repairs(audio: Floats, music: Floats, alarms: Alarms, form: AudioFormat) -> Result:
    """Return `audio` with the samples of the repaired `alarms` taken from `music`, in its own format."""
    restored = audio.copy()
    where = alarms.repaired.samples()
    restored[where] = form.quantise(music[where])
    peaks = table.beyond_full_scale(alarms.repaired).samples()
    restored[peaks] = form.rounded(music[peaks])
    return restored, alarms
