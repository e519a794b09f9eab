"""Noise that outlasts any click: a clear burst, or steady noise that loud music half hides.

It is replaced by the other wall if that holds the same music, and else by a continuation of both sides.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from declick.alarms import LONGEST_SPAN_MS, Action, Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.clicks.bursts import SILENT, find_bursts
from declick.damage.kind import OFFLINE, Damage, Work
from declick.damage.wall import from_other_wall
from declick.models.ar import hann
from declick.repair.salvage import salvaged
from declick.repair.spans import filled
from declick.runtime.arrays import Floats
from declick.settings import Settings
from declick.signal.envelope import CELL_MS, treble_envelope

_SIDE, _EDGE = 9, 4  # cells over which a level is taken, and that an edge may take
_STEP_DB = 7.0  # up at a plateau's start, and down at its end
_SAG_DB = 4.0  # between its start and its end; a drum or a cymbal loses more before it stops
_ROUGH_DB = 5.0  # between the quartiles of its levels
_MORE = 0.1  # of its energy outside the plateaus, or a burst is only those and a note that led up to them
_MUSIC_MS = 300
_WINDOW_MS = 5
_HIGHEST_HZ = 16_000
_DROWNING = 0.5  # of the music's power; the white part of a note or a hiss of speech is far weaker
_DROWNED_MS, _DROWNED = 12, 4.0  # a marked span so long, with so many times the treble of its sides, is one


class Gouges(Damage):
    name = "gouges"
    kinds = (Kind.GOUGE,)
    methods = OFFLINE
    switch = "mend.gouges"

    def longest_ms(self, settings: Settings) -> float:
        return LONGEST_SPAN_MS

    def find(self, work: Work) -> Alarms:
        return find_gouges(work.audio, work.form, work.settings.repair.longest_ms)

    def mend(self, work: Work, rows: Alarms) -> Work:
        spans = rows.merged()
        rate = work.form.rate
        music, copied = from_other_wall(work.audio, spans, rate)
        if len(lost := spans[~copied]):
            music = salvaged(music, filled(music, lost, work.form, work.settings.repair), lost, rate)
        return work.mended(music, rows)

    def claim(self, work: Work, listed: Alarms) -> tuple[Alarms, Alarms]:
        """Claim the long noise that a user has marked as a click, too."""
        own = listed.kind == Kind.GOUGE
        marked = (listed.kind == Kind.CLICK) & (listed.stage == Stage.USER)
        marked &= listed.stop - listed.start > work.form.frames(_DROWNED_MS)
        for number, row in zip(np.flatnonzero(marked), listed[marked], strict=True):
            samples = work.audio[row.channel]
            length = row.stop - row.start
            beside = np.append(samples[max(row.start - length, 0) : row.start], samples[row.stop :][:length])
            own[number] = _treble(samples[row.start : row.stop]) > _DROWNED * _treble(beside)
        return listed[own].replace(kind=Kind.GOUGE), listed[~own]


def _treble(samples: Floats) -> float:
    """Return the median square of the second difference, which a dull pop's sharp start does not move."""
    return float(np.median(np.diff(samples, 2) ** 2)) if len(samples) > 2 else np.inf


def find_gouges(audio: Floats, form: AudioFormat, longest_ms: float) -> Alarms:
    """Return the gouges in channels by frames that outlast `longest_ms` and can still be replaced."""
    bursts = find_bursts(audio, form, longest_ms)
    cell = form.frames(CELL_MS)
    bursts = bursts[bursts.action == Action.TOO_LONG]
    tables = []
    for channel, (samples, power) in enumerate(zip(audio, treble_envelope(audio, form), strict=True)):
        unexplained = power.copy()
        for first, last, height in _plateaus(10 * np.log10(power / (SILENT * form.noise_floor))):
            span = (first * cell, last * cell)
            strength = 10 ** (height / 20)
            if (last - first - 1) * CELL_MS > longest_ms and _drowns_the_music(samples, *span, form):
                tables.append(Alarms.of(channel, *span, strength=strength, stage=Stage.BURST))
                unexplained[first:last] = 0
        own = bursts[bursts.channel == channel]
        cells = [slice(burst.start // cell, burst.stop // cell) for burst in own]
        tables.append(
            own[np.array([unexplained[at].sum() > _MORE * power[at].sum() for at in cells], np.bool_)]
        )
    found = Alarms.join(tables)
    wide = found.replace(start=found.start - cell // 2, stop=found.stop + cell // 2)
    wide = wide.clipped(0, audio.shape[1]).merged()
    return wide[wide.stop - wide.start <= form.frames(LONGEST_SPAN_MS)].replace(
        kind=Kind.GOUGE, action=Action.REPAIRED
    )


def _plateaus(levels: Floats) -> Iterator[tuple[int, int, float]]:
    """Return the first and the last cell of each, and its height. `levels` are in dB over silence."""
    reach = _SIDE + _EDGE
    if len(levels) < 3 * reach:
        return
    ahead = np.median(sliding_window_view(levels, _SIDE), axis=1)  # from each cell on
    steps = ahead[reach:] - ahead[:-reach]
    for before in np.flatnonzero((steps > _STEP_DB) & (ahead[:-reach] > 0)).tolist():
        inside = before + reach
        if steps[before] < steps[max(before - _EDGE, 0) : before + _SIDE].max():
            continue
        top = ahead[inside]
        lower = np.flatnonzero(ahead[inside : inside + round(LONGEST_SPAN_MS / CELL_MS)] < top - _STEP_DB)
        if not len(lower):
            continue
        after = inside + int(lower[0]) + _SIDE // 2
        end = ahead[max(after - reach, inside)]
        rest = ahead[min(after, len(ahead) - 1)]
        if abs(end - top) < _SAG_DB and end - rest > _STEP_DB:
            first = inside - _raised(levels[:inside][::-1], ahead[before], top)
            last = after - _EDGE + _raised(levels[after - _EDGE :], rest, end)
            if last - first > _SIDE and np.subtract(*np.percentile(levels[first:last], [75, 25])) < _ROUGH_DB:
                yield first, last, float(steps[before])


def _raised(levels: Floats, low: float, high: float) -> int:
    """Return how many of the first `levels` belong to an edge that falls from `high` to `low`."""
    return int(
        np.cumsum(np.append(0, levels[: _SIDE + _EDGE] - low - min((high - low) / 2, _STEP_DB))).argmax()
    )


def _drowns_the_music(samples: Floats, start: int, stop: int, form: AudioFormat) -> bool:
    """Return whether the span's white part, its spectrum's geometric mean, rivals the music beside it."""
    size = min(form.frames(_WINDOW_MS), stop - start)
    reach = form.frames(_MUSIC_MS)
    windows = sliding_window_view(samples[start:stop], size)[:: size // 2 + 1] * hann(size)
    spectrum = np.mean(np.abs(np.fft.rfft(windows)) ** 2, axis=0) / np.sum(hann(size) ** 2)
    white = np.exp(np.log(spectrum[: 1 + _HIGHEST_HZ * size // form.rate] + form.noise_floor).mean())
    music = np.append(samples[max(start - reach, 0) : start], samples[stop : stop + reach])
    return bool(white > _DROWNING * music.var())
