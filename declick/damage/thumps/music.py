"""Is the bass after a burst music? A kick drum's is heard again with no burst, and a note's goes on.

A loud click on such a sound is rare in the fit, and a wrong subtraction takes the whole note.
"""

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.damage.thumps.ring import STEP_MS, Ring
from declick.models import rates
from declick.models.turns import BEAT_S, is_a_turn
from declick.runtime.arrays import Bools, Floats, Singles

_FIRST, _LAST = 6, 86  # steps from a burst's start in which its ring is strong
_BEFORE, _LATER = (-150, -6), ((6, 70), (70, 170), (190, 320))  # windows, in steps
_BASS = np.hanning(7) / 3  # keeps what lies below 120 Hz
_COMPARED = 120  # steps of a stroke
_STROKE_BAND = np.hanning(9)  # keeps the slopes below 130 Hz
_PITCHES = np.linspace(0.9, 1.1, 9)  # at which a drummer's strokes may sound
_SAME_DRUM, _AS_LOUD = 0.92, 5.0  # a correlation, and a ratio of energies
_STRIKES = 2.0  # times the energy just before it, which a stroke has and a held note has not
_NOTE_RISE = 1.5  # in logarithms: a note is this much above what came before, and no more above the ring


def is_music(audio: Floats, bursts: Alarms, rings: list[Ring], form: AudioFormat) -> Bools:
    """Return whether the bass after each of `bursts` is music, given the `rings` fitted to them."""
    step = form.frames(STEP_MS)
    low = rates.decimate(audio, step)
    starts = bursts.start // step
    found = []
    slopes = np.pad(low[:, 2:] - low[:, :-2], ((0, 0), (1, 1)))
    others = slopes * ~Alarms.of(0, starts, starts + _LAST).mask(1, low.shape[1])
    for start, ring in zip(starts.tolist(), rings, strict=True):
        channel = int(ring.sizes.argmax())
        heard = others[channel].copy()
        heard[start : start + _LAST] = slopes[channel, start : start + _LAST]
        found.append(_is_drum(heard, start, step / form.rate) or _is_note(low[channel], start, ring, channel))
    return np.array(found, np.bool_)


def _is_drum(slopes: Singles, start: int, step_s: float) -> bool:
    """Return whether the bass from `start` on sounds nearby too, about as loud and at about the same pitch.

    A crack's ring returns as well, with the turn, and its burst may have been missed.
    """
    if len(slopes) < 2 * _COMPARED:
        return False
    bass = np.convolve(slopes, _STROKE_BAND, "same")
    steps = np.arange(len(slopes))
    apart = np.abs(steps[: 1 - _COMPARED] - start - _FIRST) * step_s
    energies = np.convolve(bass**2, np.ones(_COMPARED), "valid")
    counts = (apart > _LAST * step_s) & (apart < 2 * BEAT_S[1]) & ~is_a_turn(apart)
    counts &= energies > _STRIKES * np.pad(energies, (_COMPARED + _FIRST, 0))[: len(energies)]
    for pitch in _PITCHES:
        own = np.interp(start + _FIRST + pitch * np.arange(_COMPARED), steps, bass)
        as_loud = (_AS_LOUD * energies > own @ own) & (energies < _AS_LOUD * (own @ own))
        if np.any(
            counts & as_loud & (np.correlate(bass, own) > _SAME_DRUM * np.sqrt(energies * (own @ own)))
        ):
            return True
    return False


def _is_note(low: Singles, start: int, ring: Ring, channel: int) -> bool:
    """Return whether the bass goes on once the ring is out, at a power like the ring's own."""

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
