"""Separates the ring of the tone arm from the music under it.

The work is done on the band below 500 Hz, sampled once a millisecond from the scratch's first frame, so
times here are in those steps. The music is a vector AR process of one or two channels. The ring is drawn
from one of several Gaussian priors, and its estimate is their mean, weighted by the evidence for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from declick.audio_format import AudioFormat
from declick.models import rates
from declick.models.rates import REACH, low_pass
from declick.models.vectors import correlate
from declick.runtime.arrays import Bools, Floats, Reals
from declick.signal.fades import fade_out

STEP_MS = 1.0
_LONGEST = 190  # steps; a thump's row must fit in half a chunk's margin
LONGEST_MS = _LONGEST * STEP_MS

_BEFORE, _AFTER = 300, 360  # steps of music that its model is fitted to
_STEPS = np.arange(-_BEFORE, _AFTER, dtype=np.float64)
_FINE = 8  # points per step at which a ring is drawn

# A prior is a decay time in steps and a pitch in cycles per step. The first round has only the broad ones.
_BROAD = ((18, 0.06), (55, 0.02))
_RINGS = (
    *_BROAD, (7, 0.06), (7, 0.12), (12, 0.04), (12, 0.07), (12, 0.12), (20, 0.03), (20, 0.06),
    (20, 0.11), (20, 0.16), (30, 0.012), (35, 0.025), (35, 0.055), (60, 0.035),
)  # fmt: skip
_PARTIALS = np.linspace(0.1, 2.2, 11)  # a prior's sinusoids, as multiples of its pitch
_SPREAD, _BROAD_SPREAD = 0.4, 0.8  # of their powers around that pitch
_GLIDE = 2.0  # decay times after which the pitch has halved
_RISE = 1.5  # steps; the arm starts from rest
_FADE = 50  # steps over which a ring that lasts to _LONGEST is brought to zero
_SPENT = 0.01  # of its peak: a ring's row ends where it stays below this, plus the row's fade
_ROW_FADE = 0.2  # of a row's length
_BASIS, _BROAD_BASIS = 64, 24  # dimensions that hold all the priors, and the broad ones

_ORDER = 32
_RIDGE = 0.03  # on the music model's longest lag, and less on shorter ones
# The music's model would learn a ring as music. So these steps after a scratch are kept out of its first
# fit, and later count for this little.
_RINGING, _RINGING_WEIGHT = 130, 0.2
_SURPRISE_STEPS = 10  # the time over which the prediction error's power is measured
_LEAST_SURPRISE = 0.4  # of the mean power
_BURST = np.arange(13.0)  # steps in which a burst can have low frequencies of its own
_BURST_SIZE = 0.15  # their size against the ring's
_HEIGHT = 0.25  # a prior's size against the scratch's peak
_ONSET = 4  # steps in which that peak lies, if the burst is no longer
_ALIKE = 0.97  # how far the channels are held to one shape
_TEMPER = 0.15  # music is not Gaussian, so the evidence overstates the case for the best prior
_ROUNDS = 3

_TAIL = slice(_BEFORE - REACH, _BEFORE + _LONGEST + REACH)


@dataclass(frozen=True)
class Ring:
    """An estimated thump, and the log Bayes factor for it against none."""

    shape: Floats  # channels by `_FINE` points a step
    evidence: float

    @property
    def sizes(self) -> Floats:
        """Each channel's norm over its steps, without the first ones, which a wide click can mimic."""
        return np.asarray(np.linalg.norm(self.shape[:, _ONSET * _FINE :: _FINE], axis=1))

    @property
    def duration_ms(self) -> float:
        envelope = np.abs(self.shape).max(axis=0)
        last = np.flatnonzero(envelope >= _SPENT * envelope.max())[-1] / _FINE
        return float(min(last / (1 - _ROW_FADE), _LONGEST) * STEP_MS)

    def at(self, steps: Floats) -> Floats:
        grid = np.arange(self.shape.shape[1]) / _FINE
        return np.array([np.interp(steps, grid, channel, left=0, right=0) for channel in self.shape])

    def drawn(self, frames: int, form: AudioFormat) -> Floats:
        """Return the first `frames` at the full rate, fading out so that a row leaves no edge."""
        return self.at(np.arange(frames) / form.frames(STEP_MS)) * fade_out(frames, _ROW_FADE)


