"""Groove wear, fizz and buzz: ticks so dense or so regular that the decision cannot tell them from music.

This is a further stage on the default's result, so it can only add repairs. It trusts the detector. A tick
that the networks do not take for music is repaired whole, as a click is. Of any other, only the treble that
stands above the music is taken, so that brass and voices keep their body.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from declick.alarms import Action, Alarms, Kind, Stage
from declick.clicks.detector import sparse_alarms
from declick.clicks.events import Events
from declick.clicks.extent import changed_rows
from declick.clicks.passes import Layer, Level
from declick.clicks.peel import Effort, Suspect, peeled, within
from declick.clicks.repair import FAINT, repair_clicks
from declick.clicks.spill import remove_spill
from declick.clicks.suspects import Suspects
from declick.damage.kind import Damage, Work
from declick.damage.treble import above_the_music
from declick.models.whitening import Whitened
from declick.runtime.arrays import Bools
from declick.settings import Method, Settings
from declick.signal.chunk import Chunk

_LONGEST_MS = 1.0
# The ticks raise the level that they are measured against, so they come off a few at a time.
_PASSES, _LEAST_EVIDENCE, _MUSIC_SHARE = 3, -2.0, 0.6
_HIGHEST_BUZZ_HZ = 400  # the mains and phones are below this
_THRESHOLD = 0.9  # of the detector's
# These were chosen on one real transfer and on the benchmarks' wear. The sensitivity moves the first two.
_TICK_ODDS = -3.2  # the judge's log odds, under which it is a note's attack and stays
_PLAIN_STRENGTH = 6.5  # from which a tick loses its treble even where the decision hears music
_MUSIC_ODDS = -4.0  # the decision's log odds, under which it is never repaired whole
_WHOLE, _TREBLE = Stage.SECOND_LOOK, Stage.DETECTOR  # by which a log tells the two repairs apart
# Unasked, the stage is tried on a chunk's busiest moment if that has so many events. So many ticks in each
# channel are then worth a note.
_TRIAL_S, _TRIAL_EVENTS, _TRIAL_TICKS = 0.5, 10, 80
_TRIAL_ODDS = -1.3  # the judge's, from which a faint tick counts there

Choice = Callable[[Alarms], Bools]


class Wear(Damage):
    name = "groove wear, fizz and buzz"
    kinds = (Kind.WEAR,)
    methods = (Method.JUDGED,)
    switch = "mend.decrackle"

    def longest_ms(self, settings: Settings) -> float:
        return _LONGEST_MS

    def restore(self, work: Work) -> Work:
        """Take the ticks out of the result so far, or else note a sample of them if that would help."""
        if not (found := work.suspects):
            return work
        if not self.is_on(work.settings):
            return work.noting(_trial(work, found))
        sensitivity = work.settings.sensitivity
        music = found.rows[found.rows.log_odds < _MUSIC_ODDS]

        def is_whole(ticks: Alarms) -> Bools:
            is_free = ticks.in_any_channel().overlapping(music.in_any_channel()) < 0
            return _is_likely(ticks, sensitivity) & is_free

        detect = partial(_alarms, found.chunk.form.rate, work.settings)
        return _without_ticks(work, found, detect, is_whole, partial(_is_plain, sensitivity=sensitivity))

    def mend(self, work: Work, rows: Alarms) -> Work:
        found = work.suspects
        assert found, "the suspects of a log are located whenever it lists wear"
        listed = found.in_chunk(rows)

        def is_whole(ticks: Alarms) -> Bools:
            return _is_likely(ticks, 1.0) & (ticks.overlapping(listed[listed.stage != _TREBLE]) >= 0)

        def is_plain(ticks: Alarms) -> Bools:
            return _is_likely(ticks, 1.0) & (ticks.overlapping(listed[listed.stage != _WHOLE]) >= 0)

        return work.mended(
            _without_ticks(work, found, within(listed.merged()), is_whole, is_plain).audio, rows
        )


def _is_likely(ticks: Alarms, sensitivity: float) -> Bools:
    return ticks.log_odds > _TICK_ODDS - math.log2(sensitivity)


def _is_plain(ticks: Alarms, sensitivity: float) -> Bools:
    return np.asarray((ticks.strength > _PLAIN_STRENGTH / sensitivity**0.25) & _is_likely(ticks, sensitivity))


def _alarms(rate: int, settings: Settings, music: Whitened, blocks: Bools) -> Alarms:
    """Return the alarms, less only the pulses of high notes. A buzz would pass for those of a low one."""
    threshold = _THRESHOLD * settings.detector.threshold
    return sparse_alarms(music, blocks, rate, settings.detector, threshold, round(rate / _HIGHEST_BUZZ_HZ))


def _ticks(chunk: Chunk, passes: int, suspect: Suspect, is_taken: Choice) -> Layer:
    longest = chunk.form.frames(_LONGEST_MS)
    effort = Effort(passes, longest + 1, _LEAST_EVIDENCE, _MUSIC_SHARE)
    return peeled(
        Level.of(chunk), effort, suspect, lambda ticks: is_taken(ticks) & (ticks.stop - ticks.start < longest)
    )


def _without_ticks(work: Work, found: Suspects, suspect: Suspect, is_whole: Choice, is_plain: Choice) -> Work:
    """Return `work` less the ticks that `suspect` leads to: all of the whole ones, and the others' treble."""
    chunk = found.chunk.holding(found.transfer.plain(work.audio))
    layer = _ticks(chunk, _PASSES, suspect, lambda ticks: is_whole(ticks) | is_plain(ticks))
    ticks = layer.spans
    whole = is_whole(layer.spans)
    estimates = (layer.level.audio - layer.music) * ~ticks[whole].mask(*layer.music.shape)
    removed = above_the_music(estimates, layer.music, chunk.form.rate).astype(float)
    remove_spill(removed, chunk.floor)
    rows = changed_rows(removed, ticks[~whole], layer.noise).replace(stage=_TREBLE)
    removed *= rows.mask(*removed.shape)
    if whole.any():
        events = Events.of([replace(layer, likely=whole)])
        # In wear the noise is mostly other ticks, so even a faint one's first estimate is worth refining.
        passed = events.spans.replace(
            action=Action.REPAIRED, strength=np.maximum(events.spans.strength, FAINT + 1)
        )
        calmer = replace(chunk, audio=chunk.audio - removed)
        noises = [layer.noise, *found.noises[1:2]]  # a tick has no bass, so the lowest rates are left alone
        clicks, repairs = repair_clicks(
            Suspects(found.transfer, calmer, noises, events, passed), work.settings
        )
        removed = removed + clicks
        rows = Alarms.chain([rows, repairs.replace(stage=_WHOLE)])
    rows = found.in_recording(rows).replace(kind=Kind.WEAR, confidence=1.0)
    music = found.transfer.less(work.audio, chunk.inside(removed))
    found.transfer.calm_ultrasound(music, rows)
    return work.mended(music, rows)


def _trial(work: Work, found: Suspects) -> Alarms:
    """Return the ticks in the half second that has the most events, as noted rows, if there are many."""
    transfer = found.transfer
    form = found.chunk.form
    starts = found.in_recording(found.rows[found.events.depth == 0]).start
    frames = round(_TRIAL_S * work.form.rate)
    counts = np.searchsorted(starts, starts + frames) - np.arange(len(starts))
    if counts.max(initial=0) < _TRIAL_EVENTS:
        return Alarms()
    first = max(min(starts[counts.argmax()], work.audio.shape[1] - frames), 0)
    first -= first % transfer.factor
    chunk = Chunk.of(transfer.plain(work.audio[:, first : first + frames]), form, transfer.gains).continued()
    detect = partial(_alarms, form.rate, work.settings)
    ticks = _ticks(
        chunk, 1, detect, lambda ticks: (ticks.log_odds > _TRIAL_ODDS) | _is_plain(ticks, 1.0)
    ).spans
    if len(ticks) < _TRIAL_TICKS * len(work.audio):
        return Alarms()
    rows = found.in_recording(ticks.shifted(first // transfer.factor)).merged()
    return rows.replace(kind=Kind.WEAR, action=Action.NOTED, confidence=1.0)
