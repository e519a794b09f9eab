"""Is the bass after a burst heard elsewhere too? A kick drum's is, on the beat and with no burst."""

import numpy as np

from declick.models.turns import BEAT_S, is_a_turn
from declick.models.vectors import correlate
from declick.runtime.arrays import Floats, Ints
from declick.thumps.ring import STEP_MS

NAMES = ("like_on_beat", "like_off_turn", "like_without_burst", "like_at_turn")
_FIRST, _LAST = 6, 86  # steps from a burst's start that are compared
_SAME = 12  # steps within which a burst belongs to a sound


def echoes(audio: Floats, channel: Ints, start: Ints, rate: float) -> Floats:
    """`NAMES` for the bursts at `start`: the best likeness in shape and level at each kind of distance."""
    step, size, out = round(STEP_MS * rate / 1000), _LAST - _FIRST, np.zeros((len(start), len(NAMES)))
    low = audio[:, : audio.shape[1] // step * step].reshape(len(audio), -1, step).mean(axis=2)
    slopes = np.pad(low[:, 2:] - low[:, :-2], ((0, 0), (1, _LAST + 1)))
    sums = np.cumsum(np.pad(slopes**2, ((0, 0), (1, 0))), axis=1)
    energies, places = sums[:, size:] - sums[:, :-size] + 1e-20, start // step + _FIRST
    shared, others = np.empty(energies.shape[1]), np.arange(energies.shape[1])
    bare = np.abs(others - places[:, None]).min(axis=0) > _SAME
    for row, (side, at) in enumerate(zip(channel, places.clip(max=len(others) - 1), strict=True)):
        correlate(slopes[side], slopes[side, at : at + size], shared)
        likeness = 2 * shared / (energies[side] + energies[side, at])
        apart = np.abs(others - at) * step / rate
        other, turn = apart > _LAST * step / rate, is_a_turn(apart)
        kinds = (other & (apart < BEAT_S[1]), other & ~turn & (apart < 2 * BEAT_S[1]), other & bare, turn)
        out[row] = [np.max(likeness, where=kind, initial=0) ** 3 for kind in kinds]
    return out
