"""Does an event return? A drum does on the beat, with its sound; a scratch once a turn, with other music."""

import numpy as np

from declick.models.inputs import each
from declick.models.network import product
from declick.runtime.arrays import Floats, Ints, Singles

_TURNS_S = np.array([60 / 78, 60 / 45, 1.8])
_OFF_SPEED = 0.05  # as a share of a turn
_BEAT_S = (0.04, 0.72)  # sooner than any turn, later than any pitch
_IN_STEP_S = 0.004  # between the gaps to an earlier and a later return
_LAGS = ("beat", "turn", "any")
_HEAD, _BODY = np.arange(-16, 32), np.arange(0, 640, 2)  # frames from the peak
_SHIFTS = range(-5, 6)
NAMES = (
    "compared",
    *each("likeness", ("head", "body", "both", "likely"), _LAGS),
    *each("in_step", _LAGS[:2]),
)


def repeats(audio: Floats, peaks: Ints, stops: Ints, chances: Floats, rate: float) -> Floats:
    """`NAMES` for the events at `peaks` of channels by frames, which are damage with `chances`."""
    head = _likeness(audio, peaks, _HEAD, peaks + _HEAD[0])
    body = _likeness(audio, peaks, _BODY, stops + _HEAD[-1])
    gaps = (peaks - peaks[:, None]) / rate
    apart = np.abs(gaps)
    at_turn = (np.abs(apart[:, :, None] / _TURNS_S - 1) < _OFF_SPEED).any(axis=2)
    lags = ((apart > _BEAT_S[0]) & (apart < _BEAT_S[1]), at_turn, apart > _BEAT_S[0])
    found = [
        (alike * lag).max(axis=1, initial=0)
        for alike in (head, body, head * body, head * chances)
        for lag in lags
    ]
    mirrored = np.searchsorted(peaks, 2 * peaks[:, None] - peaks - _IN_STEP_S * rate).clip(max=len(peaks) - 1)
    even = np.abs(np.take_along_axis(gaps, mirrored, 1) + gaps) <= _IN_STEP_S
    both = np.minimum(head, np.take_along_axis(head, mirrored, 1)) * even
    found += [(both * lag).max(axis=1, initial=0) for lag in lags[:2]]
    return np.transpose([np.ones(len(peaks)), *(2 * np.array(found))])


def _likeness(audio: Floats, peaks: Ints, frames: Ints, firsts: Ints) -> Floats:
    """Events by events: the slope's best correlation at `frames` from their peaks, from `firsts` on."""

    reach = np.arange(frames[0] + _SHIFTS[0] - 1, frames[-1] + _SHIFTS[-1] + 1)
    at = peaks[:, None] + reach
    slopes = np.diff(audio[:, at.clip(0, audio.shape[1] - 1)]) * (at[:, 1:] >= firsts[:, None])
    slopes = slopes.transpose(1, 0, 2).astype(np.float32)

    def shifted(shift: int) -> Singles:
        part = slopes[:, :, frames + shift - reach[1]].reshape(len(peaks), -1)
        return np.asarray(part / (np.linalg.norm(part, axis=1, keepdims=True) + np.float32(1e-20)))

    own = np.ascontiguousarray(shifted(0).T)
    return np.asarray(np.max([product(shifted(shift), own).T for shift in _SHIFTS], axis=0))
