"""The short knock that, played through a chain, best explains a click.

A tail hides in the bass, where a short model of the music resolves nothing. So the music is described by its
smoothed spectrum P around the click, as in Whittle's likelihood. For a chain H and a click's direction d,
the knock's matched filter is H*·dᵀP⁻¹X, and its precision |H|²·dᵀP⁻¹d. The rest is as in the judge's edges.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from declick.models.toeplitz import schur, search_through, solve
from declick.models.vectors import add_scaled, copy, dot, loudest
from declick.runtime.arrays import Floats, Ints, Singles
from declick.runtime.compiled import kernel
from declick.tails.chain import Chain, Spectra

_WINDOW_S = 0.093
LEAD = 0.3  # of the window lies before the knock, and its taper leaves the middle half flat
_LONGEST_S = 0.0018  # of a knock
_SMOOTHING = 0.06  # of a frequency, to each side
_CROSSTALK = 0.01  # of the power: no click lies exactly in one direction
_RANGE = 1e-4  # of the power is taken to be hiss: an emptier treble would drown the bass in rounding errors
_LEVELLINGS = 3
_ONE_VOICE = 20.0  # log Bayes factor beyond which a click counts less and less


def window_size(rate: float) -> int:
    return int(fft.next_fast_len(round(_WINDOW_S * rate / 2), real=True)) * 2


def windows(audio: Floats, firsts: Ints, size: int) -> Floats:
    """Clicks by channels by frames. The audio is mirrored at its ends."""
    frames, last = np.abs(firsts[:, None] + np.arange(size)), audio.shape[1] - 1
    return audio[:, (last - np.abs(last - frames)).clip(0, last)].swapaxes(0, 1)


class Sightings(NamedTuple):
    """Clicks by frequencies, with time counted from where each knock may begin."""

    matched: Spectra
    precision: Floats
    rate: float

    @classmethod
    def of(
        cls, music: Floats, clicks: Floats, directions: Floats, firsts: Ints, rate: float, floor: float
    ) -> "Sightings":
        """`music` is the audio less all estimates. `clicks` holds those, each from its frame in `firsts`."""
        size = clicks.shape[1]
        lead, taper = round(LEAD * size), _taper(size)
        around = [
            fft.rfft(windows(music, firsts + shift, size).astype(np.float32) * taper)
            for shift in (0, -size // 2, size // 2)
        ]
        weights = _weights(around, directions, float(np.sum(taper**2)), floor)
        precision = np.einsum("ncf,nc->nf", weights, directions)
        matched = np.sum(weights * around[0], axis=1) + precision * fft.rfft(
            clicks.astype(np.float32) * taper
        )
        turned = matched * np.exp(2j * np.pi * lead * fft.rfftfreq(size))
        return cls(turned.astype(np.complex64), precision.astype(np.float32), rate)

    def mended(self, shapes: Floats, first: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """Each of `shapes` with its best values from `first` to `stop`, and the log likelihood that it gains.

        The frames count in the windows.
        """
        size, out, gained = shapes.shape[1], shapes.copy(), np.empty(len(shapes))
        lead, precision = round(LEAD * size), self.precision.astype(float)
        matched = np.roll(fft.irfft(self.matched.astype(complex)), lead, axis=1)
        left = matched - fft.irfft(precision * fft.rfft(shapes * _taper(size)))
        _mend(left, fft.irfft(precision), first, stop, out, gained)
        return out, gained + np.sum(shapes * _taper(size) * (matched + left), axis=1) / 2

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
        bands = fft.dct(self.precision * np.abs(response) ** 2, 1)[:, :longest].astype(float)
        bands /= 2 * (self.precision.shape[1] - 1)
        knocks, evidence = np.zeros_like(matched), np.zeros(len(matched))
        _fit(matched, bands, knocks, evidence)
        return knocks, evidence


def _taper(size: int) -> Singles:
    ramp = np.minimum(np.arange(size), np.arange(size)[::-1]) * 4 / size
    return np.asarray(np.sin(np.pi / 2 * ramp.clip(0, 1)) ** 2, np.float32)


def _weights(spectra: list[Spectra], directions: Floats, energy: float, floor: float) -> Floats:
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


@kernel
def _fit(matched: Floats, bands: Floats, knocks: Floats, evidence: Floats) -> None:
    """Each knock is white, at the level of its last estimate."""
    size = matched.shape[1]
    band, (reflections, pivots, costs) = np.empty(size), np.empty((3, size))
    for row in range(len(matched)):
        anchor = loudest(matched[row, : size // 2])
        variance = (matched[row, anchor] / bands[row, 0]) ** 2 * 4 + 1e-30
        for _ in range(_LEVELLINGS):
            copy(band, bands[row])
            band[0] = band[0] * (1 + 1e-6) + 1 / variance
            schur(band, reflections, pivots)
            for k in range(size):
                costs[k] = np.log(pivots[k] * variance) / 2
            evidence[row], start, stop = search_through(matched[row], reflections, pivots, costs, 1.0, anchor)
            knocks[row] = 0.0
            knock = knocks[row, start:stop]
            solve(reflections, pivots, matched[row, start:stop], knock)
            variance = dot(knock, knock) / len(knock) + 1e-30


@kernel
def _mend(left: Floats, bands: Floats, first: Ints, stop: Ints, shapes: Floats, gained: Floats) -> None:
    """`left` is the matched filter's output with `shapes` taken out. A change is white, and of their size."""
    for row in range(len(left)):
        own, size = shapes[row, first[row] : stop[row]], stop[row] - first[row]
        band, (reflections, pivots, change) = bands[row, :size].copy(), np.empty((3, size))
        band[0] = band[0] * (1 + 1e-11) + 1 / (dot(own, own) + 1e-30)
        schur(band, reflections, pivots)
        solve(reflections, pivots, left[row, first[row] : stop[row]], change)
        gained[row] = dot(change, left[row, first[row] :]) / 2
        add_scaled(own, 1.0, change)
