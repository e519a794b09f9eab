"""Bounds the work on wall-to-wall crackle, which could otherwise take twenty times as long as a usual side.

Ordinary crackle and worn shellac stay well inside the bounds, and get every pass and every step.
"""

_RATE = 44100  # the bounds are shares of the samples at this rate, and grow at any other


def work_budget(rate: float, samples: int) -> float:
    """Low rates are cheap, and high ones expected to be slow. A short clip gets a second's worth."""
    return max(samples, rate) * max(rate / _RATE, _RATE / rate)
