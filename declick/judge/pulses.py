"""Is an event one of a voice's or an instrument's pitch pulses? Then a period away it is there again."""

import numpy as np
from scipy import fft

from declick.alarms import Alarms
from declick.detect.sparse import LOWEST_PITCH_HZ
from declick.models.inputs import each
from declick.runtime.arrays import Floats, Singles

_LENGTH, _BEFORE = 192, 32  # frames that are compared, and of those before the event's start
_LEAST_PERIOD = 40  # frames
NAMES = (
    *each("period", ("given", "gain_by_repair", "damage_recurs", "damage_at_best"), ("less", "more")),
    "period.even",
)


def pulses(audio: Floats, mended: Floats, spans: Alarms, rate: float) -> Floats:
    """`NAMES` for `spans` of channels by frames. Of the sides before and after, `less` has the lesser value.

    The repair of a click makes the audio more like itself a period away, and that of a pulse less.
    """
    longest = round(rate / LOWEST_PITCH_HZ)
    frames = (spans.start[:, None] - _BEFORE + np.arange(-longest - 1, longest + _LENGTH)).clip(
        0, audio.shape[1] - 1
    )
    around = np.diff(audio[spans.channel[:, None], frames]).astype(np.float32)
    given, own = around[:, longest:-longest], frames[:, longest:-longest]
    inside = (own >= spans.start[:, None]) & (own < spans.stop[:, None])
    damage = np.diff(
        (audio[spans.channel[:, None], own] - mended[spans.channel[:, None], own]) * inside
    ).astype(np.float32)

    size = fft.next_fast_len(around.shape[1], real=True)
    shared, recurring = fft.irfft(fft.rfft(around, size) * fft.rfft([given, damage], size).conj(), size)[
        ..., : 2 * longest + 1
    ]
    sums = np.pad(np.cumsum(around.astype(np.float64) ** 2, axis=1), ((0, 0), (1, 0)))
    norms = np.sqrt(np.abs(sums[:, _LENGTH:] - sums[:, :-_LENGTH]) + 1e-6 * sums[:, -1:] + 1e-24)
    norms, lags = norms.astype(np.float32), np.arange(-longest, longest + 1)
    apart = np.abs(lags) >= np.maximum(np.minimum(spans.stop - spans.start, _LENGTH), _LEAST_PERIOD)[:, None]
    alike = apart * shared / (norms * _norm(given))
    repaired = apart * (shared - recurring) / (norms * _norm(given - damage))
    recurs = apart * recurring / _norm(damage) ** 2

    sides, periods, rows = [], [], np.arange(len(spans))
    for side in (slice(0, longest), slice(longest, None)):
        best = side.start + alike[:, side].argmax(axis=1)
        likeness = alike[rows, best]
        sides.append(
            [
                likeness,
                repaired[:, side].max(axis=1) - likeness,
                *np.arcsinh([recurs[:, side].max(axis=1), recurs[rows, best]]),
            ]
        )
        periods.append(np.abs(lags[best]) + 1)
    ordered = np.sort(sides, axis=0).transpose(2, 1, 0).reshape(len(spans), -1)
    return np.column_stack([2 * ordered, np.exp(-20 * np.abs(np.log(periods[0] / periods[1])))])


def _norm(rows: Singles) -> Singles:
    return np.asarray(np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-12))
