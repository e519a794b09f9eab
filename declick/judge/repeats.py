"""Does an event return? A drum does on the beat, with its sound; a scratch once a turn, with other music."""

import numpy as np

from declick.alarms import Alarms, ranges
from declick.models.inputs import each
from declick.models.network import product
from declick.models.turns import BEAT_S, IN_STEP_S, is_a_turn
from declick.runtime.arrays import Floats, Ints, Reals, Singles

_COMPARED = 96  # events, the largest
_LAGS = ("beat", "turn", "any")
# At 44.1 kHz: the frames from an event's peak, and the step over which their slope is taken.
_HEAD, _BODY, _BASS = (np.arange(-16, 48), 1), (np.arange(48, 560, 4), 4), (np.arange(100, 3700, 50), 50)
_SHIFTS = range(-3, 4)  # steps
_LIKENESSES = ("head", "body", "bass", "size")
NAMES = ("compared", *each("likeness", _LIKENESSES, _LAGS), *each("in_step", ("head", "size"), _LAGS[:2]))


def repeats(audio: Reals, events: Alarms, damage: Floats, rate: float) -> Floats:
    """`NAMES` for `events` of channels by frames, whose estimates lie in `damage` one after another."""
    lengths, out = events.stop - events.start, np.zeros((len(events), len(NAMES)))
    sharpness = np.sum(np.diff(damage, prepend=0) ** 2, axis=0)
    sizes = np.log(np.add.reduceat(sharpness, np.cumsum(lengths) - lengths) * events.energy + 1e-60) / 2
    top = np.sort(np.argsort(-sizes, kind="stable")[:_COMPARED])
    # Events are lined up where a third of their sharpness has passed, which is steadier than a peak.
    passed, stops = np.append(0, np.cumsum(sharpness)), np.cumsum(lengths)[top]
    thirds = np.searchsorted(passed, (2 * passed[stops - lengths[top]] + passed[stops]) / 3) - 1
    peaks = ranges(events.start, events.stop)[thirds.clip(stops - lengths[top], stops - 1)]

    scale = max(round(rate / 44100), 1)
    head, body, bass = (
        _likeness(audio, peaks, scale * at, scale * step) for at, step in (_HEAD, _BODY, _BASS)
    )
    size, gaps = np.exp(-np.abs(sizes[top] - sizes[top, None])), (peaks - peaks[:, None]) / rate
    apart = np.abs(gaps)
    lags = ((apart > BEAT_S[0]) & (apart < BEAT_S[1]), is_a_turn(apart), apart > BEAT_S[0])
    found = [(alike * lag).max(axis=1) for alike in (head, body, bass, size) for lag in lags]
    mirrored = np.searchsorted(peaks, 2 * peaks[:, None] - peaks - IN_STEP_S * rate).clip(max=len(peaks) - 1)
    even = np.abs(np.take_along_axis(gaps, mirrored, 1) + gaps) <= IN_STEP_S
    for alike in (head, size):
        both = np.minimum(alike, np.take_along_axis(alike, mirrored, 1)) * even
        found += [(both * lag).max(axis=1) for lag in lags[:2]]
    out[top] = np.transpose([np.ones(len(top)), *found])
    return out


def _likeness(audio: Reals, peaks: Ints, frames: Ints, step: int) -> Floats:
    """Events by events: the best correlation of the audio's slopes at `frames` from their peaks."""
    reach = frames[0] + step * np.arange(_SHIFTS[0], len(frames) + _SHIFTS[-1] + 1)
    samples = audio[:, (peaks[:, None] + reach).clip(0, audio.shape[1] - 1)]
    slopes = np.diff(samples).transpose(1, 0, 2).astype(np.float32)

    def shifted(shift: int) -> Singles:
        part = slopes[:, :, shift - _SHIFTS[0] :][:, :, : len(frames)].reshape(len(peaks), -1)
        return np.asarray(part / (np.linalg.norm(part, axis=1, keepdims=True) + np.float32(1e-20)))

    own = np.ascontiguousarray(shifted(0).T)
    return np.asarray(np.max([product(shifted(shift), own).T for shift in _SHIFTS], axis=0))
