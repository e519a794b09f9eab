"""Finds where a recorder that fell behind has written its last buffer again."""

import numpy as np

from declick.alarms import Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats, Floats1, Ints, Ints1
from declick.runtime.compiled import kernel

_BUFFER_FRAMES = np.arange(32, 2049, 32)
_BUFFER_MS = (1, 2, 4, 5, 8, 10, 20)
_SLACK = 2  # frames at the ends of a repeat that may be equal by chance
_JUMP = 3.0  # times the RMS of the bends beside it, which the waveform must make at one end at least
_BESIDE = 16  # frames
_LEAST_BEND = 1.0  # steps of the format; smoother music repeats itself by rounding
_MOST_A_SECOND = 10  # more are a sampler's loops


def find_repeats(audio: Floats, form: AudioFormat) -> Alarms:
    """Return a dropout for each buffer in channels by frames that is the one before it, sample for sample.

    A synthesiser's wave repeats too, but for more than one period, and without a jump.
    """
    lengths = np.union1d(_BUFFER_FRAMES, [form.frames(each) for each in _BUFFER_MS])
    rows = []
    for channel, samples in enumerate(audio):
        repeats = _exact_repeats(np.ascontiguousarray(samples), lengths[lengths > _BESIDE])
        if len(repeats) <= _MOST_A_SECOND * max(len(samples) / form.rate, 1):
            rows += [
                (channel, start, stop) for start, stop in repeats if _jumps(samples, start, stop, form.step)
            ]
    return Alarms.of(*np.reshape(rows, (-1, 3)).T, kind=Kind.DROPOUT, stage=Stage.INPUT_CHECK)


def _jumps(samples: Floats, start: int, stop: int, step: float) -> bool:
    """Return whether lively music breaks off at `start` or at `stop`."""
    if start <= _BESIDE or stop + _BESIDE >= len(samples):
        return False
    bends = np.diff(samples[np.add.outer([start, stop], np.arange(-_BESIDE - 1, _BESIDE + 1))], 2) ** 2
    at_ends = np.s_[_BESIDE - _SLACK - 1 : _BESIDE + _SLACK + 1]
    usual = np.median(np.delete(bends, at_ends, axis=1))
    return bool(usual >= (_LEAST_BEND * step) ** 2 and bends[:, at_ends].max() > _JUMP**2 * usual)


@kernel
def _exact_repeats(samples: Floats1, lengths: Ints1) -> Ints:
    """Return the start and the stop of each stretch that equals the one before, which is just as long."""
    found = np.empty((len(samples) // lengths[0] + 1, 2), np.int64)
    count = 0
    for length in lengths:
        at = length
        while at < len(samples):  # such a stretch holds one of these frames
            start = stop = at
            while stop < len(samples) and samples[stop] == samples[stop - length]:
                stop += 1
            while stop > at and start > length and samples[start - 1] == samples[start - 1 - length]:
                start -= 1
            if length <= stop - start <= length + _SLACK and count < len(found):
                found[count, 0] = start
                found[count, 1] = stop
                count += 1
            at = max(at + length, stop)
    return found[:count]
