"""The spikes that bit errors leave in a digital transfer.

On the waveform, the cleaning filter sees only spikes that are taller than the music. Here it watches the
error of interpolating each sample from its neighbours, where a spike of a few steps stands out. Its outliers
are only suspects. One is a spike if changing a few samples leaves nothing unusual around it, which is never
so for a drum hit or a pitch pulse.
"""

import math
from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Kind, Stage, ranges, runs_of
from declick.audio_format import AudioFormat
from declick.damage.kind import Damage, Work
from declick.models.floor import Floor
from declick.models.hampel import HampelFilter
from declick.models.vectors import add_scaled, copy, dot, loudest, robust_power
from declick.models.whitening import ORDER, Whitened, refitted, whiten
from declick.runtime.arrays import Floats, Ints
from declick.runtime.compiled import kernel
from declick.settings import Method, Settings

_WIDTH = 4 * ORDER + 1  # a spike spreads over ORDER frames each way, and must stay a minority of the window
_ROUNDS = 5  # a loud spike spoils the model, and hides faint ones until it is gone
_LOUDEST = 1e6  # a float with a flipped exponent may hold anything
_REACH = ORDER  # frames on each side of a suspect that may be changed
_ROWS = 2 * _REACH + ORDER  # the prediction errors that they enter
_MOST_SPIKES = 4  # around one suspect
_END_CAUTION = 16  # at an end nothing follows, and an onset looks like a spike: only one tall one counts
_LEAST_HEIGHT = 8.0  # standard deviations of what is left
_LEAST_LEAD = 3.0  # over the largest error that is left
_LEAST_SHARE = 0.9  # of the largest error before
_SMALLEST_STEPS = 4  # a change of fewer quantisation steps may be dither
_SAMPLE_COST = 12.0  # variances that each further sample of a spike must explain
_WIDEST_PAIR = 8  # frames between two spikes that are tried together
_PAIR_COST = 2  # times that, for the second of a pair
_PAIR_CAUTION = 4  # among so many pairs, one fits a drum's knock by chance
_ROUNDING = 1e-14  # of a product: its rounding error
_DEPENDENT = 1e-12  # of a column's energy: what is left of it once its sample has been freed


class Spikes(Damage):
    name = "bit errors"
    kinds = (Kind.SPIKE,)
    methods = (Method.DIGITAL,)

    def find(self, work: Work) -> Alarms:
        return find_spikes(work.audio, work.form, work.settings)


class _Rules(NamedTuple):
    longest: int
    smallest: float
    strictness: float
    floor: float


def find_spikes(audio: Floats, form: AudioFormat, settings: Settings) -> Alarms:
    """Return the spikes in `audio`, channels by frames. Its non-finite samples are taken as zeros."""
    if audio.shape[1] < 2 * (_REACH + ORDER):
        return Alarms()
    tables = []
    for channel, samples in enumerate(audio):
        heights = _heights(np.clip(np.nan_to_num(samples), -_LOUDEST, _LOUDEST), form, settings)
        rows = runs_of(heights > 0, channel=channel, kind=Kind.SPIKE, stage=Stage.HAMPEL)
        tables.append(rows.replace(strength=np.maximum.reduceat(heights, rows.start)))
    return Alarms.join(tables)


def outliers_of(
    music: Whitened, channel: int, threshold: float, floor: float, frames: Ints | None = None
) -> tuple[Ints, Floats]:
    """Return the frames whose interpolation error the cleaning filter rejects, and those errors' heights.

    The filter sees only the given `frames`, if there are any.
    """
    errors = music.matched[channel]
    frames = np.arange(len(errors)) if frames is None else frames
    cleaner = HampelFilter(_WIDTH, threshold=threshold, min_threshold=math.sqrt(floor), start="grow")
    outliers = frames[cleaner.update(errors[frames]).outliers]
    return outliers, np.abs(errors[outliers]) / math.sqrt(max(robust_power(errors), floor))


