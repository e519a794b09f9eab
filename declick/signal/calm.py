"""Turns a brief sound down to the level of the music beside it, in each octave in which it stands out."""

from functools import lru_cache

import numpy as np

from declick.runtime.arrays import Floats
from declick.signal.fades import ramps

SIDE_S = 0.02  # of music before and after, for its level
_LOWEST_HZ = 250  # the lowest band holds all below this
_PERIODS, _LEAST_S = 1.5, 0.0002  # over which a band's power is taken
_USUAL = 1.5  # times the louder side's median power, which a band may keep
_RAMP_S = 0.0003
_SIZE_STEP = 1024


def calmed(samples: Floats, start: int, stop: int, rate: int) -> Floats:
    """Return the frames `start` to `stop` of one channel, turned down. No band ever grows, or is cut out."""
    side = round(SIDE_S * rate)
    first, last = max(start - side, 0), min(stop + side, len(samples))
    part = samples[first:last]
    span = slice(start - first, stop - first)
    # It is mirrored, so that its ends make no click, up to a size at which the transform is quick.
    size = -(-(len(part) + side) // _SIZE_STEP) * _SIZE_STEP
    lead = (size - len(part)) // 2
    gains, bells = _bands(size, rate)
    spectrum = np.fft.rfft(np.pad(part, (lead, size - lead - len(part)), "symmetric"))
    bands = np.fft.ifft(spectrum * gains, size)[:, lead : lead + len(part)]
    powers = np.array(
        [
            np.convolve(own, bell, "full")[len(bell) // 2 :][: len(part)]
            for own, bell in zip(bands.real**2 + bands.imag**2, bells, strict=True)
        ]
    )
    sides = [
        np.median(each, axis=1) for each in (powers[:, : span.start], powers[:, span.stop :]) if each.size
    ]
    usual = _USUAL * np.max(sides, axis=0)[:, None] if sides else np.inf
    kept = np.sqrt(np.minimum(usual / (powers[:, span] + 1e-30), 1))
    removed = np.sum(bands.real[:, span] * (1 - kept), axis=0)
    # At an end of the recording there is nothing to join.
    ramp = round(_RAMP_S * rate)
    before, after = ramp * (start == 0), ramp * (stop == len(samples))
    return np.asarray(
        part[span] - removed * ramps(before + len(removed) + after, ramp)[before:][: len(removed)]
    )


@lru_cache(16)
def _bands(size: int, rate: int) -> tuple[Floats, list[Floats]]:
    """Return each octave's gains in a spectrum of `size` frames, and the window that smooths its power.

    The gains also add each band's Hilbert transform, which gives an envelope with no ripple.
    """
    hertz = np.fft.rfftfreq(size, 1 / rate)
    centres = _LOWEST_HZ * 2.0 ** np.arange(np.ceil(np.log2(rate / 2 / _LOWEST_HZ)) + 1)
    octaves = np.log2(np.maximum(hertz, _LOWEST_HZ) / centres[:, None])
    gains = np.cos(np.pi / 2 * octaves.clip(-1, 1)) ** 2
    gains[:, 1:-1] *= 2
    bells = [np.hanning(2 * round(max(_PERIODS / centre, _LEAST_S) * rate / 2) + 3) for centre in centres]
    return gains, [bell / bell.sum() for bell in bells]