@dataclass(frozen=True)
class _Scratch:
    """The low band from `_BEFORE` steps before a scratch to `_AFTER` steps after its start."""

    low: Floats
    exists: Bools  # false past the ends of the audio
    heights: Floats  # that the ring is expected to have in each channel
    burst: float  # steps
    floor: float  # the power of the rounding noise

    @classmethod
    def of(cls, audio: Reals, start: int, stop: int, form: AudioFormat) -> "_Scratch":
        step = form.frames(STEP_MS)
        steps = _BEFORE + _AFTER
        first = start - (_BEFORE + REACH) * step
        size = (steps + 2 * REACH - 1) * step
        part = audio[:, max(first, 0) : first + size].astype(float)
        missing = max(-first, 0)
        offset = part.mean(axis=1, keepdims=True)
        part = np.pad(part - offset, ((0, 0), (missing, size - missing - part.shape[1])))
        low = rates.decimate(part, step)[:, REACH : REACH + steps].astype(float)
        frames = start + _STEPS * step
        exists = (frames >= REACH * step) & (frames + REACH * step <= audio.shape[1])
        peaks = np.abs(audio[:, start : max(stop, start + _ONSET * step)] - offset).max(axis=1)
        floor = form.noise_floor / step
        return cls(
            low, exists, _HEIGHT * peaks + np.sqrt(floor), min((stop - start) / step, _BURST[-1]), floor
        )


def fit_rings(audio: Reals, bursts: Sequence[tuple[int, int]], form: AudioFormat) -> list[Ring]:
    """Return the rings that begin with `bursts`, each a start and a stop, in one or two channels.

    Each round refits the music without the rings as last estimated, those of nearby scratches included.
    """
    scratches = [_Scratch.of(audio, *burst, form) for burst in bursts]
    starts = np.array([start for start, _ in bursts]) / form.frames(STEP_MS)
    rings: dict[int, Ring] = {}
    for _ in range(_ROUNDS):
        for index, scratch in enumerate(scratches):
            low = scratch.low
            trusted = np.ones(len(_STEPS))
            for other in np.flatnonzero(np.abs(starts - starts[index]) < _BEFORE + _LONGEST).tolist():
                its_steps = _STEPS + starts[index] - starts[other]
                ringing = (its_steps >= -REACH) & (its_steps < _RINGING)
                trusted[ringing] = np.minimum(trusted[ringing], _RINGING_WEIGHT if other in rings else 0)
                trusted[ringing & (its_steps <= scratches[other].burst + REACH)] = 0
                if other != index and other in rings:
                    low = low - rings[other].at(its_steps)
            rings[index] = _refit(replace(scratch, low=low), trusted, rings.get(index))
    return list(rings.values())


def _refit(scratch: _Scratch, trusted: Floats, ring: Ring | None) -> Ring:
    low = scratch.low
    heights = scratch.heights
    floor = scratch.floor
    whole = sliding_window_view(scratch.exists, _ORDER + 1).all(axis=1)
    weights = whole * trusted[_ORDER:]
    if np.count_nonzero(weights) < 2 * len(low) * _ORDER:
        return ring or Ring(np.zeros((len(low), _LONGEST * _FINE)), -np.inf)
    if ring is None:
        taps = _music_model(_lagged(low), weights, floor)
        return _posterior(scratch, taps, np.ones((len(low), 1)) * whole, np.diag(heights**2), rough=True)
    # Where the music itself surprises the model, as at an onset, its errors count for less.
    music = _lagged(low - ring.at(_STEPS))
    taps = _music_model(music, weights, floor)
    taps = _music_model(music, weights / _surprise(taps @ music.T).mean(axis=0), floor)
    moments = ring.shape @ ring.shape.T + floor * np.eye(len(low))
    covariance = _ALIKE * moments / np.trace(moments) * (heights @ heights) + (1 - _ALIKE) * np.diag(
        heights**2
    )
    return _posterior(scratch, taps, whole / _surprise(taps @ music.T), covariance, rough=False)


def _lagged(low: Floats) -> Floats:
    """Return one row for each step from `_ORDER` on: every channel's last samples, the oldest first."""
    return np.concatenate(list(sliding_window_view(low, _ORDER + 1, axis=1)), axis=1)


def _music_model(lagged: Floats, weights: Floats, floor: float) -> Floats:
    """Weighted least squares. The result times a row of `lagged` is a white error of unit power."""
    lags = np.resize(np.arange(_ORDER, -1, -1), lagged.shape[1])
    moments = (lagged.T * weights) @ lagged / weights.sum()
    moments += np.diag(floor + 1e-9 * np.diag(moments))
    ridged = moments + np.diag(_RIDGE * np.diag(moments) * (lags / _ORDER) ** 2)
    taps = np.linalg.solve(ridged, np.eye(len(lags))[:, lags == 0]).T
    taps = np.linalg.solve(taps[:, lags == 0], taps)
    powers, axes = np.linalg.eigh(taps @ moments @ taps.T)
    return np.asarray((axes / np.sqrt(np.maximum(powers, floor))).T @ taps)


