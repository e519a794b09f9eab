"""Is the bass after a burst music? A kick drum's is heard again with no burst, and a note's goes on."""

import numpy as np

from declick.models.turns import BEAT_S, is_a_turn
from declick.models.vectors import correlate
from declick.runtime.arrays import Bools, Floats, Ints, Reals, Singles
from declick.thumps.ring import STEP_MS, Ring

_LIKENESSES = ("like_on_beat", "like_off_turn", "like_without_burst", "like_at_turn")
_WINDOWS = {
    "bass_before": (-150, -6),
    "bass_under": (6, 70),
    "bass_late": (70, 170),
    "bass_after": (190, 320),
}
NAMES = (*_LIKENESSES, *_WINDOWS)
_FIRST, _LAST = 6, 86  # steps from a burst's start that are compared
_BASS = np.hanning(7) / 3  # keeps what lies below 120 Hz
_SAME_DRUM = 0.9  # a likeness
_NOTE_RISE = 1.5  # in levels: a note is this much above what came before, and no more above the ring
_SAME = 12  # steps within which a burst belongs to a sound


def echoes(audio: Reals, channel: Ints, start: Ints, rings: list[Ring], rate: float) -> Floats:
    """`NAMES` for the bursts at `start`, and the `rings` that were fitted to them."""
    step = round(STEP_MS * rate / 1000)
    low = np.einsum(
        "ctk->ct", audio[:, : audio.shape[1] // step * step].reshape(len(audio), -1, step)
    ) / np.float64(step)
    levels = [
        _levels(low[side], at / step, ring, side)
        for side, at, ring in zip(channel, start, rings, strict=True)
    ]
    return np.hstack([_likenesses(low, channel, start // step, step / rate), levels])


def is_plainly_music(table: Singles) -> Bools:
    """For rows of `NAMES`: the bass is a drum that sounds again by itself, or a note that starts and stays.

    A loud click on such a sound is rare in the fit, and a wrong subtraction takes the whole note.
    """
    _, off_turn, without_burst, _, before, *later = table.T
    is_drum = np.minimum(off_turn, without_burst) > _SAME_DRUM
    is_note = (np.min(later, axis=0) > np.maximum(before + _NOTE_RISE, 0)) & (
        np.max(later, axis=0) < _NOTE_RISE
    )
    return np.asarray(is_drum | is_note)


def _levels(low: Floats, start: float, ring: Ring, channel: int) -> list[float]:
    """The power of the bass in each of `_WINDOWS`, once the ring is out, against the ring's own."""

    def power(steps: Floats) -> float:
        return 1e-20 + (float(np.convolve(steps, _BASS, "valid").var()) if len(steps) else 0.0)

    own, levels = power(ring.at(np.arange(_FIRST, _LAST, dtype=np.float64))[channel]), []
    for first, stop in _WINDOWS.values():
        steps = np.arange(max(int(start) + first, 0), min(int(start) + stop, len(low)))
        levels.append(
            float(np.log(np.clip(power(low[steps] - ring.at(steps + 0.5 - start)[channel]) / own, 1e-4, 100)))
        )
    return levels


def _likenesses(low: Floats, channel: Ints, start: Ints, step_s: float) -> Floats:
    """The best likeness in shape and level at each kind of distance."""
    size, out = _LAST - _FIRST, np.zeros((len(start), len(_LIKENESSES)))
    slopes = np.pad(low[:, 2:] - low[:, :-2], ((0, 0), (1, _LAST + 1)))
    sums = np.cumsum(np.pad(slopes**2, ((0, 0), (1, 0))), axis=1)
    energies, places = sums[:, size:] - sums[:, :-size] + 1e-20, start + _FIRST
    shared, others = np.empty(energies.shape[1]), np.arange(energies.shape[1])
    bare = np.abs(others - places[:, None]).min(axis=0) > _SAME
    apart = np.abs(np.arange(-len(others), len(others))) * step_s
    clear, turn = apart > _LAST * step_s, is_a_turn(apart)
    lags = np.array([clear & (apart < BEAT_S[1]), clear & ~turn & (apart < 2 * BEAT_S[1]), clear, turn])
    for row, (side, at) in enumerate(zip(channel, places.clip(max=len(others) - 1), strict=True)):
        correlate(slopes[side], slopes[side, at : at + size], shared)
        likeness = np.minimum(2 * shared / (energies[side] + energies[side, at]), 1)  # against rounding
        beat, off_turn, other, at_turn = lags[:, len(others) - at :][:, : len(others)]
        out[row] = [max(np.max(likeness * kind), 0) ** 3 for kind in (beat, off_turn, other & bare, at_turn)]
    return out
