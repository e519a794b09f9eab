"""What the judge is told about a span: the evidence that tells a click from a note's attack."""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Pattern
from declick.clicks.edges import COLOURS, Spans, excerpt
from declick.clicks.features.span_names import AT, NAMES
from declick.clicks.passes import Candidates
from declick.models.recurrence import PULSE_FRAMES, PULSE_LEAD, likeness_near, recurrence, recurrence_scratch
from declick.models.vectors import copy, correlate, dot, loudest, mean_square, peak_square
from declick.models.whitening import ORDER, Whitened
from declick.runtime.arrays import Floats, Ints1, Singles, Singles1, Singles2
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import SINGLE_LANES, if_above, load, log, smaller, store

_NEAR = np.array([0, 4, 12, ORDER, 2 * ORDER])  # bounds of the windows beside a span, in frames
_FAR = np.array([2 * ORDER, 5 * ORDER, 16 * ORDER, 48 * ORDER])
_PULSES_S = np.array([0.0, 0.003, 0.007, 0.016, 0.04])  # where the pitch pulses of brass and voice would be
_LONGEST_PERIOD_S = 0.02
_LEAST_PERIODS = 160  # frames that are searched for a period, even at a low rate
_REACH = 3 * ORDER  # frames to each side of a span that hold the repair's echo
_SURROUND = 6 * ORDER  # and that are compared with the other channel
_NEAR_END_S = 0.05
_PATTERN_GROUPS = (
    (Pattern.A1, Pattern.A4),
    (Pattern.A2, Pattern.A3, Pattern.A5),
    (Pattern.B1, Pattern.B2),
    (Pattern.C1,),
    (Pattern.C2,),
    (Pattern.D,),
)
_PATTERN_FLAGS = np.array([[pattern in group for group in _PATTERN_GROUPS] for pattern in Pattern])
_LEAST, _MOST = 1e-6, 1e30  # ratios that count

# The kernels write plain ratios, and their logarithms are taken many at a time. These are no ratios.
_PLAIN = (
    *(AT.offset, AT.centroid, AT.peak_position, AT.first_sample, AT.last_sample),
    *(*AT.over_attack, *AT.recurs, *AT.coherence, AT.stereo),
)
_IS_RATIO = np.isin(np.arange(len(NAMES) + -len(NAMES) % SINGLE_LANES), _PLAIN, invert=True).astype(
    np.float32
)


class _Given(NamedTuple):
    original: Singles2
    raw: Singles2  # the residual with every click in it
    channel: Ints1
    start: Ints1  # of the alarm that led to each span
    stop: Ints1
    rate: float


def describe(found: Candidates) -> Singles:
    """Return a row of `NAMES` for each span."""
    level = found.level
    alarms = found.alarms
    spans = found.spans
    given = _Given(level.audio, found.raw, alarms.channel, alarms.start, alarms.stop, float(level.rate))
    scratch = np.empty((8, (spans.stop - spans.start).max() + 3 * _SURROUND), np.float32)
    out = np.empty((len(alarms), len(NAMES)), np.float32)
    _describe(found.music, given, spans, scratch, recurrence_scratch(), _IS_RATIO.copy(), out)
    out[:, AT.over_attack] = np.arcsinh(out[:, AT.over_attack])
    for column, channel in zip(AT.finer, (alarms.channel, 1 - alarms.channel), strict=True):
        overlapped = Alarms.of(channel, spans.start, spans.stop).overlapping(level.finer)
        out[:, column] = np.append(level.finer.confidence, 0.0)[overlapped]
    out[:, AT.pattern] = _PATTERN_FLAGS[alarms.pattern]
    out[:, AT.alarm_strength] = np.log1p(alarms.strength)
    to_end = np.minimum(spans.start - level.first, level.last - spans.stop)
    out[:, AT.to_end] = np.minimum(to_end / (_NEAR_END_S * level.rate), 1.0)
    out[:, AT.inside_attack] = found.inside_attack
    out[:, AT.rate] = np.log(level.rate / 44100)
    out[:, AT.depth] = level.depth
    out[:, AT.first_pass] = found.first_pass
    return out


@lean_kernel
def _beside(start: int, stop: int, near: int, far: int, after: int) -> tuple[int, int]:
    """Return the frames from `near` to `far` before a span, or after it."""
    if after:
        return stop + near, stop + far
    return max(start - far, 0), max(start - near, 0)


