"""Random discs for the fits: music through a random transfer, with damage whose place and shape are known."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, signal

from benchmarks.debian import RATE
from declick.alarms import Alarms, Kind
from declick.audio_format import AudioFormat
from declick.models.turns import TURNS_S
from training import clicks, synthesiser, transfer
from training.chance import gain, log_uniform, pick
from training.grooves import Groove, turned
from training.music import FRAMES, Music

CONDITIONS = {
    "clean": 12,
    "well kept": 30,
    "clicks": 10,
    "worn": 11,
    "gritty": 3,
    "dusty": 9,
    "real groove": 7,
    "scratched": 9,
    "gouged": 1,
    "sparking": 3,
    "fuzzy": 8,
    "spliced": 6,
}
_SHAPES = 48  # of a family
_SPECTRUM_MS = 11.6
_FAINTEST = 3.5  # standard deviations at the output of a filter matched to a click; a fainter one gets no row
_TAIL_HZ = 400  # a row covers a click as far as it lasts above this frequency,
_ROW_LEVELS = (0.02, 0.3)  # down to a share of its peak that is the lower the more it stands out
_ONSET_STEPS = 25  # milliseconds
_RUN_IN_S = 0.06  # at each end of the music, cut off with what the filters make of the end
_NEW_PART = 0.18  # the chance of an instrument that no other disc has, which cannot be learned by heart
_BLOWN = 0.4  # the chance that wear lies among the pulses of brass, as that of real records mostly does
_OVERLOADED = 0.06  # the chance that the converter clips the loudest clicks
_LOPSIDED = 0.14  # the chance of that
_TAILLESS = 0.33  # the chance that a family's clicks end abruptly
_PER_SECOND = {"clicks": (2, 120), "worn": (15, 400), "dusty": (3, 40)}
_FAMILIES = {  # how many of them a disc may have, if not none or one
    "clean": (0,),
    "well kept": (0,),
    "real groove": (0,),
    "spliced": (0, 0, 0, 1),
    "clicks": (1, 1, 2),
    "worn": (1, 1, 2),
    "dusty": (1,),
    "gritty": (0, 0, 1),
}
_REAL = 0.3  # the chance that a family's clicks are real ones; that of a lone pop is twice as high
_OUTSIZE = 0.4  # the chance that a crackling disc has a pop or two far above the others
_LONE_APART_S = 0.5  # as a rule. The features hardly reach so far, so the fit can take each pop alone
_JOIN_S = 0.0015  # over which an editor would fade across lost samples


@dataclass(frozen=True)
class Disc:
    """Audio is channels by frames. It is the sum of the `truth`, the `clicks` and the `thumps`."""

    form: AudioFormat
    audio: np.ndarray
    clicks: np.ndarray
    thumps: np.ndarray
    condition: str
    rows: Alarms  # of the clicks that can be found. A scratch's burst has the kind `THUMP`
    excerpt: int


@dataclass(frozen=True)
class _Events:
    """Each is one of `shapes`, from the frame `at` on, with a height in both channels."""

    shapes: np.ndarray
    which: np.ndarray
    at: np.ndarray
    heights: np.ndarray
    kind: Kind = Kind.CLICK

    def drawn(self, frames: int) -> np.ndarray:
        size = self.shapes.shape[1]
        out = np.zeros((2, frames + 2 * size))
        for which, at, heights in zip(self.which, self.at + size, self.heights[:, :, None], strict=True):
            out[:, at : at + size] += heights * self.shapes[which]
        return out[:, size:-size]


def _directions(count: int, rng: Generator, *, mono: bool, lateral: bool = False) -> np.ndarray:
    """How each click is shared between the channels: one wall, lateral, vertical, or any way."""
    centres = np.array([0, 0.5, 0.25, -0.25, 0]) * np.pi
    spreads = np.array([0, 0, 0, 0, 9]) + np.repeat(
        [pick(rng, (0, 0.05, 0.15)), pick(rng, (0, 0.03, 0.1, 0.3))], [2, 3]
    )
    shares = rng.dirichlet([0.5, 0.7 + 2 * mono, 0.2, 0.3])
    if (
        lateral or rng.random() < 0.15
    ):  # the stylus moves sideways only, or the transfer's noise is summed to mono
        shares = np.array([0, 1, 0, 0])
        spreads[2] = pick(rng, (0, 0.02))
    way = rng.choice(5, count, p=np.append(shares[0] / 2, shares * [0.5, 1, 1, 1]))
    angle = centres[way] + spreads[way] * rng.normal(size=count)
    signs = np.where(rng.random(count) < pick(rng, (0.5, 0.5, 0.9, 0.1)), 1, -1)
    return (signs * np.array([np.cos(angle), np.sin(angle)])).T.round(9)


def _times(per_second: float, frames: int, rate: int, turn: int, rng: Generator) -> np.ndarray:
    """At random, more often in one part of the turn, and with some clicks close behind others."""
    weights = np.cumsum(transfer.swell(frames, turn, rng)[::64] ** 2)
    count = max(rng.poisson(per_second * frames / rate), 1)
    at = np.searchsorted(weights, rng.uniform(0, weights[-1], count)) * 64 + rng.integers(0, 64, count)
    follows = rng.random(count) < pick(rng, (0, 0.1, 0.35))
    return np.where(follows, np.roll(at, 1) + rng.exponential(log_uniform(rng, 5e-4, 1e-2) * rate, count), at)


def _awkward(at: np.ndarray, truth: np.ndarray, rate: int, rng: Generator) -> np.ndarray:
    """`at`, with some moved to where clicks are hard to find: an end, or the sharpest attack."""
    if rng.random() < 0.25:
        at[0] = pick(rng, (rng.integers(30), truth.shape[1] - rng.integers(1, 40)))
    if rng.random() < 0.35:
        at[-1] = np.abs(np.diff(truth[0], 2)).argmax() + rng.uniform(-0.001, 0.004) * rate
    return at


def _on_bass_notes(at: np.ndarray, truth: np.ndarray, rate: int, rng: Generator) -> np.ndarray:
    """`at`, with the first ones moved to where a kick drum or a bass note begins, which is no thump."""
    step = rate // 1000
    energy = np.cumsum(ndimage.uniform_filter1d(truth[0], 4 * step)[::step] ** 2)
    within = energy[_ONSET_STEPS:] - energy[:-_ONSET_STEPS]
    rise = within[_ONSET_STEPS:] - 4 * within[:-_ONSET_STEPS]
    onsets = signal.find_peaks(rise, 0, distance=4 * _ONSET_STEPS)[0]
    onsets = onsets[np.argsort(-rise[onsets])][: min(pick(rng, (1, 2, 8)), len(at))] + _ONSET_STEPS
    return np.append((onsets + rng.uniform(-1, 3, len(onsets))) * step, at[len(onsets) :])


def _turns(frames: int, turn: int, rng: Generator) -> np.ndarray:
    at = np.arange(rng.integers(min(turn, frames)), frames, turn)
    return at + rng.normal(0, turn * pick(rng, (1e-4, 1e-3)), len(at))


def _crackle(
    condition: str, shapes: np.ndarray, truth: np.ndarray, rate: int, turn: int, rng: Generator, *, mono: bool
) -> list[_Events]:
    """One family of clicks. On a worn disc their heights follow a power law."""
    per_second = log_uniform(rng, *_PER_SECOND[condition])
    frames = truth.shape[1]
    at = _awkward(_times(per_second, frames, rate, turn, rng), truth, rate, rng)
    if condition in ("worn", "dusty"):
        slope = rng.uniform(0.6, 1.8)
        heights = (rng.random(len(at)) + log_uniform(rng, 0.1, 3) / per_second) ** (-1 / slope)
        heights *= gain(rng, -14 if condition == "worn" else -4, 16) * (per_second / 2) ** (-1 / slope)
    else:
        highest = gain(rng, -12, 22)
        heights = highest * 10 ** (-rng.uniform(10, 38) / 20 * rng.random(len(at)) ** pick(rng, (1, 1, 0.5)))
    if rng.random() < 0.2:
        heights = np.sort(heights)[::-1]
        at = _on_bass_notes(at, truth, rate, rng)
    if rng.random() < 0.3:
        returning = _turns(frames, turn, rng)
        at = np.append(at, returning)
        heights = np.append(
            heights, heights.max() * rng.uniform(0.3, 1.5) * rng.uniform(0.7, 1, len(returning))
        )
    else:
        returning = at[:0]
    wider = np.log(heights) * pick(rng, (0, 0.5, 1.5)) + rng.normal(size=len(at))
    which = (
        np.argsort(np.argsort(wider)) * _SHAPES // len(at)
        if len(at) > 8
        else rng.integers(_SHAPES, size=len(at))
    )
    walls = (
        _directions(len(at), rng, mono=mono, lateral=condition == "dusty" and rng.random() < 0.7)
        * np.minimum(heights, 16)[:, None]
    )
    if len(returning):
        which[-len(returning) :], walls[-len(returning) :] = (
            which[-1],
            walls[-1] * rng.uniform(0.7, 1, (len(returning), 1)),
        )
    # The two walls seldom meet quite the same thing.
    unlike = pick(rng, (0, 0, 0.1, 0.3, 1)) * (rng.random(len(at)) < pick(rng, (0.3, 1)))
    across = (walls[:, ::-1] * [1, -1] * (unlike * rng.random(len(at)) * walls.all(axis=1))[:, None])[
        unlike > 0
    ]
    at = at.astype(int).clip(0, frames - 1) - round(clicks.LEAD_MS * rate / 1000)
    other = (which + rng.integers(-4, 5, len(at))).clip(0, _SHAPES - 1)[unlike > 0]
    return [_Events(shapes, which, at, walls), _Events(shapes, other, at[unlike > 0], across)]


def _lone_pop(rate: int, grooves: Path, rng: Generator, *, mono: bool) -> np.ndarray:
    """Return both walls of a real or synthetic pop. One in three is a scratch: a few in quick succession."""
    count = pick(rng, (1, rng.integers(2, 6)), (2, 1))
    if rng.random() < 2 * _REAL:
        groove = Groove.drawn(grooves, rate, rng)
        pops = np.array([groove.pop(rng) for _ in range(count)])
    else:
        shapes = clicks.family(rng, rate, count + 1, _TAILLESS, dusty=rng.random() < 0.3)
        main = _directions(1, rng, mono=mono)[0]
        across = main[::-1] * [1, -1] * pick(rng, (0, 0, 0.1, 0.3, 1)) * rng.random()
        pops = main[:, None] * shapes[1:, None] + across[:, None] * shapes[:-1, None]
    total = pops[0].copy()
    extent = log_uniform(rng, 5e-4, 8e-3) * rate
    for pop, at in zip(pops[1:], rng.integers(1, extent, count - 1), strict=True):
        total[:, at:] += gain(rng, -16, 2) * pop[:, :-at]
    return turned(total * clicks.shape_window(rate), rng)


def _lone_pops(
    heights: np.ndarray, truth: np.ndarray, rate: int, grooves: Path, rng: Generator, *, mono: bool
) -> list[_Events]:
    """Return pops of these `heights`, far apart and all unlike. Some lie near a drum or a bass note."""
    frames = truth.shape[1]
    count = len(heights)
    at = _awkward((np.arange(count) + rng.uniform(0.2, 0.8, count)) * frames / count, truth, rate, rng)
    if rng.random() < 0.6:
        attacks = pick(rng, (truth, np.abs(np.diff(truth))))  # of the bass, or of the treble
        at = _on_bass_notes(rng.permutation(at), attacks, rate, rng) + rng.normal(-0.002, 0.008, count) * rate
    at = at.astype(int).clip(0, frames - 1) - round(clicks.LEAD_MS * rate / 1000)
    pops = [_lone_pop(rate, grooves, rng, mono=mono) for _ in range(count)]
    sizes = np.abs(pops).max(axis=2) + 1e-30
    shapes = pops / sizes[..., None]
    heights = sizes * (heights / sizes.max(axis=1))[:, None]
    return [_Events(shapes[:, wall], np.arange(count), at, heights * np.eye(2)[wall]) for wall in range(2)]


def _scratches(
    truth: np.ndarray, rate: int, turn: int, rng: Generator, *, mono: bool
) -> tuple[_Events, _Events]:
    """Bursts, and the rings that they set off, if any. A short one rings only if a crack or huge."""
    frames = truth.shape[1]
    crack = rng.random() < 0.4
    rings_on = rng.random() < 0.7
    at = _turns(frames, turn, rng) if crack else rng.uniform(0, frames, 1 + rng.poisson(frames / rate))
    if not crack and rng.random() < (0.2 if rings_on else 0.9):
        at = _on_bass_notes(at, truth, rate, rng)
    at = at.astype(int).clip(0, frames - 1)
    family = clicks.family(rng, rate, 12)
    lead = round(clicks.LEAD_MS * rate / 1000)
    height = gain(rng, 6, 26)
    shortest = 1e-4 if crack or height > 12 or not rings_on else 1e-3
    shapes = np.array([clicks.burst(family, log_uniform(rng, shortest, 5e-3), rate, rng) for _ in at])
    heights = (
        height * rng.uniform(0.6, 1, (len(at), 1)) * rng.choice([-1, 1], (len(at), 1)) ** rng.integers(2)
    )
    walls = np.array(
        [1, rng.uniform(0.6, 1)] if mono or rng.random() < 0.4 else _directions(1, rng, mono=mono)[0]
    )
    size = log_uniform(rng, 0.15, 0.9) * rings_on
    rings = np.array([clicks.ring(rate, rng) for _ in range(pick(rng, (1, 1, 3) if crack else (1, 3, 6)))])
    return (
        _Events(shapes, np.arange(len(at)), at - lead, heights * walls, Kind.THUMP if size else Kind.CLICK),
        _Events(
            rings, rng.integers(len(rings), size=len(at)), at, pick(rng, (-1, 1)) * size * heights * walls
        ),
    )


def _gouges(frames: int, rate: int, rng: Generator) -> list[_Events]:
    events = []
    for at in rng.integers(0, frames, (1 + rng.poisson(frames / rate), 1)):
        height = gain(rng, 0, 14)
        shape = clicks.gouge(rate, rng)
        for side, walls in enumerate(pick(rng, ([[1, 1]], [[1, 0]], [[0, 1]], [[1, 0], [0, 1]]))):
            events.append(
                _Events(shape[None, :: 1 - 2 * side], np.zeros(1, int), at, height * np.array([walls]))
            )
    return events


def _sparks(frames: int, rate: int, rng: Generator) -> np.ndarray:
    """One channel's knocks: now and then a loud one, with a thinning train or bursts behind it."""
    knocks = np.zeros(frames + rate)
    for at in rng.integers(0, frames, 1 + rng.poisson(0.5 * frames / rate)):
        t = np.arange(rate) / rate
        fading = np.exp(-t / log_uniform(rng, 0.004, 0.3))
        if rng.random() < 0.5:
            chances = log_uniform(rng, 200, 6000) / rate * fading
            heights = gain(rng, -28, -6) * fading**0.4
        else:
            period = log_uniform(rng, 0.003, 0.025)
            count = rng.integers(1, 6)
            within = (t % period < min(log_uniform(rng, 3e-4, 7e-3), 0.6 * period)) & (t < count * period)
            chances = within * log_uniform(rng, 0.05, 1)
            heights = gain(rng, -12, 0)
        signs = pick(rng, (rng.normal(size=rate), rng.lognormal(0, rng.uniform(0, 0.6), rate)))
        knocks[at : at + rate] += (rng.random(rate) < chances) * heights * signs
        knocks[at] = 1
    return knocks[:frames]


