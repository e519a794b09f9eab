"""What the judge is told about a span: the evidence that tells a click from a note's attack."""

import numpy as np

from declick.alarms import Alarms
from declick.judge.edges import COLOURS, Spans, excerpt
from declick.judge.inputs import AT, NAMES
from declick.models.vectors import copy, correlate, dot, loudest, mean_square
from declick.models.whitening import ORDER, Whitened
from declick.runtime.arrays import Floats, Ints, Singles
from declick.runtime.compiled import kernel, lean_kernel

_NEAR = np.array([0, 4, 12, ORDER, 2 * ORDER])  # bounds of the windows beside a span, in frames
_FAR = np.array([2 * ORDER, 5 * ORDER, 16 * ORDER, 48 * ORDER])
_PULSES_MS = np.array([0.0, 3.0, 7.0, 16.0, 40.0])  # where the pitch pulses of brass and voice would be
_LONGEST_PERIOD_MS = 14.0
_PULSE_FRAMES = 16
_SURROUND = 6 * ORDER
_TINY = 1e-6  # the least ratio that counts


@kernel
def _log(value: float, unit: float) -> float:
    return float(np.log(value / unit + _TINY))


@kernel
def _beside(samples: Floats, start: int, stop: int, near: int, far: int, side: int) -> Floats:
    """The samples from `near` to `far` frames before a span (side 0) or after it (side 1)."""
    if side:
        return samples[stop + near : stop + far]
    return samples[max(start - far, 0) : max(start - near, 0)]


def describe(
    music: Whitened, original: Floats, raw: Floats, errors: Singles, alarms: Alarms, spans: Spans, rate: float
) -> Singles:
    """A row for each of `spans`, which `alarms` led to.

    `raw` is the residual with every click in it, and `errors` are the detector's.
    """
    out = np.empty((len(alarms), len(NAMES)), np.float32)
    _describe(music, original, raw, alarms.channel, alarms.start, alarms.stop, spans, float(rate), out)
    _largest_errors(errors, alarms.channel, spans.start, spans.stop, out)
    return out


@lean_kernel
def _largest_errors(errors: Singles, channel: Ints, start: Ints, stop: Ints, out: Singles) -> None:
    for row in range(len(channel)):
        for kind in range(len(errors)):
            for other in range(2):
                peak = 0.0
                for value in errors[kind, (channel[row] + other) % errors.shape[1], start[row] : stop[row]]:
                    peak = max(peak, abs(value))
                out[row, AT.error[2 * kind + other]] = np.log(1 + peak)


