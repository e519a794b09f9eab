"""Finds where the music changes: the peaks of the recursive Wald statistic, in constant memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from declick.audio_format import AudioFormat
from declick.models.qr_rls import QrRls
from declick.models.vectors import correlate
from declick.models.wald import FixedReference, threshold_for
from declick.runtime.arrays import Floats
from declick.runtime.threads import shared, side_by_side

__all__ = ["Change", "find_changes"]

_LOWEST_RATE = 7000  # Hz; notes and formants lie below half of this, and the hiss above
_TAPS_PER_STEP = 8  # on each side of the low-pass filter's centre
_EMPHASIS = 0.9  # keeps the bass from deciding the level
_LEVELLING_MS = 30
_LOUDEST = 1e6  # floats may hold anything; squares of this much stay finite
_ORDER = 24
_WHOLE_RATE, _WHOLE_ORDER = 40_000, 6  # a second model hears only hiss and brightness
_REGULARISATION = 0.1
_FALSE_ALARMS = 1e-9  # per sample
# Music is never strictly stationary, so a change must also matter: the old model has to add this share to
# the prediction error. A low order is less moved by the notes.
_ADDED_ERROR = {_ORDER: 0.25, _WHOLE_ORDER: 0.125}
_HOP = 2**15


class Change(NamedTuple):
    """Where a new segment begins, and the Wald statistic there as a multiple of the threshold."""

    frame: int
    strength: float


def find_changes(
    blocks: Iterable[Floats], form: AudioFormat, *, scale_ms: float = 50, sensitivity: float = 1
) -> Iterator[Change]:
    """The changes of spectrum in a recording, given as blocks of frames by channels.

    `scale_ms` is how much sound is compared with the sound before it: the default finds notes and
    syllables, a few seconds finds passages. A `sensitivity` above 1 reports slighter changes.
    """
    if not (0 < scale_ms < np.inf and 0 < sensitivity < np.inf):
        raise ValueError("scale_ms and sensitivity must be above 0")
    # The whole band is taken at a rate that is a multiple of the low band's, and holds all that is heard.
    wide = max(1, form.rate // _WHOLE_RATE)
    step = wide * max(1, form.rate // (wide * _LOWEST_RATE))
    scale = max(2 * _ORDER, form.frames(scale_ms) // step)
    mono = (np.clip(np.nan_to_num(block), -_LOUDEST, _LOUDEST).mean(axis=1) for block in blocks)
    bands = [(step, _ORDER), *[(wide, _WHOLE_ORDER)] * (wide < step)]
    statistics = [
        _overlapping(_strengths(own, form, *band, step, scale, sensitivity), _HOP, 0)
        for own, band in zip(shared(mono, len(bands)), bands, strict=True)
    ]
    strongest = (np.max(parts, axis=0) for parts in side_by_side(statistics))
    # The statistic peaks when the window since the reference has just filled with the new sound.
    return (Change((at - scale) * step, strength) for at, strength in _peaks(strongest, 2 * scale, 1.0))


def _strengths(
    mono: Iterable[Floats],
    form: AudioFormat,
    step: int,
    order: int,
    spacing: int,
    scale: int,
    sensitivity: float,
) -> Iterator[Floats]:
    """The statistic over its threshold every `spacing` frames, of a model of every `step`-th frame."""
    memory = scale * spacing // step
    # A fixed memory: the variable one is measured against the recording's first moments, which say
    # nothing of the rest.
    test = FixedReference(
        QrRls(order, shortest=memory, longest=memory, regularisation=_REGULARISATION), memory
    )
    threshold = threshold_for(order, _FALSE_ALARMS) + _ADDED_ERROR[order] * memory / sensitivity
    levelled = _levelled(_decimated(mono, step), form.frames(_LEVELLING_MS / 2) // step, form.step**2)
    for values in _overlapping(map(test.update, levelled), _HOP * spacing // step, 0):
        yield values[:: spacing // step] / threshold


def _overlapping(blocks: Iterable[Floats], hop: int, reach: int) -> Iterator[Floats]:
    """Every `hop` samples with `reach` more on both sides. Zeros stand beyond the ends."""
    held = [np.zeros(reach)]
    count = reach
    for block in blocks:
        held.append(block)
        count += len(block)
        while count >= hop + 2 * reach:
            joined = held[0] if len(held) == 1 else np.concatenate(held)
            yield joined[: hop + 2 * reach]
            held = [joined[hop:]]
            count = count - hop
    if count > reach:
        yield np.concatenate([*held, np.zeros(reach)])


def _decimated(blocks: Iterable[Floats], step: int) -> Iterator[Floats]:
    """Every `step`-th sample of the low-passed, pre-emphasised signal."""
    lowpass = np.sinc(np.arange(-_TAPS_PER_STEP * step, _TAPS_PER_STEP * step + 1) / step) / step
    emphasis = np.zeros(2 * step + 1)
    emphasis[0] = -_EMPHASIS
    emphasis[step] = 1
    taps = np.convolve(lowpass * np.hanning(len(lowpass)), emphasis)
    for samples in _overlapping(blocks, _HOP * step, len(taps) // 2):
        yield np.einsum("nk,k->n", sliding_window_view(samples, len(taps))[::step], taps)


def _levelled(blocks: Iterable[Floats], reach: int, quietest: float) -> Iterator[Floats]:
    """The signal at unit power. Otherwise a loud sound would outweigh a quiet one long after it has ended."""
    window = np.hanning(2 * reach + 1) / reach
    for samples in _overlapping(blocks, _HOP, reach):
        power = np.empty(len(samples) - 2 * reach)
        correlate(samples**2, window, power)
        yield samples[reach:-reach] / np.sqrt(power + quietest)


def _peaks(blocks: Iterable[Floats], reach: int, threshold: float) -> Iterator[tuple[int, float]]:
    """The values above `threshold` that are the largest within `reach`, with their positions."""
    hop = max(_HOP, reach)
    previous = -reach - 1
    for number, values in enumerate(_overlapping(blocks, hop, reach)):
        own = values[reach:-reach]
        highest = maximum_filter1d(values, 2 * reach + 1)[reach:-reach]
        for at in np.flatnonzero((own == highest) & (own > threshold)).tolist():
            if number * hop + at > previous + reach:
                previous = number * hop + at
                yield previous, float(own[at])