def _fuzz(truth: np.ndarray, rate: int, rng: Generator, *, mono: bool) -> np.ndarray:
    """Both walls' knocks: wear's, where the groove is bent most, or an interference's regular ones."""
    frames = truth.shape[1]
    knocks = np.zeros(truth.shape)
    if rng.random() < 0.2:
        at = np.arange(0, frames - 1, rate / log_uniform(rng, 45, 600)).astype(int)
        at = at[(at + rng.integers(rate)) % round(rng.uniform(0.3, 3) * rate) < rng.uniform(0.2, 1.5) * rate]
        knocks[:, at] = _directions(1, rng, mono=False).T * rng.lognormal(0, rng.uniform(0, 0.2), len(at))
        return knocks
    band = signal.butter(2, min(log_uniform(rng, 600, 7000), 0.4 * rate), fs=rate, output="sos")
    bend = np.diff(signal.sosfilt(band, truth), rng.integers(0, 3)) * [[1], [pick(rng, (-1, 1))]]
    share = log_uniform(rng, 3e-4, 0.08)
    spread = rng.uniform(0.2, 1.3)
    late = log_uniform(rng, 5e-5, 5e-4)
    for wall, own in enumerate(bend):
        limit = np.quantile(own[::7], 1 - share) + 1e-12
        at = signal.find_peaks(own, limit)[0]
        heights = (own[at] / limit - rng.uniform(0, 0.9)) * rng.lognormal(0, spread, len(at))
        heights *= (rng.random(len(at)) < rng.uniform(0.5, 1.5)) * gain(rng, pick(rng, (0, -15)), 0)
        at = at + rng.uniform(0, late * rate, len(at))
        # A real stylus that has lost the wall chatters against it, a few times in half a millisecond.
        for _ in range(pick(rng, (1, 1, 3, 5))):
            knocks[wall, at.astype(int).clip(0, frames - 1)] += heights
            at, heights = (
                at + rng.uniform(6e-5, 1.4e-4, len(at)) * rate,
                heights * rng.uniform(0, 1.3, len(at)),
            )
    # On a mono record the whole groove is worn, and both walls tell the same.
    return knocks[[0, 0]] if rng.random() < (0.7 if mono else 0.15) else knocks