def _surprise(errors: Floats) -> Floats:
    bell = np.exp(-0.5 * (np.arange(-3 * _SURPRISE_STEPS, 3 * _SURPRISE_STEPS + 1) / _SURPRISE_STEPS) ** 2)
    power = np.array([np.convolve(channel**2, bell / bell.sum(), "same") for channel in errors])
    return np.asarray(_LEAST_SURPRISE + (1 - _LEAST_SURPRISE) * power)


def _posterior(
    scratch: _Scratch, taps: Floats, precision: Floats, covariance: Floats, *, rough: bool
) -> Ring:
    """Return the mean ring under all priors, or under the broad ones if `rough`.

    `covariance` ties the channels.
    """
    shapes, factors, basis = _priors(rough=rough)
    channels = len(scratch.low)
    rows = slice(_TAIL.start - _ORDER, _TAIL.stop)
    scale = np.sqrt(precision[:, rows])
    mixing = np.linalg.cholesky(covariance)
    errors = (taps @ _lagged(scratch.low)[rows].T * scale).ravel()
    # The errors that each basis vector causes, from each of the independent sources behind the channels.
    source_taps = mixing.T @ taps.reshape(channels, channels, -1)
    columns = basis[: factors.shape[1] + int(scratch.burst) + 2]
    effects = _filtered(columns, source_taps).transpose(0, 3, 1, 2) * scale[..., None, None]
    design, burst = (part.reshape(len(errors), -1) for part in np.split(effects, [factors.shape[1]], axis=3))
    explained = np.linalg.solve(burst.T @ burst + np.eye(burst.shape[1]), burst.T @ design)
    without_burst = design - burst @ explained
    gram = without_burst.T @ design
    cross = without_burst.T @ errors

    priors = np.kron(np.eye(channels), factors)
    crosses = cross @ priors
    grams = priors.transpose(0, 2, 1) @ gram @ priors + np.eye(priors.shape[2])
    amounts = np.linalg.solve(grams, crosses[..., None])[..., 0]
    evidence = 0.5 * (np.sum(amounts * crosses, axis=1) - np.linalg.slogdet(grams)[1])
    shares = np.exp(_TEMPER * (evidence - evidence.max()))
    amounts = (amounts * shares[:, None] / shares.sum()).reshape(len(priors), channels, -1)
    return Ring(mixing @ (amounts @ shapes).sum(axis=0), float(evidence.max()))


def _filtered(columns: Floats, taps: Floats) -> Floats:
    """Return each row of `columns` through each filter of `taps`, as one long signal."""
    out = np.empty((*taps.shape[:2], *columns.shape))
    for i, j in np.ndindex(taps.shape[:2]):
        correlate(columns.ravel(), taps[i, j], out[i, j].ravel()[:-_ORDER])
    return out[..., :-_ORDER]


def _prior(decay: float, pitch: float, spread: float) -> Floats:
    """Decaying sinusoids of falling pitch. A ring is their sum with standard normal amounts."""
    t = np.arange(_LONGEST * _FINE) / _FINE
    envelope = np.exp(-t / decay) * -np.expm1(-t / _RISE) * np.minimum(1, (_LONGEST - t) / _FADE)
    cycles = pitch * _GLIDE * decay * np.log1p(t / (_GLIDE * decay))
    powers = np.exp(-0.5 * ((_PARTIALS - 1) / spread) ** 2)
    waves = (
        np.sqrt(powers / powers.sum())[:, None] * envelope * np.exp(2j * np.pi * np.outer(_PARTIALS, cycles))
    )
    return np.concatenate([waves.real, waves.imag])


@cache
def _priors(*, rough: bool) -> tuple[Floats, Floats, Floats]:
    """Return every prior's sinusoids; their low bands in one small basis; and that basis, ready to be
    filtered.

    The basis is followed by the low bands of the burst's steps.
    """
    shapes = np.array(
        [
            _prior(*each, _BROAD_SPREAD if each in _BROAD else _SPREAD)
            for each in (_BROAD if rough else _RINGS)
        ]
    )
    steps = np.arange(-REACH, _LONGEST + REACH)[:, None]
    low = shapes @ low_pass(steps - np.arange(shapes.shape[2]) / _FINE).T / _FINE
    basis = np.linalg.eigh(np.tensordot(low, low, ((0, 1), (0, 1))))[1][
        :, -(_BROAD_BASIS if rough else _BASIS) :
    ]
    columns = np.pad(np.c_[basis, _BURST_SIZE * low_pass(steps - _BURST)], ((_ORDER, _ORDER), (0, 0)))
    return shapes, (low @ basis).transpose(0, 2, 1), columns.T.copy()