def _heights(samples: Floats, form: AudioFormat, settings: Settings) -> Floats:
    """Return each spike's height in standard deviations, and 0 elsewhere.

    Spikes are taken out of `samples`.
    """
    rules = _Rules(
        settings.spikes.longest, _SMALLEST_STEPS * form.step, settings.sensitivity**-0.5, form.noise_floor
    )
    heights = np.zeros(len(samples))
    music = whiten(samples[None], form.rate, Floor.flat(form.noise_floor))
    frames = None
    for _ in range(_ROUNDS):
        outliers, sizes = outliers_of(music, 0, settings.spikes.threshold, form.noise_floor, frames)
        # The errors are incomplete at both ends, so those are always examined.
        suspects = np.r_[outliers[np.argsort(-sizes)], 0, len(samples) - 1]
        before = samples.copy()
        if not _verify(samples, suspects, music.filters[0], music.hop, rules, heights):
            break
        # Only the models whose windows held a spike have changed.
        near = np.flatnonzero(samples != before)[:, None] // music.hop + [-1, 0, 1]
        blocks = np.unique(near.clip(0, music.powers.shape[1] - 1))
        music = refitted(music, samples[None], blocks)
        frames = ranges(blocks * music.hop, np.minimum((blocks + 1) * music.hop, len(samples)))
    return heights


