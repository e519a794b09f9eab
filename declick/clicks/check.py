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
_MOST_MORE = 0.5  # of the energy that a repair took, which may be taken again
_PLAIN = 5.6  # the strength from which an impulse that is left is logged: 15 dB
_SUSPECT = 0.03  # the confidence that it needs for that


class Checked(NamedTuple):
    music: Floats
    repairs: Alarms
    remaining: Alarms  # what stands out and was not repaired. It overlaps no repair


def checked(given: Floats, music: Floats, repairs: Alarms, found: Suspects, form: AudioFormat) -> Checked:
    """Check `music`, which is `given` with the `repairs` of the suspects `found` in it.

    What still stands out of a loud click is turned down, in every channel that has it, and the row grows to
    hold it. Any other impulse that stands out remains, and gets a row of its own. A drum beat is left alone.
    """
    impulses, is_beat = find_impulses(music, form)
    spans = impulses.widened(*[form.frames(_MARGIN_MS)] * 2).clipped(0, music.shape[1])
    repair = spans.in_any_channel().overlapping(repairs.in_any_channel())
    again = (repair >= 0) & ~is_beat
    if again.any():
        again[again] = _are_lesser(spans[again], given, music, form.rate)
    if again.any():
        own = spans[again]
        music = music.copy()
        wider = repairs[repair[again]].replace(channel=own.channel, start=own.start, stop=own.stop)
        repairs = Alarms.chain([repairs, wider]).merged()
        for channel, start, stop, *_ in wider.merged():
            music[channel, start:stop] = calmed(music[channel], start, stop, form.rate)

    confidence = _highest_confidence(impulses, found.in_recording(found.rows[~found.passed]))
    plain = ~again & ~is_beat & (impulses.strength > _PLAIN) & (confidence >= _SUSPECT)
    remaining = impulses.replace(confidence=confidence, action=Action.REMAINS)[plain].merged()
    # A row that said `repaired` there would hide it.
    if (hiding := repairs.overlapping(remaining) >= 0).any():
        music = np.where(repairs[hiding].mask(*music.shape), given, music)
    return Checked(music, repairs[~hiding], remaining)


def _are_lesser(spans: Alarms, given: Floats, music: Floats, rate: int) -> Bools:
    """Return whether to calm each of `spans` would take little. If not, it is a stroke under the click."""

    def is_lesser(channel: int, start: int, stop: int) -> bool:
        own = music[channel, start:stop]
        taken = np.sum((given[:, start:stop] - music[:, start:stop]) ** 2)
        return bool(np.sum((own - calmed(music[channel], start, stop, rate)) ** 2) < _MOST_MORE * taken)

    return np.array([is_lesser(row.channel, row.start, row.stop) for row in spans])


def _highest_confidence(rows: Alarms, events: Alarms) -> Floats:
    """Return that of the `events` at the time of each of `rows`, or 0 where there is none."""
    shared = (events.start < rows.stop[:, None]) & (events.stop > rows.start[:, None])
    return np.asarray(np.max(shared * events.confidence, axis=1, initial=0))
