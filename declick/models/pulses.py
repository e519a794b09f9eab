"""The sparse vector model's errors: a VAR model's, less what the pitch pulse before them predicts.

The SAR paper's pitch filter 1 - βz⁻ᵀ is fitted only at the peaks of the error, where it can change a verdict.
Each pulse has its own period, so the filter follows a wavering pitch. It needs two earlier pulses at about
that period, or one click would excuse the next.
"""

import numpy as np

from declick.models.residuals import BLOCK, ERROR, ERRORS, residuals
from declick.runtime.arrays import Floats, Ints, Singles
from declick.runtime.compiled import kernel, lean_kernel

LOWEST_PITCH_HZ = 29
_PEAK = 3.3  # standard deviations of the error at a pulse
_BEFORE, _AFTER = 8, 24  # frames of a pulse around its peak
_WAVER = 0.03  # by which one period may differ from the last
_ALIKE = 0.4  # the least height of a pulse against the next
_MOST_CANDIDATES = 32  # earlier peaks
_MOST_GAIN = 1.5
_MISMATCH = 0.3  # the share of a pulse that the last one does not predict


def errors_of(audio: Floats, rate: float, floor: float, noise: float) -> Singles:
    """`ERRORS` by one or two channels by frames. `floor` and `noise` are those of `residuals`."""
    padded = np.pad(audio, ((0, 0), (0, -audio.shape[1] % BLOCK)), "reflect", reflect_type="odd")
    errors, longest = np.empty((len(ERRORS), *padded.shape), np.float32), round(rate / LOWEST_PITCH_HZ)
    residuals(padded, floor, noise, errors[:3])
    errors[ERROR.sparse_forward] = _after_pitch_filter(errors[ERROR.forward], longest)
    reverse = np.ascontiguousarray(errors[ERROR.backward, :, ::-1])
    errors[ERROR.sparse_backward, :, ::-1] = _after_pitch_filter(reverse, longest)
    return errors


def _after_pitch_filter(error: Singles, longest_period: int) -> Singles:
    sparse = error.copy()
    for own, out in zip(error, sparse, strict=True):
        _cancel_pulses(own, _peaks(own), longest_period, out)
    return sparse


@kernel
def _peaks(error: Singles) -> Ints:
    found, count = np.empty(len(error) // _AFTER + 1, np.int64), 0
    for t in range(_AFTER, len(error) - 2 * _AFTER):
        if abs(error[t]) > _PEAK:
            if not count or t - found[count - 1] >= _AFTER:
                found[count] = t
                count += 1
            elif abs(error[t]) > abs(error[found[count - 1]]):
                found[count - 1] = t
    return found[:count]


@lean_kernel
def _cancel_pulses(error: Singles, peaks: Ints, longest: int, out: Singles) -> None:
    for n in range(2, len(peaks)):
        at, best, lag, near, far = peaks[n], 0.0, 0, 0.0, 0.0
        for earlier in range(n - 1, max(n - _MOST_CANDIDATES, 0), -1):
            period = at - peaks[earlier]
            if period > longest:
                break
            if abs(error[peaks[earlier]]) > _ALIKE * abs(error[at]) and _recurs(
                error, peaks, earlier, period
            ):
                for tried in range(period - 2, period + 2):
                    explained, first, second = _predictor(error, at, tried)
                    if explained > best:
                        best, lag, near, far = explained, tried, first, second
        for t in range(at - _BEFORE, at + _AFTER if lag else 0):
            around = error[t - lag + 1] ** 2 + error[t - lag] ** 2 + error[t - lag - 1] ** 2
            left = error[t] - near * error[t - lag] - far * error[t - lag - 1]
            out[t] = left / np.sqrt(1 + (_MISMATCH * (near + far)) ** 2 * around)


@lean_kernel
def _recurs(error: Singles, peaks: Ints, pulse: int, period: int) -> bool:
    """Whether a like peak lies about `period` before `peaks[pulse]`."""
    slack = 2 + _WAVER * period
    for earlier in range(pulse - 1, -1, -1):
        excess = peaks[pulse] - peaks[earlier] - period
        if excess > slack:
            break
        if excess >= -slack and abs(error[peaks[earlier]]) > _ALIKE * abs(error[peaks[pulse]]):
            return True
    return False


@lean_kernel
def _predictor(error: Singles, at: int, lag: int) -> tuple[float, float, float]:
    """The energy of the pulse `at` that `lag` and `lag + 1` together explain, and their β."""
    aa = ab = bb = ay = by = 0.0
    for t in range(at - _BEFORE, at + _AFTER):
        a, b, y = error[t - lag], error[t - lag - 1], error[t]
        aa, ab, bb, ay, by = aa + a * a, ab + a * b, bb + b * b, ay + a * y, by + b * y
    determinant = aa * bb - ab * ab + 1e-9
    near, far = max((bb * ay - ab * by) / determinant, 0.0), max((aa * by - ab * ay) / determinant, 0.0)
    shrink = _MOST_GAIN / max(near + far, _MOST_GAIN)
    near, far = shrink * near, shrink * far
    return 2 * (near * ay + far * by) - near * near * aa - 2 * near * far * ab - far * far * bb, near, far
