"""A crack crosses every groove, so its thump returns with each turn of the disc."""

import numpy as np

from declick.alarms import Alarms, Kind
from declick.models.network import chance
from declick.models.turns import IN_STEP_S, is_a_turn

_LEAST_RETURNS = 3


def sure_rings(bursts: Alarms, rate: float) -> Alarms:
    """The `bursts` that set the tone arm ringing, each with the kind of its ring.

    They come with the confidence that they do. The returns of a crack pool theirs, so the clear ones
    speak for those that the music hides. A drum that keeps the disc's time has none to share.
    """
    times, odds = bursts.start / rate, bursts.log_odds
    pooled = np.full(len(bursts), -np.inf)
    gaps = times - times[:, None]
    for first, second in zip(*np.nonzero(is_a_turn(gaps)), strict=True):
        turns = np.round(gaps[first] / gaps[first, second])
        off = np.abs(gaps[first] - turns * gaps[first, second])
        returns = off <= IN_STEP_S * np.sqrt(np.maximum(np.abs(turns), 1))
        if len(np.unique(turns[returns])) >= _LEAST_RETURNS:
            pooled[returns] = np.maximum(pooled[returns], odds[returns].mean())
    rings = bursts.replace(
        kind=np.where(pooled > 0, Kind.CRACK, Kind.THUMP), confidence=chance(np.maximum(odds, pooled))
    )
    return rings[rings.confidence > 0.5]
