"""Takes back the music that still sounds under a gouge's noise, or other damage that is too long to solve.

A fill can only guess at 100 ms of music. But the noise is spread over all frequencies, and the strong
partials stand above it. So the difference between the input and the fill goes through a Wiener filter,
which passes the frequencies at which the music on both sides is louder than the noise.
"""

import numpy as np

from declick.alarms import Alarms
from declick.models.ar import hann
from declick.runtime.arrays import Floats
from declick.signal.fades import ramps

_SIDE_S = 0.2  # of music before and after, for its spectrum
_NOISE_HZ = 250  # to each side of a frequency: the noise's spectrum is taken to be this smooth
_THUD = 6.0  # times the music's power: what passes that in a narrow band is the gouge's own bass
_PRESENT = (0.05, 0.25)  # shares of the expected power from which the music counts as there, and fully
_RAMP_S = 0.001  # at each end, where the fill is better


def salvaged(given: Floats, filled: Floats, gouges: Alarms, rate: float) -> Floats:
    """Return `filled`, channels by frames, with what the `gouges` in `given` have left of the music."""
    if not len(gouges):
        return filled
    out = filled.copy()
    side = round(_SIDE_S * rate)
    for gouge in gouges:
        heard = given[gouge.channel, gouge.start : gouge.stop]
        fill = out[gouge.channel]
        size = 2 * len(heard)
        sides = fill[max(gouge.start - side, 0) : gouge.start][::-1], fill[gouge.stop : gouge.stop + side]
        if max(map(len, sides)) < len(heard) // 2 or len(heard) < 4 * _RAMP_S * rate:
            continue
        music = np.mean([_spectrum(each, size) for each in sides if len(each) >= len(heard) // 2], axis=0)
        gains = _gains(_spectrum(heard, size), music, round(_NOISE_HZ * size / rate))
        missed = np.fft.irfft(gains * np.fft.rfft(heard - fill[gouge.start : gouge.stop], size))[: len(heard)]
        fill[gouge.start : gouge.stop] += missed * ramps(len(heard), _RAMP_S * rate)
    return out


def _spectrum(samples: Floats, size: int) -> Floats:
    """Return the mean power of windows half as long as `size`, in which the first ones count most."""
    length = min(size // 2, len(samples))
    windows = np.lib.stride_tricks.sliding_window_view(samples, length)[:: max(length // 4, 1)]
    powers = np.abs(np.fft.rfft(windows * hann(length), size)) ** 2
    return np.asarray(np.average(powers, axis=0, weights=1 / (2 + np.arange(len(powers)))) + 1e-30)


def _gains(heard: Floats, music: Floats, reach: int) -> Floats:
    """Wiener's, scaled down if the music is missing: then the fill must stay, or there would be a hole."""
    excess = np.pad(heard / (heard + music) * heard, reach + 1, "reflect")
    around = np.lib.stride_tricks.sliding_window_view(excess, 2 * reach + 3)
    noise = np.maximum(np.median(around, axis=1) / np.log(2), heard - _THUD * music)
    gains = music / (music + noise)
    return np.asarray(gains * np.interp(gains @ heard / (gains @ music), _PRESENT, (0.0, 1.0)))