@kernel
def _describe(
    music: Whitened,
    original: Floats,
    raw: Floats,
    channel: Ints,
    alarm_start: Ints,
    alarm_stop: Ints,
    spans: Spans,
    rate: float,
    out: Singles,
) -> None:
    features, taps = np.zeros(out.shape[1]), np.empty(ORDER + 1)
    for row in range(len(channel)):
        side, start, stop, power = channel[row], spans.start[row], spans.stop[row], spans.power[row]
        length, reach = stop - start, 3 * ORDER
        given, mended = np.empty(length + 2 * reach), np.empty(length + 2 * reach)
        excerpt(music.samples[side], original[side], start - reach, alarm_start[row], alarm_stop[row], given)
        copy(mended, given)
        copy(mended[reach : reach + length], spans.repairs[spans.offset[row] :])
        damage = np.empty(length)
        for t in range(length):
            damage[t] = given[reach + t] - mended[reach + t]
        model = music.filters[side, (alarm_start[row] + alarm_stop[row]) // 2 // music.hop]
        for k in range(ORDER + 1):
            taps[k] = model[ORDER - k]
        # Forward errors begin 2 ORDER before the span, backward errors 3 ORDER before it.
        errors = np.empty((4, length + 5 * ORDER))
        correlate(given, taps, errors[0])
        correlate(mended, taps, errors[1])
        correlate(given, model, errors[2])
        correlate(mended, model, errors[3])

        _shape(damage, spans.evidence[row], spans.peak[row], power, dot(model, model), features)
        _rival(errors, length, power, features)
        _levels(music, side, start, stop, errors[1], mean_square(damage), power, features)
        peak = start + loudest(errors[0, 2 * ORDER : 2 * ORDER + length])
        _repeats(raw[side], start, stop, peak, rate, power, features)
        if len(original) == 2:
            _partner(original, side, taps, start, stop, features)
        for i in range(len(features)):
            out[row, i] = features[i]


@lean_kernel
def _shape(damage: Floats, evidence: Floats, peak: float, power: float, gain: float, out: Floats) -> None:
    """How sure the edges' search is, and what the damage looks like."""
    length, energy, top = len(damage), dot(damage, damage), loudest(damage)
    best = max(evidence[0], evidence[1], evidence[2], 0.0)
    total = slope = curve = centre = last = last_step = 0.0
    for t in range(length):
        step = damage[t] - last
        total, slope, curve = total + damage[t], slope + step**2, curve + (step - last_step) ** 2
        centre, last, last_step = centre + t * damage[t] ** 2, damage[t], step
    out[AT.length], out[AT.bayes_factor] = np.log(length), np.log1p(best)
    out[AT.peak], out[AT.filter_gain] = np.log(peak), np.log(gain)
    out[AT.height] = _log(damage[top] ** 2, power)
    out[AT.crest_factor] = _log(damage[top] ** 2 * length, energy)
    out[AT.slope], out[AT.curvature] = _log(slope + last**2, energy), _log(curve + last_step**2, energy)
    out[AT.offset], out[AT.centroid] = abs(total) / np.sqrt(length * energy), (centre / energy + 0.5) / length
    out[AT.peak_position], out[AT.rise_time] = (top + 0.5) / length, np.log1p(top)
    out[AT.first_sample], out[AT.last_sample] = abs(damage[0] / damage[top]), abs(last / damage[top])
    for colour in range(COLOURS):
        out[AT.colour_shortfall[colour]] = np.log1p(best - evidence[colour])


@lean_kernel
def _rival(errors: Floats, length: int, power: float, out: Floats) -> None:
    """Against the story that the burst excited the music, told forward and then backward in time.

    Added damage leaves an echo in the prediction error, which the repair removes. An attack leaves none,
    and repairing it makes one.
    """
    for direction in range(2):
        given, mended = errors[2 * direction], errors[2 * direction + 1]
        first = (2 + direction) * ORDER
        inside, echo = slice(first, first + length), slice(first + length, first + length + ORDER)
        if direction:
            echo = slice(first - ORDER, first)
        burst = max(mean_square(given[inside]) / power, 1.0)
        rival = length * (burst - 1.0 - np.log(burst)) / 2
        removed = (dot(given, given) - dot(mended, mended)) / (2 * power)
        out[AT.burst[direction]] = np.log(burst)
        out[AT.burst_left[direction]] = _log(mean_square(mended[inside]), power)
        out[AT.echo[direction]] = _log(mean_square(given[echo]), power)
        out[AT.echo_left[direction]] = _log(mean_square(mended[echo]), power)
        out[AT.over_attack[direction]] = np.arcsinh(removed - rival)
        out[AT.attack_ratio[direction]] = np.log((1 + abs(removed)) / (1 + rival))
        out[AT.burst_peak[direction]] = _log(_sharp_power(given[inside]), power)


@kernel
def _levels(
    music: Whitened, side: int, start: int, stop: int, near: Floats, damage: float, power: float, out: Floats
) -> None:
    """The residual's envelope after the repair, and the music's level, before and after the span."""
    for after in range(2):
        for i in range(4):
            window = _beside(near, 2 * ORDER, 2 * ORDER + stop - start, _NEAR[i], _NEAR[i + 1], after)
            out[AT.near_residual[4 * after + i]] = _log(mean_square(window), power)
        for i in range(3):
            window = _beside(music.residual[side], start, stop, _FAR[i], _FAR[i + 1], after)
            out[AT.far_residual[3 * after + i]] = _log(mean_square(window), power)
        for i in range(2):
            window = _beside(music.samples[side], start, stop, _NEAR[0], _FAR[2 * i], after)
            out[AT.music_level[2 * after + i]] = _log(mean_square(window) + power, damage)


@kernel
def _repeats(raw: Floats, start: int, stop: int, peak: int, rate: float, power: float, out: Floats) -> None:
    """Like peaks to both sides, and a pitch predictor's test: does the burst recur at one period?"""
    height = raw[peak] ** 2 + power
    for after in range(2):
        for i in range(4):
            near, far = int(_PULSES_MS[i] * rate / 1000), int(_PULSES_MS[i + 1] * rate / 1000)
            window = _beside(raw, start, stop, near + 8, far + 8, after)
            out[AT.like_peak[4 * after + i]] = _log(_sharp_power(window), height)
    first = max(peak - _PULSE_FRAMES // 3, 0)
    pulse = raw[first : first + _PULSE_FRAMES]
    least = max(stop - start, _PULSE_FRAMES)
    most = min(int(_LONGEST_PERIOD_MS * rate / 1000), first, len(raw) - first - _PULSE_FRAMES)
    before, later = np.empty(max(most - least, 0)), np.empty(max(most - least, 0))
    correlate(raw[first - most + 1 :], pulse, before)
    correlate(raw[first + least :], pulse, later)
    back = ahead = both = 0.0
    for lag in range(len(later)):
        earlier = before[len(later) - 1 - lag]
        back, ahead, both = max(back, earlier), max(ahead, later[lag]), max(both, min(earlier, later[lag]))
    own = dot(pulse, pulse) + power
    out[AT.recurs_before], out[AT.recurs_after] = _log(back, own), _log(ahead, own)
    out[AT.recurs_both] = _log(both, own)
    out[AT.recurs_evenly] = both / (max(back, ahead) + power)


@lean_kernel
def _sharp_power(samples: Floats) -> float:
    """Nearly the largest square, in a form that vectorises."""
    high = low = 0.0
    for t in range(len(samples)):
        fourth = (samples[t] * samples[t]) ** 2
        high, low = high + fourth * samples[t] * samples[t], low + fourth
    return high / low if low > 0.0 else 0.0


@kernel
def _partner(original: Floats, side: int, taps: Floats, start: int, stop: int, out: Floats) -> None:
    """The other channel. A note keeps its place between the speakers; a click comes from anywhere."""
    low, high = max(start - _SURROUND, ORDER), min(stop + _SURROUND, original.shape[1])
    own, other = np.empty(high - low), np.empty(high - low)
    correlate(original[side, low - ORDER :], taps, own)
    correlate(original[1 - side, low - ORDER :], taps, other)
    sums = np.empty((3, 3))
    bounds = (0, start - low, stop - low + 4, high - low)
    for part in range(3):
        mine, theirs = own[bounds[part] : bounds[part + 1]], other[bounds[part] : bounds[part + 1]]
        sums[part, 0], sums[part, 1] = mean_square(mine) + 1e-30, mean_square(theirs) + 1e-30
        sums[part, 2] = dot(mine, theirs) / max(len(mine), 1)
        out[AT.coherence[part]] = sums[part, 2] / np.sqrt(sums[part, 0] * sums[part, 1])
        out[AT.balance[part]] = _log(sums[part, 1], sums[part, 0])
    for after in range(2):
        # What the other channel does not predict, in the span against beside it.
        beside = sums[2 * after]
        share = beside[2] / beside[1]
        left = sums[1, 0] - 2 * share * sums[1, 2] + share**2 * sums[1, 1]
        out[AT.unshared[after]] = _log(max(left, 0.0), max(beside[0] - share * beside[2], _TINY * beside[0]))
    out[AT.stereo] = 1.0
