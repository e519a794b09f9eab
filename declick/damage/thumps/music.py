"""Is the bass after a burst music? A kick drum's is heard again with no burst, and a note's goes on.

A loud click on such a sound is rare in the fit, and a wrong subtraction takes the whole note.
"""

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.damage.thumps.ring import STEP_MS, Ring
from declick.models import rates
from declick.models.recurrence import likeness
from declick.models.turns import BEAT_S, is_a_turn
from declick.runtime.arrays import Bools, Floats, Singles

_FIRST, _LAST = 6, 86  # steps from a burst's start that are compared
_BEFORE, _LATER = (-150, -6), ((6, 70), (70, 170), (190, 320))  # windows, in steps
_BASS = np.hanning(7) / 3  # keeps what lies below 120 Hz
_SAME_DRUM = 0.96  # a likeness
_NOTE_RISE = 1.5  # in logarithms: a note is this much above what came before, and no more above the ring


def is_music(audio: Floats, bursts: Alarms, rings: list[Ring], form: AudioFormat) -> Bools:
    """For `bursts` and the `rings` that were fitted to them."""
    step = form.frames(STEP_MS)
    low, starts, found = rates.decimate(audio, step), bursts.start // step, []
    slopes = np.pad(low[:, 2:] - low[:, :-2], ((0, 0), (1, 1)))
    others = slopes * ~Alarms.of(0, starts, starts + _LAST).mask(1, low.shape[1])
    for start, ring in zip(starts.tolist(), rings, strict=True):
        channel = int(ring.sizes.argmax())
        heard = others[channel].copy()
        heard[start : start + _LAST] = slopes[channel, start : start + _LAST]
        found.append(_is_drum(heard, start, step / form.rate) or _is_note(low[channel], start, ring, channel))
    return np.array(found, np.bool_)


def _is_drum(slopes: Singles, start: int, step_s: float) -> bool:
    """A crack's ring returns too, with the turn, and its burst may have been missed."""
    lags = np.arange(_LAST, round(2 * BEAT_S[1] / step_s))
    lags = lags[~is_a_turn(lags.astype(float) * step_s)]
    # Each is tried, as that of the largest correlation may lead to another, louder sound.
    every = np.append(lags, -lags).tolist()
    return any(likeness(slopes, start + _FIRST, _LAST - _FIRST, lag) > _SAME_DRUM for lag in every)


def _is_note(low: Singles, start: int, ring: Ring, channel: int) -> bool:
    """By the power of the bass once the ring is out, against the ring's own."""

    def power(steps: Floats) -> float:
        return 1e-20 + (float(np.convolve(steps, _BASS, "valid").var()) if len(steps) else 0.0)

    def level(first: int, stop: int) -> float:
        steps = np.arange(max(start + first, 0), min(start + stop, len(low)))
        return float(
            np.log(power(low[steps] - ring.at(np.subtract(steps, start, dtype=float))[channel]) / own)
        )

    own = power(ring.at(np.arange(_FIRST, _LAST, dtype=np.float64))[channel])
    later = [level(*window) for window in _LATER]
    return min(later) > max(level(*_BEFORE) + _NOTE_RISE, 0) and max(later) < _NOTE_RISE
