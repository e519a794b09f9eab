"""Turns a brief sound down to the level of the music beside it, in each octave in which it stands out."""

import numpy as np

from declick.runtime.arrays import Floats
from declick.signal.fades import ramps

SIDE_S = 0.02  # of music before and after, for its level
_LOWEST_HZ = 250  # the lowest band holds all below this
_PERIODS, _LEAST_S = 1.5, 0.0002  # over which a band's power is taken
_USUAL = 1.5  # times the louder side's median power, which a band may keep
_RAMP_S = 0.0003


def calmed(samples: Floats, start: int, stop: int, rate: int) -> Floats:
    """Return the frames `start` to `stop` of one channel, turned down. No band ever grows, or is cut out."""
    side = round(SIDE_S * rate)
    first, last = max(start - side, 0), min(stop + side, len(samples))
    part = samples[first:last]
    span = slice(start - first, stop - first)
    size = 2 * len(part)  # it is mirrored, so that its ends make no click
    hertz = np.fft.rfftfreq(size, 1 / rate)
    centres = _LOWEST_HZ * 2.0 ** np.arange(np.ceil(np.log2(rate / 2 / _LOWEST_HZ)) + 1)
    octaves = np.log2(np.maximum(hertz, _LOWEST_HZ) / centres[:, None])
    # Each band comes with its Hilbert transform, which gives an envelope with no ripple.
    spectra = np.fft.rfft(np.append(part, part[::-1])) * np.cos(np.pi / 2 * octaves.clip(-1, 1)) ** 2
    spectra[:, 1:-1] *= 2
    removed = np.zeros(stop - start)
    for band, centre in zip(np.fft.ifft(spectra, size)[:, : len(part)], centres, strict=True):
        bell = np.hanning(2 * round(max(_PERIODS / centre, _LEAST_S) * rate / 2) + 3)
        power = np.convolve(np.abs(band) ** 2, bell / bell.sum(), "full")[len(bell) // 2 :][: len(part)]
        sides = [np.median(each) for each in (power[: span.start], power[span.stop :]) if len(each)]
        gains = np.sqrt(np.minimum(_USUAL * max(sides, default=np.inf) / (power[span] + 1e-30), 1))
        removed += band.real[span] * (1 - gains)
    # At an end of the recording there is nothing to join.
    ramp = round(_RAMP_S * rate)
    before, after = ramp * (start == 0), ramp * (stop == len(samples))
    return np.asarray(
        part[span] - removed * ramps(before + len(removed) + after, ramp)[before:][: len(removed)]
    )