@kernel
def _verify(
    samples: Floats, suspects: Ints, filters: Floats, hop: int, rules: _Rules, heights: Floats
) -> bool:
    """Take out the spikes around `suspects`, noting their `heights`. Returns whether there were any."""
    size = 2 * _REACH
    examined = np.zeros(len(samples), np.bool_)
    system = np.empty((size + 1, _ROWS + size))
    found = np.empty(size)
    any_found = False
    for suspect in suspects:
        if examined[suspect]:
            continue
        for t in range(max(suspect - _REACH // 2, 0), min(suspect + _REACH // 2, len(samples))):
            examined[t] = True
        # The first samples have no past, so they are read backward: an AR model is the same both ways.
        step = 1 if suspect >= _REACH + ORDER else -1
        first = suspect - step * _REACH
        if step < 0:
            first = min(first, len(samples) - 1 - ORDER)
        rows = min(_ROWS, len(samples) - first if step > 0 else first + 1)
        _set_up(samples, first, step, rows, filters[suspect // hop], system)
        if _explain(system, rows, rules, found):
            any_found = True
            for i in range(size):
                if found[i]:
                    samples[first + step * i] += system[size, _ROWS + i]
                    heights[first + step * i] = max(heights[first + step * i], found[i])
    return any_found


@kernel
def _set_up(samples: Floats, first: int, step: int, rows: int, taps: Floats, system: Floats) -> None:
    """Row i is what a unit change of sample `first + step * i` does; the last row is the present state.

    Each row holds prediction errors and then changes of the samples, so that the two stay in step.
    """
    size = len(system) - 1
    for i in range(size + 1):
        for t in range(_ROWS + size):
            system[i, t] = 0.0
    for t in range(rows):
        for lag in range(ORDER + 1):
            system[size, t] += taps[lag] * samples[first + step * (t - lag)]
            if 0 <= t - lag < size:
                system[t - lag, t] = taps[lag]
    for i in range(size):
        system[i, _ROWS + i] = 1.0


@kernel
def _explain(system: Floats, rows: int, rules: _Rules, found: Floats) -> bool:
    """Free the best span, then the next best, until a span stands far above all that is left.

    Returns whether one did. `found` then holds the spans' heights, and `system`'s last row their repair.
    """
    size = len(found)
    state = system[size]
    errors = system[size, :rows]
    changes = system[size, _ROWS:]
    kept = np.empty(len(state))
    gains = np.zeros(size)
    freedom = rows
    accepted = False
    # A pluck or a pitch pulse is one large error with no echo, and no change of samples removes that.
    rival = dot(errors, errors) - _LEAST_SHARE * errors[loudest(errors)] ** 2
    for caution in range(1, _MOST_SPIKES + 1) if rows == _ROWS else range(_END_CAUTION, _END_CAUTION + 1):
        before = dot(errors, errors)
        start, stop, stride = _best_span(system, rows, rules)
        for i in range(start, stop, stride):
            freedom -= _free(system, i, rows)
        after = dot(errors, errors)
        gain = before - after
        variance = max(after / freedom, rules.floor)
        if gain < _SAMPLE_COST * variance:
            break
        for i in range(start, stop, stride):
            gains[i] = gain
        left = max(_LEAST_HEIGHT**2 * variance, _LEAST_LEAD**2 * errors[loudest(errors)] ** 2)
        tall = abs(changes[start + loudest(changes[start:stop])]) > rules.smallest
        left *= _PAIR_CAUTION if stride > 1 else 1
        if tall and after < rival and gain > rules.strictness * caution * left:
            accepted = True
            copy(kept, state)
            for i in range(size):
                found[i] = np.sqrt(gains[i] / variance)
    if accepted:
        copy(state, kept)
    return accepted


@kernel
def _best_span(system: Floats, rows: int, rules: _Rules) -> tuple[int, int, int]:
    """Return the start, stop and stride of the samples that, set free, lower the errors most for their
    number.

    They are neighbours, or a pair: the model learns two loud spikes, so that to free only one gains nothing.
    """
    size = len(system) - 1
    most = max(rules.longest, 2)
    state = system[size, :rows]
    products = np.empty((size, max(most, _WIDEST_PAIR + 1)))  # of each sample's row with those after it
    shared = np.empty(size)  # and with the errors
    for i in range(size):
        shared[i] = dot(state, system[i])
        for lag in range(min(products.shape[1], size - i)):
            products[i, lag] = dot(system[i, :rows], system[i + lag])
    factor = np.empty((most, most + 1))  # Cholesky's, with the errors as a last column
    energy = dot(state, state)
    # Each further sample must lower the errors by a factor, which is its cost over all rows.
    sample_price = math.exp(_SAMPLE_COST / rows)
    best = np.inf
    span = (0, 0, 1)
    for stride in range(1, _WIDEST_PAIR + 1):
        for start in range(size) if stride == 1 else range(size // 4, size - size // 4):
            count = min(rules.longest, size - start) if stride == 1 else 2
            left = energy
            price = 1.0
            for i in range(count):
                own = start + stride * i
                pivot = products[own, 0]
                along = shared[own]
                for k in range(i):
                    pivot -= factor[k, i] ** 2
                    along -= factor[k, i] * factor[k, most]
                if pivot < max(_DEPENDENT, _ROUNDING * products[own, 0]):
                    break
                scale = 1 / np.sqrt(pivot)
                factor[i, most] = along * scale
                for j in range(i + 1, count):
                    rest = products[own, stride * (j - i)]
                    for k in range(i):
                        rest -= factor[k, i] * factor[k, j]
                    factor[i, j] = rest * scale
                left -= factor[i, most] ** 2
                cost = price * max(left, rows * rules.floor)
                if cost < best:
                    best = cost
                    span = (start, own + 1, stride)
                price *= sample_price ** min(stride, _PAIR_COST)
    return span


@kernel
def _free(system: Floats, sample: int, rows: int) -> bool:
    """Free `sample` by a Gram-Schmidt step: every other row takes the change that lowers its errors most."""
    pivot = system[sample]
    energy = dot(pivot[:rows], pivot)
    if energy < _DEPENDENT:
        return False
    for other in range(len(system)):
        if other != sample:
            add_scaled(system[other], -dot(pivot[:rows], system[other]) / energy, pivot)
    for t in range(len(pivot)):
        pivot[t] = 0.0
    return True
