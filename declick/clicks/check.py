"""Looks at the repaired audio once more. A repair is a guess until nothing stands out of it."""

from typing import NamedTuple

import numpy as np

from declick.alarms import Action, Alarms
from declick.audio_format import AudioFormat
from declick.clicks.impulses import find_impulses
from declick.clicks.suspects import Suspects
from declick.runtime.arrays import Bools, Floats
from declick.signal.calm import calmed

_MARGIN_MS = 0.7  # to each side of an impulse, for its faint edges
_CONDEMNED = 0.3  # of an impulse's squared slope: if the decision called so much damage, the rest is too
_PLAIN = 5.6  # the strength from which an impulse that is left is logged: 15 dB
_SUSPECT, _SUSPECT_BEAT = 0.03, 0.2  # the confidence that it needs for that, alone and as one of a beat


class Checked(NamedTuple):
    music: Floats
    repairs: Alarms
    remaining: Alarms  # what stands out and was not repaired. It overlaps no repair


def checked(given: Floats, music: Floats, repairs: Alarms, found: Suspects, form: AudioFormat) -> Checked:
    """Check `music`, which is `given` with the `repairs` of the suspects `found` in it.

    What still stands out of a loud click is turned down, in every channel that has it, and the row grows to
    hold it. Any other impulse that stands out remains, and gets a row of its own unless it is a drum beat.
    """
    impulses, is_beat = find_impulses(music, form)
    spans = impulses.widened(*[form.frames(_MARGIN_MS)] * 2).clipped(0, music.shape[1])
    repair = spans.in_any_channel().overlapping(repairs.in_any_channel())
    again = repair >= 0
    if again.any():
        again[again] = _are_condemned(spans[again], found)
    if again.any():
        own, music = spans[again], music.copy()
        wider = repairs[repair[again]].replace(channel=own.channel, start=own.start, stop=own.stop)
        repairs = Alarms.chain([repairs, wider]).merged()
        for channel, start, stop, *_ in wider.merged():
            music[channel, start:stop] = calmed(music[channel], start, stop, form.rate)

    confidence = _highest_confidence(impulses, found.in_recording(found.rows[~found.passed]))
    plain = ~again & (impulses.strength > _PLAIN) & (confidence >= np.where(is_beat, _SUSPECT_BEAT, _SUSPECT))
    remaining = impulses.replace(confidence=confidence, action=Action.REMAINS)[plain].merged()
    # A row that said `repaired` there would hide it.
    if (hiding := repairs.overlapping(remaining) >= 0).any():
        music = np.where(repairs[hiding].mask(*music.shape), given, music)
    return Checked(music, repairs[~hiding], remaining)


def _are_condemned(spans: Alarms, found: Suspects) -> Bools:
    """Return whether each of `spans` holds mostly what the decision has called damage, and no bystander."""
    spans, damage = found.in_chunk(spans), found.events.estimates(found.passed)
    _, frame = spans.samples()
    called, whole = (
        spans.reduced(np.add, np.sum((audio[:, frame] - audio[:, frame - 1]) ** 2, axis=0))
        for audio in (damage, found.chunk.audio)
    )
    return np.asarray(called > _CONDEMNED * whole)


def _highest_confidence(rows: Alarms, events: Alarms) -> Floats:
    """Return that of the `events` at the time of each of `rows`, or 0 where there is none."""
    shared = (events.start < rows.stop[:, None]) & (events.stop > rows.start[:, None])
    return np.asarray(np.max(shared * events.confidence, axis=1, initial=0))
