"""The sparse vector model's errors: a VAR model's, less what the pitch pulse before them predicts.

The SAR paper's pitch filter 1 - βz⁻ᵀ is fitted only at the peaks of the error, where it can change a verdict.
Each pulse has its own period, so the filter follows a wavering pitch. It needs two earlier pulses at about
that period, or one click would excuse the next.
"""

import numpy as np

from declick.models.residuals import BLOCK, ERROR, ERRORS, residuals
from declick.models.vectors import dot
from declick.runtime.arrays import Ints, Ints1, Singles, Singles1
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import SINGLE_LANES, largest, load

LOWEST_PITCH_HZ = 29
_PEAK = 3.3  # standard deviations of the error at a pulse
_BEFORE, _AFTER = 8, 24  # frames of a pulse around its peak
_WAVER = 0.03  # by which one period may differ from the last
_ALIKE = 0.4  # the least height of a pulse against the next
_MOST_CANDIDATES = 32  # earlier peaks
_MOST_GAIN = 1.5
_MISMATCH = 0.3  # the share of a pulse that the last one does not predict


def errors_of(audio: Singles, rate: float, floor: float, noise: float) -> Singles:
    """`ERRORS` by one or two channels by frames. `floor` and `noise` are those of `residuals`."""
    padded = np.pad(audio, ((0, 0), (0, -audio.shape[1] % BLOCK)), "reflect", reflect_type="odd")
    errors, longest = np.empty((len(ERRORS), *padded.shape), np.float32), round(rate / LOWEST_PITCH_HZ)
    residuals(padded, floor, noise, errors[:3])
    peaks = np.empty(padded.shape[1] // _AFTER + 1, np.int64)
    for channel in range(len(audio)):
        forward, backward = errors[ERROR.forward, channel], errors[ERROR.backward, channel, ::-1].copy()
        errors[ERROR.sparse_forward, channel], sparse = forward, backward.copy()
        for error, out in ((forward, errors[ERROR.sparse_forward, channel]), (backward, sparse)):
            _cancel_pulses(error, peaks[: _peaks(error, peaks)], longest, out)
        errors[ERROR.sparse_backward, channel] = sparse[::-1]
    return errors


@lean_kernel
def _peaks(error: Singles1, found: Ints1) -> int:
    """Returns how many it has `found`."""
    count = 0
    for first in range(_AFTER, len(error) - 2 * _AFTER - SINGLE_LANES, SINGLE_LANES):
        part = load(error, first)
        for t in range(first, first + SINGLE_LANES if largest(part * part) > _PEAK**2 else 0):
            if abs(error[t]) > _PEAK:
                if not count or t - found[count - 1] >= _AFTER:
                    found[count] = t
                    count += 1
                elif abs(error[t]) > abs(error[found[count - 1]]):
                    found[count - 1] = t
    return count


@lean_kernel
def _cancel_pulses(error: Singles1, peaks: Ints1, longest: int, out: Singles1) -> None:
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
    y, a, b = error[at - _BEFORE : at + _AFTER], error[at - _BEFORE - lag :], error[at - _BEFORE - lag - 1 :]
    a, b = a[: len(y)], b[: len(y)]
    aa, ab, bb, ay, by = dot(a, a), dot(a, b), dot(b, b), dot(a, y), dot(b, y)
    determinant = aa * bb - ab * ab + 1e-9
    near, far = max((bb * ay - ab * by) / determinant, 0.0), max((aa * by - ab * ay) / determinant, 0.0)
    shrink = _MOST_GAIN / max(near + far, _MOST_GAIN)
    near, far = shrink * near, shrink * far
    return 2 * (near * ay + far * by) - near * near * aa - 2 * near * far * ab - far * far * bb, near, far
