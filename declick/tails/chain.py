"""What cartridge, preamp and transfer do to a knock of the stylus."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from declick.runtime.arrays import Complex, Complex1, Complex2, Floats
from declick.runtime.compiled import kernel

Spectra = NDArray[np.complex64]

# Turnover, shelf and treble cut: RIAA, a 78 rpm curve, and none.
_CURVES = ((500, 50, 2122), (300, 45, 6400), (150, 150, 6400))
_CORNERS = (8, 25, 80, 250, 800)
_SECOND_CORNERS = (0.03, 0.5)  # as shares of the first: a high-pass of first order, and of second
_STEPS = (0.55, 0.25, 0.1)  # of the search, in natural logarithms
_SPREADS = np.array([0.5, 0.4, 1.0])  # of real chains around their curve, likewise
_LOWEST, _HIGHEST = 5, 20_000
_MOST_RESONANT = 1.5  # the second corner against the first


class Chain(NamedTuple):
    """Corners in hertz. A playback curve falls from `shelf` to `turnover`, and again above `treble`.

    The high-pass is s² / (s² + as + ab), with a at `corner` and b at `second_corner`.
    """

    turnover: float
    shelf: float
    treble: float
    corner: float
    second_corner: float

    def roots(self, rate: float) -> tuple[Complex, Complex]:
        """The zeros and the poles of a digital filter."""
        spread = np.sqrt(complex(self.corner * (self.corner / 4 - self.second_corner)))
        hertz = (
            [0, 0, self.turnover],
            [self.corner / 2 + spread, self.corner / 2 - spread, self.shelf, self.treble],
        )
        zeros, poles = (np.exp(-2 * np.pi * np.array(each, complex) / rate) for each in hertz)
        return zeros, poles

    def response(self, bins: int, rate: float) -> Spectra:
        """At `bins` frequencies from 0 to half the rate."""
        return _response(*self.roots(rate), _delays(bins))

    def played(self, knocks: Floats, rate: float) -> Floats:
        """Each row of `knocks` through the chain."""
        out = knocks.astype(complex)
        zeros, poles = self.roots(rate)
        for zero, pole in zip([*zeros, 0j], poles, strict=True):
            _filter(out, zero, pole)
        return out.real


PROBES = Chain(*_CURVES[0], 20, 0.6), Chain(*_CURVES[1], 55, 28)  # one of them is near any with a long tail


@cache
def _delays(bins: int) -> Complex:
    return np.asarray(np.exp(-1j * np.linspace(0, np.pi, bins)))


@kernel
def _response(zeros: Complex1, poles: Complex1, delays: Complex1) -> Spectra:
    out = np.empty(len(delays), np.complex64)
    for k in range(len(delays)):
        above = below = 1 + 0j
        for zero in zeros:
            above *= 1 - zero * delays[k]
        for pole in poles:
            below *= 1 - pole * delays[k]
        out[k] = above * below.conjugate() * (1 / (below.real**2 + below.imag**2))
    return out


@kernel
def _filter(rows: Complex2, zero: complex, pole: complex) -> None:
    for row in rows:
        state = 0j
        for t in range(len(row)):
            given, row[t] = row[t], row[t] + state
            state = pole * row[t] - zero * given


def best_chain(evidence: Callable[[Chain], float]) -> Chain:
    """The most probable chain, by a search from the best of the usual ones."""
    evidence = cache(evidence)
    high_passes = ((corner, share * corner) for corner, share in product(_CORNERS, _SECOND_CORNERS))
    *_, corner, second_corner = max((Chain(*_CURVES[0], *each) for each in high_passes), key=evidence)
    chain = max((Chain(*curve, corner, second_corner) for curve in _CURVES), key=evidence)

    def odds(chain: Chain) -> float:
        if chain.second_corner > _MOST_RESONANT * chain.corner:
            return -np.inf
        if not all(_LOWEST < hertz < _HIGHEST for hertz in chain[:4]):
            return -np.inf
        surprise = min(np.sum((np.log(np.divide(chain[:3], curve)) / _SPREADS) ** 2) for curve in _CURVES)
        return evidence(chain) - float(surprise) / 2

    best = odds(chain)
    for step, name in product(_STEPS, Chain._fields):
        for factor in (np.exp(step), np.exp(-step)):
            moves = 0
            while (
                moves < 3
                and (score := odds(tried := chain._replace(**{name: getattr(chain, name) * factor}))) > best
            ):
                best, chain, moves = score, tried, moves + 1
            if moves:
                break
    return chain