@lean_kernel
def _describe(
    music: Whitened,
    given: _Given,
    spans: Spans,
    scratch: Singles2,
    lags: Singles1,
    features: Singles1,
    out: Singles2,
) -> None:
    taps = scratch[7, : ORDER + 1]
    for row in range(len(out)):
        side = given.channel[row]
        start = spans.start[row]
        stop = spans.stop[row]
        power = spans.power[row]
        length = stop - start
        first = given.start[row]
        last = given.stop[row]
        damaged = scratch[4, : length + 2 * _REACH]
        mended = scratch[5, : length + 2 * _REACH]
        damage = scratch[6, :length]
        excerpt(music.samples[side], given.original[side], start - _REACH, first, last, damaged)
        copy(mended, damaged)
        repair = spans.repairs[spans.offset[row] :]
        for t in range(length):
            damage[t], mended[_REACH + t] = damaged[_REACH + t] - repair[t], repair[t]
        model = music.filters[side, (first + last) // 2 // music.hop]
        for k in range(ORDER + 1):
            taps[k] = model[ORDER - k]
        # Forward errors begin 2 ORDER before the span, backward errors 3 ORDER before it.
        for kind in range(4):
            correlate(scratch[4 + kind % 2], taps if kind < 2 else model, scratch[kind, : length + 5 * ORDER])

        _shape(damage, spans.evidence[row], spans.peak[row], power, dot(model, model), features)
        _rival(scratch, length, power, features)
        _levels(music, side, start, stop, scratch[1], mean_square(damage), power, features)
        peak = start + loudest(scratch[0, 2 * ORDER : 2 * ORDER + length])
        _like_peaks(given.raw[side], start, stop, peak, given.rate, power, features)
        _periods(given.raw[side], length, peak, given.rate, lags, features)
        if len(given.original) == 2:
            _partner(given.original, side, taps, start, stop, scratch, features)
        features[AT.stereo] = len(given.original) - 1
        for i in range(0, len(features), SINGLE_LANES):
            values = load(features, i)
            store(
                scratch,
                (0, i),
                if_above(load(_IS_RATIO, i), 0.0, log(smaller(values + _LEAST, _MOST)), values),
            )
        copy(out[row], scratch[0])


@lean_kernel
def _shape(damage: Singles, evidence: Floats, peak: float, power: float, gain: float, out: Singles) -> None:
    """Write how sure the edges' search is, and what the damage looks like."""
    length = len(damage)
    energy = dot(damage, damage)
    top = loudest(damage)
    best = max(max(evidence[0], evidence[1]), evidence[2])
    height = abs(damage[top])
    total = slope = curve = centre = last = last_step = 0.0
    for t in range(length):
        step = damage[t] - last
        total = total + damage[t]
        slope = slope + step**2
        curve = curve + (step - last_step) ** 2
        centre = centre + t * damage[t] ** 2
        last = damage[t]
        last_step = step
    out[AT.length], out[AT.bayes_factor], out[AT.peak], out[AT.filter_gain] = length, 1 + best, peak, gain
    out[AT.height], out[AT.crest_factor] = height**2 / power, height**2 * length / energy
    out[AT.slope], out[AT.curvature] = (slope + last**2) / energy, (curve + last_step**2) / energy
    out[AT.offset], out[AT.centroid] = abs(total) / np.sqrt(length * energy), (centre / energy + 0.5) / length
    out[AT.peak_position], out[AT.rise_time] = (top + 0.5) / length, 1 + top
    out[AT.first_sample], out[AT.last_sample] = abs(damage[0]) / height, abs(last) / height
    for colour in range(COLOURS):
        out[AT.colour_shortfall[0] + colour] = 1 + best - evidence[colour]


@lean_kernel
def _rival(errors: Singles, length: int, power: float, out: Singles) -> None:
    """Against the story that the burst excited the music, told forward and then backward in time.

    Added damage leaves an echo in the prediction error, which the repair removes. An attack leaves none,
    and repairing it makes one.
    """
    for direction in range(2):
        given = errors[2 * direction, : length + 5 * ORDER]
        mended = errors[2 * direction + 1, : length + 5 * ORDER]
        first = (2 + direction) * ORDER
        echo = first - ORDER if direction else first + length
        burst = max(mean_square(given[first : first + length]) / power, 1.0)
        rival = length * (burst - 1.0 - np.log(burst)) / 2
        removed = (dot(given, given) - dot(mended, mended)) / (2 * power)
        out[AT.burst[direction]] = burst
        out[AT.burst_left[direction]] = mean_square(mended[first : first + length]) / power
        out[AT.echo[direction]] = mean_square(given[echo : echo + ORDER]) / power
        out[AT.echo_left[direction]] = mean_square(mended[echo : echo + ORDER]) / power
        out[AT.over_attack[direction]] = removed - rival
        out[AT.attack_ratio[direction]] = (1 + abs(removed)) / (1 + rival)
        out[AT.burst_peak[direction]] = peak_square(given[first : first + length]) / power


@lean_kernel
def _levels(
    music: Whitened,
    side: int,
    start: int,
    stop: int,
    near: Singles,
    damage: float,
    power: float,
    out: Singles,
) -> None:
    """Write the residual's envelope after the repair, and the music's level, before and after the span."""
    for after in range(2):
        for i in range(4):
            low, high = _beside(2 * ORDER, 2 * ORDER + stop - start, _NEAR[i], _NEAR[i + 1], after)
            out[AT.near_residual[4 * after + i]] = mean_square(near[low:high]) / power
        for i in range(3):
            low, high = _beside(start, stop, _FAR[i], _FAR[i + 1], after)
            out[AT.far_residual[3 * after + i]] = mean_square(music.forward[side, low:high]) / power
        for i in range(2):
            low, high = _beside(start, stop, 0, _FAR[2 * i], after)
            out[AT.music_level[2 * after + i]] = (mean_square(music.samples[side, low:high]) + power) / damage


@lean_kernel
def _like_peaks(
    raw: Singles, start: int, stop: int, peak: int, rate: float, power: float, out: Singles
) -> None:
    for after in range(2):
        for i in range(4):
            low, high = _beside(
                start, stop, int(_PULSES_S[i] * rate) + 8, int(_PULSES_S[i + 1] * rate) + 8, after
            )
            out[AT.like_peak[0] + 4 * after + i] = peak_square(raw[low:high]) / (raw[peak] ** 2 + power)


@lean_kernel
def _periods(raw: Singles, length: int, peak: int, rate: float, scratch: Singles, out: Singles) -> None:
    first = peak - PULSE_LEAD
    least = max(length, PULSE_FRAMES)
    most = least + max(int(_LONGEST_PERIOD_S * rate), _LEAST_PERIODS)
    for after in range(2):
        way = 2 * after - 1
        at = AT.recurs[3 * after]
        period, out[at], out[at + 1] = recurrence(raw, first, PULSE_FRAMES, way * least, way * most, scratch)
        out[at + 2] = likeness_near(raw, first, PULSE_FRAMES, -period, scratch)
        out[AT.period[after]] = 1 + abs(period)


@lean_kernel
def _partner(
    original: Singles, side: int, taps: Singles, start: int, stop: int, scratch: Singles, out: Singles
) -> None:
    """Write what the other channel shows.

    A note keeps its place between the speakers, and a click does not.
    """
    low, high = max(start - _SURROUND, ORDER), min(stop + _SURROUND, original.shape[1])
    for other in range(2):
        correlate(original[side ^ other, low - ORDER :], taps, scratch[other, : high - low])
    inside = _moments(scratch, start - low, stop - low + 4)
    for part, (own, theirs, shared) in enumerate(
        (_moments(scratch, 0, start - low), inside, _moments(scratch, stop - low + 4, high - low))
    ):
        out[AT.coherence[0] + part], out[AT.balance[0] + part] = shared / np.sqrt(own * theirs), theirs / own
        if part != 1:  # what the other channel does not predict, in the span against beside it
            share = shared / theirs
            left = inside[0] - 2 * share * inside[2] + share**2 * inside[1]
            out[AT.unshared[0] + part // 2] = max(left, 0.0) / max(own - share * shared, _LEAST * own)


@lean_kernel
def _moments(pair: Singles, low: int, high: int) -> tuple[float, float, float]:
    own, other = pair[0, low:high], pair[1, low:high]
    return mean_square(own) + 1e-30, mean_square(other) + 1e-30, dot(own, other) / max(len(own), 1)