def _spliced(truth: np.ndarray, rate: int, rng: Generator) -> tuple[np.ndarray, np.ndarray, Alarms]:
    """`truth` with samples dropped and each join faded, what the bare joins add to that, and their rows."""
    reach = round(_JOIN_S * rate / 2)
    frames = truth.shape[1]
    joins = np.unique(
        rng.integers(2, frames // (8 * reach) - 1, 1 + rng.poisson(log_uniform(rng, 0.1, 3) * frames / rate))
    )
    faded = truth.copy()
    jumps = np.zeros(truth.shape)
    joins = joins * 8 * reach
    fade = np.sin(np.pi / 4 * (np.arange(2 * reach) + 0.5) / reach) ** 2
    for at in joins:
        lost = round(log_uniform(rng, 2e-4, 0.05) * rate)
        around = slice(at - reach, at + reach)
        later = np.pad(faded[:, at - reach :], ((0, 0), (0, lost)), "reflect", reflect_type="odd")[:, lost:]
        change = later[:, : 2 * reach] - faded[:, around]
        jumps[:, around] = change * ((fade > 0.5) - fade)
        faded[:, around] += change * fade
        faded[:, at + reach :] = later[:, 2 * reach :]
    return faded, jumps, Alarms.of(0, joins - 2, joins + 2, kind=Kind.STEP)


def _played(knocks: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Channels by frames, as if `knocks` went round in a loop."""
    return signal.oaconvolve(
        np.pad(knocks, ((0, 0), (len(shape) - 1, 0)), "wrap"), shape[None], "valid", axes=1
    )


def _grain(shape: np.ndarray, frames: int, turn: int, rng: Generator, *, mono: bool) -> np.ndarray:
    """Hiss of the clicks' colour, with an RMS of 1. It is Gaussian: a knock that stands out is damage."""
    hiss = _played(rng.normal(size=(2, frames)), shape)
    return transfer.between_walls(hiss, rng, mono=mono) * transfer.swell(frames, turn, rng)


def _grit(
    shapes: np.ndarray, truth: np.ndarray, rate: int, turn: int, rng: Generator, *, mono: bool
) -> np.ndarray:
    """Worn shellac: up to thousands of clicks a second, which fall off into the hiss. The RMS is 1."""
    frames = truth.shape[1]
    at = _times(log_uniform(rng, 100, 8000), frames, rate, turn, rng).astype(int).clip(0, frames - 1)
    heights = (rng.random(len(at)) + log_uniform(rng, 3e-4, 2e-2)) ** (-1 / rng.uniform(1.2, 3.5))
    # A groove wears most where it is bent most, so its noise follows the music.
    heights *= 1 + pick(rng, (0, 0.3, 1)) * np.clip(np.roll(truth[0], rng.integers(rate // 500))[at], 0, 3)
    walls = _directions(len(at), rng, mono=mono) * heights[:, None]
    which = rng.integers(len(shapes), size=len(at))
    grit = np.zeros((2, frames))
    for number, shape in enumerate(shapes):
        knocks = np.zeros((2, frames))
        knocks[:, at[which == number]] = walls[which == number].T
        grit += _played(knocks, shape)
    return grit / grit.std()


def _summed(parts: np.ndarray, rng: Generator) -> np.ndarray:
    """Parts by channels by frames, with both channels made of one mix of the walls but for a trace."""
    share = pick(rng, (0.5, 0.5, rng.random()))
    mix = (share * parts[:, :1] + (1 - share) * parts[:, 1:]) * np.array([[1], [gain(rng, -1.5, 1.5)]])
    return mix + gain(rng, -70, -20) * (parts - mix)


def _rows(events: _Events, precision: np.ndarray, rate: int, channels: int) -> Alarms:
    """Where each click lies that a filter matched to it would find. `precision` is that of `_precision`."""
    size = 2 * (precision.shape[-1] - 1)
    sharp = np.abs(signal.lfilter([1, -1], [1, -np.exp(-2 * np.pi * _TAIL_HZ / rate)], events.shapes))
    sharp /= sharp.max(axis=1, keepdims=True) + 1e-30
    near = events.shapes[:, :size] * np.minimum(np.linspace(2, 0, size), 1)[: sharp.shape[1]]
    spectra = np.abs(fft.rfft(near, size))[events.which] ** 2
    there = precision[
        :, :, ((events.at + sharp.argmax(axis=1)[events.which]) // size).clip(0, precision.shape[2] - 1)
    ]
    heights = events.heights[:, :channels]
    weighted = np.einsum("ijnf,nf->nij", there, spectra) * 2 / size
    strength = np.sqrt(np.abs(np.einsum("ni,nij,nj->n", heights, weighted, heights)))
    shares = np.abs(heights) / (np.linalg.norm(heights, axis=1, keepdims=True) + 1e-30)
    event, channel = np.nonzero(
        (strength[:, None] > _FAINTEST) & (shares * strength[:, None] > _FAINTEST / 2)
    )
    level = np.clip(2 / (strength[event] * shares[event, channel]), *_ROW_LEVELS)
    above = (
        sharp[events.which[event], : max(2 * size, sharp.shape[1] * (len(events.at) == 1))] > level[:, None]
    )
    start, stop = above.argmax(axis=1), above.shape[1] - above[:, ::-1].argmax(axis=1)
    return Alarms.of(
        channel, events.at[event] + start, events.at[event] + stop, strength=strength[event], kind=events.kind
    )


def _precision(truth: np.ndarray, damage: np.ndarray, form: AudioFormat) -> np.ndarray:
    """Channels by channels by blocks by bins: the inverse spectrum of what hides a click."""
    size = 2 * fft.next_fast_len(form.frames(_SPECTRUM_MS / 2), True)
    window = signal.windows.kaiser(size, 9)

    def covariance(audio: np.ndarray) -> np.ndarray:
        blocks = audio[:, : audio.shape[1] // size * size].reshape(len(audio), -1, size)
        spectra = fft.rfft(blocks * window / np.linalg.norm(window))
        return (spectra[:, None] * spectra.conj()).real

    around = covariance(truth)
    for axis in (2, 3, 3):
        around = (around + np.roll(around, 1, axis) + np.roll(around, -1, axis)) / 3
    around += 0.03 * covariance(damage).mean(axis=2, keepdims=True)
    around += np.eye(len(truth))[:, :, None, None] * (form.noise_floor + 1e-4 * np.trace(around))
    if len(truth) == 1:
        return 1 / around
    (a, b), (_, d) = around
    return np.array([[d, -b], [-b, a]]) / (a * d - b * b)


def _family(
    grooves: Path, rate: int, rng: Generator, *, dusty: bool = False, fine: bool = False
) -> np.ndarray:
    """Return the shapes of one disc's clicks, real or synthetic."""
    if rng.random() < _REAL and not fine:
        return Groove.drawn(grooves, rate, rng).family(_SHAPES, rng)
    return clicks.family(rng, rate, _SHAPES, 0 if fine else _TAILLESS, dusty=dusty, fine=fine)


def _groove(
    music: Music,
    grooves: Path,
    excerpt: int,
    seconds: float,
    rate: int,
    condition: str,
    rng: Generator,
    *,
    mono: bool,
) -> tuple[np.ndarray, list[_Events], Alarms]:
    """Music with its hiss, clicks and thumps by walls by frames; the single clicks; and the joins."""
    gritty = condition == "gritty"
    dull = rng.random() < 0.16
    passage = music.passage(excerpt, min(round((seconds + 2 * _RUN_IN_S) * RATE), FRAMES), rng)
    if rng.random() < _NEW_PART * (3 if condition == "scratched" else 1):
        passage += gain(rng, -12, 18) * synthesiser.part(passage.shape[1], rng, low=condition == "scratched")
        passage /= passage.std()
    if condition == "fuzzy" and rng.random() < _BLOWN:
        line = synthesiser.melody(passage.shape[1], rng, blown=True).T
        passage += gain(rng, -14, 4) * line / (line.std() + 1e-9)
        passage /= passage.std()
    run_in = round(_RUN_IN_S * rate)
    truth = transfer.played(passage, rate, rng, mono=mono, dull=dull)[:, run_in:-run_in]
    frames = truth.shape[1]
    turn = round(pick(rng, TURNS_S) * rng.uniform(0.96, 1.04) * rate)
    # Music with no treble hides nothing, so a far quieter surface is still heard.
    quiet = gain(rng, -24, 0) if dull or rng.random() < 0.2 else 1.0
    fine = condition in ("gritty", "sparking", "fuzzy")
    shapes = _family(grooves, rate, rng, dusty=condition == "dusty", fine=fine)
    # A disc's hiss passes through the same chain as its clicks, and so mostly has their colour.
    hiss = gain(rng, -35, -8) if gritty else gain(rng, -60, -18)
    coloured = gritty or rng.random() < 0.4
    if rng.random() < (0.4 if condition in ("clean", "spliced") and not coloured else 0.85):
        surface = transfer.surface(frames, rate, turn, rng, mono=mono)
        truth += quiet * surface * (gain(rng, -40, -6) if coloured else 1)
    if coloured:
        truth += quiet * hiss * _grain(shapes[rng.integers(_SHAPES // 3)], frames, turn, rng, mono=mono)

    damage = np.zeros((2, frames))
    thumps = np.zeros((2, frames))
    events = []
    joins = Alarms()
    if condition == "spliced":
        truth, damage, joins = _spliced(truth, rate, rng)
    elif condition == "scratched":
        bursts, ringing = _scratches(truth, rate, turn, rng, mono=mono)
        events = [bursts]
        thumps = ringing.drawn(frames)
    elif condition == "gouged":
        events = _gouges(frames, rate, rng)
    elif condition == "sparking":
        sparks = _played(_sparks(frames, rate, rng)[None], shapes[0])
        damage = _directions(1, rng, mono=mono).T * sparks * gain(rng, 0, 26) / np.abs(sparks).max()
    elif condition == "fuzzy":
        # Real wear's ticks are a few samples wide, mostly of one sign, and no two are quite alike.
        knocks = _fuzz(truth, rate, rng, mono=mono)
        which = rng.integers(pick(rng, (1, 4, 4)), size=frames)
        own = shapes[rng.integers(_SHAPES, size=which.max() + 1)]
        fuzz = sum(_played(knocks * (which == number), shape) for number, shape in enumerate(own))
        damage = fuzz * gain(rng, -48, -16) / (fuzz.std() + 1e-30)
    elif condition == "real groove":  # its hiss cannot be told from its faintest clicks, and counts as damage
        damage = (
            quiet * gain(rng, -42, -10) * turned(Groove.drawn(grooves, rate, rng).whole(frames, rng), rng)
        )
    elif condition == "well kept":
        heights = [gain(rng, -26, 28) for _ in range(max(int(frames / rate / _LONE_APART_S), 1))]
        events = _lone_pops(np.array(heights), truth, rate, grooves, rng, mono=mono)
    elif gritty:
        damage = quiet * hiss * gain(rng, -6, 12) * _grit(shapes[3::8], truth, rate, turn, rng, mono=mono)
    for number in range(pick(rng, _FAMILIES.get(condition, (0, 1)))):
        own = _family(grooves, rate, rng) if number else shapes
        kind = condition if condition in _PER_SECOND else "dusty" if gritty else pick(rng, ("clicks", "worn"))
        crackle = _crackle(kind, own, truth, rate, turn, rng, mono=mono)
        events += [replace(each, heights=quiet * each.heights) for each in crackle]
    if condition in (*_PER_SECOND, "gritty", "real groove", "fuzzy") and rng.random() < _OUTSIZE:
        heights = [gain(rng, 0, 28) for _ in range(pick(rng, (1, 1, 2)))]
        events += _lone_pops(np.array(heights), truth, rate, grooves, rng, mono=mono)
    return np.array([truth, sum((each.drawn(frames) for each in events), damage), thumps]), events, joins


def disc(music: Music, grooves: Path, excerpt: int, seconds: float, condition: str, rng: Generator) -> Disc:
    """About `seconds` of an excerpt, on a disc in one of `CONDITIONS`, through a random transfer.

    `grooves` is a folder of real groove noise.
    """
    gritty = condition == "gritty"
    rate = pick(rng, (44100, 48000, 32000, 22050, 16000, 11025, 8000), (70, 18, 2, 5, 1, 2, 2))
    rate = 96000 if rng.random() < (0.25 if gritty else 0.04) else rate
    mono = rng.random() < (0.75 if gritty else 0.6 if rate > 50_000 or condition == "fuzzy" else 0.27)
    parts, events, joins = _groove(music, grooves, excerpt, seconds, rate, condition, rng, mono=mono)
    channels = 1 if rng.random() < (0.4 if mono else 0.04) else 2
    form = AudioFormat(rate, channels, 24 if rate > 50_000 or rng.random() < 0.2 else 16)
    level = min(gain(rng, -36, -14), 0.98 / np.abs(parts.sum(axis=0)).max())
    rows = [joins]
    if events:
        precision = _precision(*parts[:2, :channels] * level, form) * level**2
        rows += [_rows(each, precision, rate, channels) for each in events]

    parts = (_summed(parts, rng) if mono and rng.random() < 0.3 else parts)[:, :channels] * level
    if rng.random() < 0.12:  # a lossy codec's filter, or that of a conversion from a lower rate
        edge = rng.uniform(0.3, 0.5) if rate > 50_000 else rng.uniform(0.45, 0.9)
        taps = signal.firwin(127, edge, window=("kaiser", 9))
        parts = np.pad(parts, ((0, 0), (0, 0), (len(taps) // 2,) * 2), "reflect", reflect_type="odd")
        parts = signal.oaconvolve(parts, taps[None, None], "valid", axes=2)
    if channels == 2 and rng.random() < _LOPSIDED:
        parts = transfer.lopsided(parts, form.step, rng)
    if rng.random() < _OVERLOADED:
        top = np.abs(parts[0] + parts[2]).max() * gain(rng, 0, 8)
        parts[1] -= parts.sum(axis=0) - parts.sum(axis=0).clip(-top, top)
    audio = form.quantise(parts.sum(axis=0))
    found = Alarms.join(rows).clipped(0, parts.shape[2])
    return Disc(form, audio, parts[1], parts[2], condition, found, excerpt)
