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
from declick.models.vectors import copy, dot, loudest
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel
from declick.tails.chain import Chain, Spectra

_WINDOW_S = 0.093
LEAD = 0.3  # of the window lies before the knock, and its taper leaves the middle half flat
_LONGEST_S = 0.0018  # of a knock
_SMOOTHING = 0.06  # of a frequency, to each side
_CROSSTALK = 0.01  # of the power: no click lies exactly in one direction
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
    to_beat: Floats  # for each click, the log likelihood that its rival gains
    rate: float

    @classmethod
    def of(
        cls,
        music: Floats,
        clicks: Floats,
        rivals: Floats,
        directions: Floats,
        starts: Ints,
        rate: float,
        floor: float,
    ) -> "Sightings":
        """`music` is the audio less all estimates, and `clicks` holds each one's own in its window.

        `rivals` holds the estimates that take no chain into account.
        """
        size = clicks.shape[2]
        lead, ramp = round(LEAD * size), np.minimum(np.arange(size), np.arange(size)[::-1]) * 4 / size
        taper = (np.sin(np.pi / 2 * ramp.clip(0, 1)) ** 2).astype(np.float32)
        around = [
            fft.rfft(windows(music, starts - lead + shift, size).astype(np.float32) * taper)
            for shift in (0, -size // 2, size // 2)
        ]
        weights = _weights(around, directions, float(np.sum(taper**2)), floor)
        own = fft.rfft(clicks.astype(np.float32) * taper)
        matched, precision = (
            np.sum(weights * (around[0] + own), axis=1),
            np.einsum("ncf,nc->nf", weights, directions),
        )
        along = fft.rfft(np.einsum("nct,nc->nt", rivals, directions).astype(np.float32) * taper)
        to_beat = np.sum(2 * (along.conj() * matched).real - precision * np.abs(along) ** 2, axis=1) / size
        turned = matched * np.exp(2j * np.pi * lead * fft.rfftfreq(size))
        return cls(turned.astype(np.complex64), precision.astype(np.float32), to_beat, rate)

    def only(self, rows: Ints) -> "Sightings":
        return Sightings(self.matched[rows], self.precision[rows], self.to_beat[rows], self.rate)

    def merits(self) -> Callable[[Chain], float]:
        """Gives a chain's log Bayes factor against none, in which no one click may decide."""
        plain = self.knocks(None)[1]
        return lambda chain: (
            _ONE_VOICE * float(np.arcsinh((self.knocks(chain)[1] - plain) / _ONE_VOICE).sum())
        )

    def knocks(self, chain: Chain | None) -> tuple[Floats, Floats, Floats]:
        """Each click's knock under a chain, its log Bayes factor, and the log likelihood that it gains."""
        longest = max(round(_LONGEST_S * self.rate), 8)
        response = chain.response(self.precision.shape[1], self.rate) if chain else np.ones(1, np.complex64)
        matched = fft.irfft(self.matched * response.conj())[:, :longest].astype(float)
        bands = fft.dct(self.precision * np.abs(response) ** 2, 1)[:, :longest].astype(float)
        bands /= 2 * (self.precision.shape[1] - 1)
        knocks, (evidence, gained) = np.zeros_like(matched), np.zeros((2, len(matched)))
        _fit(matched, bands, knocks, evidence, gained)
        return knocks, evidence, gained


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

    if directions.shape[1] == 1:
        return directions[:, :, None] / (smoothed(0, 0) + floor)[:, None]
    left, right, shared = smoothed(0, 0), smoothed(1, 1), smoothed(0, 1)
    spare = _CROSSTALK * (left + right) + floor
    left, right, (a, b) = left + spare, right + spare, directions.T[:, :, None]
    weights: Floats = np.stack([right * a - shared * b, left * b - shared * a], 1)
    return weights / (left * right - shared**2)[:, None]


@kernel
def _fit(matched: Floats, bands: Floats, knocks: Floats, evidence: Floats, gained: Floats) -> None:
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
            gained[row] = (dot(knock, matched[row, start:]) + dot(knock, knock) / variance) / 2
            variance = dot(knock, knock) / len(knock) + 1e-30
