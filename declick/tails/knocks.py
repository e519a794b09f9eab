"""The short knock that, played through a chain, best explains a click.

A tail hides in the bass, where a short model of the music resolves nothing. So the music is described by its
smoothed spectrum P around the click, as in Whittle's likelihood. For a chain H and a click's direction d,
the knock's matched filter is H*·dᵀP⁻¹X, and its precision |H|²·dᵀP⁻¹d. The rest is as for a span's edges.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy import fft  # scipy's would add a third of a second to every start

from declick.models.floor import Floor
from declick.models.toeplitz import best_span, search_room, solve
from declick.models.vectors import add_scaled, copy, dot, loudest
from declick.runtime.arrays import Complex, Floats, Floats1, Floats2, Floats3, Ints, Ints1, Singles
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import LANES, load, store
from declick.tails.chain import Chain, Spectra

_WINDOW_S = 0.093
LEAD = 0.3  # of the window lies before the knock, and its taper leaves the middle half flat
_LONGEST_S = 0.0018  # of a knock
_SMOOTHING = 0.06  # of a frequency, to each side
_CROSSTALK = 0.01  # of the power: no click lies exactly in one direction
_RANGE = 1e-4  # of the power is taken to be hiss: an emptier treble would drown the bass in rounding errors
# Of a knock's power, against that of one sample which explains its peak.
_LEVELS = 4.0 ** np.arange(-3, LANES - 3)
_ONE_VOICE = 20.0  # log Bayes factor beyond which a click counts less and less


def window_size(rate: float) -> int:
    """The next length that is quick to transform."""
    return min(odd << (-(-round(_WINDOW_S * rate) // odd) - 1).bit_length() for odd in (1, 3, 5, 9))


def windows(audio: Floats, firsts: Ints, size: int) -> Floats:
    """Clicks by channels by frames. The audio is mirrored at its ends."""
    out, last = np.empty((len(firsts), len(audio), size), audio.dtype), audio.shape[1] - 1
    for window, first in zip(out, firsts.tolist(), strict=True):
        if 0 <= first <= last - size:
            window[:] = audio[:, first : first + size]
        else:
            window[:] = audio[:, (last - np.abs(last - np.abs(first + np.arange(size)))).clip(0, last)]
    return out


@dataclass(frozen=True)
class ClickSpectra:
    """Clicks by frequencies, with time counted from where each knock may begin."""

    matched: Spectra
    precision: Floats
    rate: float

    @classmethod
    def of(
        cls, music: Floats, clicks: Floats, directions: Floats, firsts: Ints, rate: float, floor: Floor
    ) -> "ClickSpectra":
        """`music` is the audio less all estimates. `clicks` holds those, each from its frame in `firsts`."""
        size = clicks.shape[1]
        lead, taper = round(LEAD * size), _taper(size)
        around = [
            fft.rfft(windows(music, firsts + shift, size).astype(np.float32) * taper)
            for shift in (0, -size // 2, size // 2)
        ]
        weights = _weights(around, directions, float(np.sum(taper**2)), floor.at(firsts).max(axis=0)[:, None])
        precision = np.einsum("ncf,nc->nf", weights, directions)
        matched = np.sum(weights * around[0], axis=1) + precision * fft.rfft(
            clicks.astype(np.float32) * taper
        )
        turned = matched * np.exp(2j * np.pi * lead * fft.rfftfreq(size))
        return cls(turned.astype(np.complex64, order="C"), precision.astype(np.float32, order="C"), rate)

    @cached_property
    def _in_time(self) -> tuple[Floats, Floats]:
        """`matched` in the windows' frames, and `precision` by lags."""
        matched = fft.irfft(self.matched.astype(complex))
        return np.roll(matched, round(LEAD * matched.shape[1]), axis=1), fft.irfft(
            self.precision.astype(float)
        )

    def mended(self, shapes: Floats, first: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """`shapes` with their best values from each `first` to its `stop`, and the log likelihood gained."""
        (matched, bands), size = self._in_time, shapes.shape[1]
        tapered, out, gained = shapes * _taper(size), shapes.copy(), np.empty(len(shapes))
        left = matched - fft.irfft(self.precision * fft.rfft(tapered))
        _mend(left, bands, first, stop, np.empty((4, size)), out, gained)
        return out, gained + np.einsum("nt,nt->n", tapered, matched + left) / 2

    def merits(self) -> Callable[[Chain], float]:
        """Gives a chain's log Bayes factor against none, in which no one click may decide."""
        plain = self.knocks(None)[1]
        return lambda chain: (
            _ONE_VOICE * float(np.arcsinh((self.knocks(chain)[1] - plain) / _ONE_VOICE).sum())
        )

    def knocks(self, chain: Chain | None) -> tuple[Floats, Floats]:
        """Each click's knock under a chain, and its log Bayes factor."""
        longest = max(round(_LONGEST_S * self.rate), 8)
        response = chain.response(self.precision.shape[1], self.rate) if chain else np.ones(1, np.complex64)
        matched = fft.irfft(self.matched * response.conj())[:, :longest].astype(float)
        bands = fft.irfft(self.precision * np.abs(response) ** 2)[:, :longest].astype(float)
        knocks, evidence = np.zeros_like(matched), np.zeros(len(matched))
        _fit(matched, bands, search_room(longest), np.zeros((6, longest)), knocks, evidence)
        return knocks, evidence


@cache
def _taper(size: int) -> Singles:
    ramp = np.minimum(np.arange(size), np.arange(size)[::-1]) * 4 / size
    return np.asarray(np.sin(np.pi / 2 * ramp.clip(0, 1)) ** 2, np.float32)


def _weights(spectra: list[Complex], directions: Floats, energy: float, floor: Floats) -> Floats:
    """P⁻¹d: clicks by channels by frequencies."""
    bins = np.arange(spectra[0].shape[2])
    reach = (1 + _SMOOTHING * bins).astype(int)
    low, high = np.maximum(bins - reach, 0), np.minimum(bins + reach + 1, len(bins))

    def smoothed(one: int, other: int) -> Floats:
        # Summed from the top, where the power is least, so that the bass does not round it away.
        power = np.sum([(each[:, one] * each[:, other].conj()).real for each in spectra], axis=0)
        sums = np.pad(np.cumsum(power[:, ::-1], axis=1, dtype=float)[:, ::-1], ((0, 0), (0, 1)))
        return np.asarray((sums[:, low] - sums[:, high]) / ((high - low) * len(spectra) * energy))

    floor = floor + _RANGE * float(np.mean(np.abs(spectra[0]) ** 2)) / energy
    if directions.shape[1] == 1:
        return directions[:, :, None] / (smoothed(0, 0) + floor)[:, None]
    left, right, shared = smoothed(0, 0), smoothed(1, 1), smoothed(0, 1)
    spare = _CROSSTALK * (left + right) + floor
    left, right, (a, b) = left + spare, right + spare, directions.T[:, :, None]
    weights: Floats = np.stack([right * a - shared * b, left * b - shared * a], 1)
    return weights / (left * right - shared**2)[:, None]


@lean_kernel
def _fit(
    matched: Floats2, bands: Floats2, room: Floats3, spare: Floats2, knocks: Floats2, evidence: Floats1
) -> None:
    """Each knock is white, at the best of `_LEVELS`. `spare` has six rows."""
    size, priors, scores = matched.shape[1], spare[:3], spare[3]
    for row in range(len(matched)):
        band, anchor = bands[row], loudest(matched[row, : size // 2])
        band[0] *= 1 + 1e-6
        store(priors, (0, 0), 1 / (load(_LEVELS, 0) * ((matched[row, anchor] / band[0]) ** 2 + 1e-30)))
        start, stop, best = best_span(matched[row], band, priors, anchor, size, size // 4, room, scores)
        band[0], evidence[row] = band[0] + priors[0, best], scores[best]
        solve(band, matched[row, start:stop], spare[4:], knocks[row, start:stop])


@lean_kernel
def _mend(
    left: Floats2, bands: Floats2, first: Ints1, stop: Ints1, room: Floats2, shapes: Floats2, gained: Floats1
) -> None:
    """`left` is the matched filter's output with `shapes` taken out. A change is white, and of their size."""
    for row in range(len(left)):
        own, size = shapes[row, first[row] : stop[row]], stop[row] - first[row]
        band, change = room[2, :size], room[3, :size]
        copy(band, bands[row])
        band[0] = band[0] * (1 + 1e-11) + 1 / (dot(own, own) + 1e-30)
        solve(band, left[row, first[row] : stop[row]], room, change)
        gained[row] = dot(change, left[row, first[row] :]) / 2
        add_scaled(own, 1.0, change)
