"""Repairs a log's rows, which come with no estimate of their damage. Audio is channels by frames."""

import numpy as np

from declick.alarms import LOST, RINGS, Action, Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.clicks.repair import whole_band
from declick.damage.creep import is_creeping, without_creep
from declick.damage.dropouts import flat_runs
from declick.damage.peaks import rebuilt
from declick.damage.thumps.find import listed_rings, without_rings
from declick.damage.wall import from_other_wall
from declick.engine.examine import examine
from declick.engine.mend import take_out
from declick.repair.fill import LONGEST_LISTED, Round, fill
from declick.repair.salvage import salvaged
from declick.runtime.arrays import Bools, Floats
from declick.settings import Settings
from declick.signal.bridge import bridged
from declick.signal.chunk import Chunk
from declick.signal.pairs import Result, assembled, pairs_of
from declick.signal.transfer import Transfer, matching_gains, slope_levels

_LONG_MS = 1.5  # a longer row of the search's reaches as far as its click's bass
_ROUNDS = 3  # a list of spans comes with no estimate, so its models start poor
# A gap's work is the cube of its length, and at least this. So much may lie within so many seconds.
_LEAST_WORK, _MOST_WORK, _CROWD_S = 2e6, 3e9, 0.3
_LEAST_FLAT, _FLAT_SHARE = 4, 0.25  # frames of one value, and their share of a span, that hold no music
_DROWNED_MS, _DROWNED = 12, 4.0  # nor does a span this long with so many times the treble of its sides


def repair_rows(audio: Floats, rows: Alarms, form: AudioFormat, settings: Settings) -> Floats:
    """`audio` with all `rows` repaired, each in the way that its kind asks."""
    if not len(rows):
        return audio
    pairs = pairs_of(audio, share=False)
    return assembled(
        audio, ((pair, _repair_pair(pair.of(audio), pair.rows(rows), form, settings)) for pair in pairs)
    )[0]


def with_tails_following(rows: Alarms) -> Alarms:
    """`rows`, in which a tail is rejected unless the click that it begins in is repaired."""
    headless = rows.replace(stop=rows.start + 1).overlapping(rows.repaired.of_kind(Kind.CLICK)) < 0
    orphan = headless & (rows.kind == Kind.TAIL) & (rows.action == Action.REPAIRED) & (rows.start > 0)
    return rows.replace(action=np.where(orphan, Action.REJECTED, rows.action))


def _repair_pair(audio: Floats, rows: Alarms, form: AudioFormat, settings: Settings) -> Result:
    if not len(rows):
        return audio, rows
    listed, creeping = rows.mask(*audio.shape), is_creeping(rows, form)
    calmed, jumps = without_creep(audio, rows[creeping], form)
    rows = Alarms.chain([_recognised(calmed, rows[~creeping], form), jumps])
    gouges = rows.of_kind(Kind.GOUGE).merged()
    calmed, copied = from_other_wall(calmed, gouges, rows.of_kind(*LOST), form.rate)
    gains = matching_gains(slope_levels(audio * ~listed.any(axis=0)))
    chunk = Chunk.of(calmed * gains, form, gains)
    rows = chunk.from_recording(Alarms.chain([rows[rows.kind != Kind.GOUGE], gouges[~copied]])).replace(
        confidence=1.0
    )
    if len(lost := rows.of_kind(*LOST)):
        music = _filled(chunk, lost.merged(), settings)
        music = salvaged(chunk.audio, music, lost.of_kind(Kind.GOUGE).merged(), form.rate)
        chunk = chunk.holding(chunk.inside(music))
    if len(rows.of_kind(*RINGS)):
        scratches = chunk.to_recording(rows.of_kind(Kind.CLICK, *RINGS)).clipped(0, audio.shape[1])
        rings = listed_rings(chunk.recorded, scratches, form)
        chunk = chunk.holding(without_rings(chunk.recorded, scratches, rings, form))
    clicks = rows.of_kind(Kind.CLICK, Kind.STEP).merged()
    chunk, clicks = _searched(chunk, clicks, rows.of_kind(Kind.TAIL), settings)
    if len(clicks):
        unsolved = clicks[clicks.stop - clicks.start > LONGEST_LISTED]
        music = salvaged(chunk.audio, _filled(chunk, clicks, settings), unsolved, form.rate)
        chunk = chunk.holding(chunk.inside(music))
    if len(peaks := rows.of_kind(Kind.CLIPPED).merged()):
        music = rebuilt(chunk.continued().audio, peaks, form.rate, chunk.floor)
        chunk = chunk.holding(chunk.inside(music))
    return np.where(listed, chunk.recorded / gains, audio), Alarms()


def _filled(chunk: Chunk, spans: Alarms, settings: Settings) -> Floats:
    guess = chunk.holding(bridged(chunk.recorded, chunk.to_recording(spans))).continued()
    original, music = guess.holding(chunk.recorded).audio, guess.audio
    method, spans = (
        whole_band(chunk.form.rate, settings.repair),
        spans.replace(strength=0.0, stage=Stage.USER),
    )
    spans = spans[~np.isin(spans.kind, LOST) | _affordable(spans, chunk.form.rate)]
    for number in range(_ROUNDS):
        fill(
            original, music, spans, method, chunk.floor, Round(first=number == 0, last=number == _ROUNDS - 1)
        )
    return music


def _affordable(gaps: Alarms, rate: int) -> Bools:
    """Where gaps crowd, solving for them would take far longer than all else, and gain little on a bridge."""
    order = np.argsort(gaps.start)
    starts, work = (
        gaps.start[order],
        np.append(0, np.cumsum((gaps.stop - gaps.start)[order] ** 3.0 + _LEAST_WORK)),
    )
    first, stop = (np.searchsorted(starts, gaps.start + way * _CROWD_S * rate) for way in (-1, 1))
    return np.asarray(work[stop] - work[first] - (gaps.stop - gaps.start) ** 3.0 < _MOST_WORK)


def _searched(chunk: Chunk, clicks: Alarms, tails: Alarms, settings: Settings) -> tuple[Chunk, Alarms]:
    """The chunk less the `tails` and the long clicks that the search made, and the `clicks` that are left.

    Such a row is mostly music, and only the search can tell the rest from it.
    """
    long = (clicks.stop - clicks.start > chunk.form.frames(_LONG_MS)) & (clicks.stage <= Stage.COARSE_LOOK)
    sought = long | (clicks.overlapping(tails) >= 0)
    if not sought.any():
        return chunk, clicks
    transfer, settings = Transfer.of(chunk.recorded, chunk.form), Settings(repair=settings.repair)
    plain, wanted = transfer.chunk(chunk.recorded), chunk.to_recording(clicks)
    found = examine(plain, settings)
    if (events := found.events) is None:
        return chunk, clicks
    spans = plain.to_recording(events.spans)
    spans = spans.replace(channel=0, start=spans.start * transfer.factor, stop=spans.stop * transfer.factor)
    passed = spans.overlapping(wanted[sought].replace(channel=0)) >= 0
    rows = events.by_channel(events.spans, passed)
    removed, rows = take_out(plain, found.noises, rows, events.estimates(passed), settings)
    music, rows = transfer.restored(chunk.recorded, plain.inside(removed), plain.to_recording(rows))
    reached = wanted.reduced(np.add, rows.mask(*music.shape)[wanted.samples()])
    done = sought & (2 * reached > wanted.stop - wanted.start)
    taken = chunk.to_recording(Alarms.chain([tails, clicks[done]])).mask(*music.shape)
    return chunk.holding(np.where(taken, music, chunk.recorded)), clicks[~done]


def _recognised(audio: Floats, rows: Alarms, form: AudioFormat) -> Alarms:
    """`rows`, in which a supposed click that holds no music has become what it is."""
    tables, plain = [], np.ones(len(rows), np.bool_)
    for number, row in zip(np.flatnonzero(rows.kind == Kind.CLICK), rows.of_kind(Kind.CLICK), strict=True):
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
