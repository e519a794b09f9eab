"""What a click is expected to look like, sample by sample.

A damaged sample still holds the music, so the repair estimates the damage c and subtracts it. Its prior
is Gaussian: at every sample, each filter of a small bank has a weight, and c is as unlikely as the
weighted squares of its filtered values are large. A huge weight on the value says that the sample is
clean; one on the slope, that the click is dull there; one on a resonator, that it rings. A last weight holds
both channels to one direction of the stylus, so that each tells what the music hides in the other. A small
network reads the weights, and a likely value, off the current estimate of c. It never sees or makes music.
"""

from typing import NamedTuple

import numpy as np

from declick.models.network import Network, Values, perceptron
from declick.models.precision import matched_over
from declick.models.vectors import copy, dot, loudest, mean_square
from declick.repair.inputs import AT, BOXES, LOGARITHMIC, NAMES, OF_SAMPLE, REACHES, TAPS, WIDTHS
from declick.runtime.arrays import Floats, Floats1, Floats2, Floats4, Ints1, Singles, Singles2
from declick.runtime.compiled import kernel, lean_kernel
from declick.runtime.lanes import SINGLE_LANES, if_above, larger, load, log, store

# Each filter ends one sample after the one that it is weighted for.
FILTERS = np.array(
    [
        [0, 0, 1, 0],
        [0, -1, 1, 0],
        [0, -0.75, 1, 0],
        [0, 1, -2, 1],
        [-1, 3, -3, 1],
        [0.82, -1.8, 1, 0],
        [0.72, -1.3, 1, 0],
        [0.7, -0.6, 1, 0],
        [0, 0.8, 1, 0],
    ]
)
LEAD = 2  # taps before the weighted sample
LOG_WEIGHT_STEP = 3.0  # of one unit of the network's output
LOG_WEIGHT_RANGE = (-12.0, 24.0)

_WIDTHS = (96, 64, len(FILTERS) + 2)
_MARGIN = BOXES[-1] + 1
_BESIDE = 16  # frames that give the level to each side of a span
_ACROSS = 8  # frames to each side, over which what lies across is measured
_COUNT = len(NAMES)
_OF_SAMPLE = len(OF_SAMPLE)
_REACHES = np.array(REACHES)
_BOXES = np.array(BOXES)
_LOGGED = (np.arange(SINGLE_LANES) < len(LOGARITHMIC)).astype(np.float32)


class Damage(NamedTuple):
    """Spans in order of start. Per-sample arrays hold span i's samples from `offset[i]` on."""

    channel: Ints1
    start: Ints1
    stop: Ints1
    model: Ints1  # which precision holds there
    partner: Ints1  # a span of the other channel that overlaps it, or -1
    verdict: Floats2  # the inputs of that name
    offset: Ints1


class Prior(NamedTuple):
    weights: Floats2  # samples by FILTERS
    value: Floats1  # what the first filter's output is drawn to
    across: Floats2  # samples by 2: a mix of their own channel's c and the other's, which is drawn to 0


class Described(NamedTuple):
    """A row for each sample."""

    inputs: Singles2  # the network's
    scale: Floats1  # of its outputs: the click's signed peak
    across: Floats2  # the unit vector across the click's direction, its own channel first


def outputs(network: Network, inputs: Values) -> Values:
    """Return for each sample a log weight for each filter and for what lies across, and a likely value."""
    return perceptron(network, inputs, _WIDTHS)


def prior_from(outputs: Singles, estimate: Floats, seen: Described) -> Prior:
    """Return the network's `outputs` as a prior."""
    weights = np.exp(np.clip(LOG_WEIGHT_STEP * outputs[:, :-1], *LOG_WEIGHT_RANGE))
    inverse = 1 / seen.scale[:, None]
    across = np.sqrt(weights[:, -1:]) * inverse * seen.across
    return Prior(weights[:, :-1] * inverse**2, estimate + outputs[:, -1] * seen.scale, across)


@kernel
def describe(
    original: Floats2,
    music: Floats2,
    precisions: Floats4,
    spans: Damage,
    first: bool,
    bridged: bool,
    out: Described,
) -> None:
    """Write the network's inputs for every sample of `spans`, where `music` is the repair so far.

    `first`: it is only a guess. `bridged`: that guess knows nothing of the samples in the spans.
    """
    shared = np.zeros(_COUNT)
    for row in range(len(spans.start)):
        channel = spans.channel[row]
        start = spans.start[row]
        length = spans.stop[row] - spans.start[row]
        precision = precisions[spans.model[row]]
        at = spans.offset[row]
        band = precision[channel, channel, precision.shape[2] // 2 :]
        noise = 1 / np.sqrt(band[0])
        signals = np.zeros((3, length + 2 * _MARGIN))
        click = signals[0]
        matched = signals[1]
        partner = signals[2]
        for t in range(length):
            click[_MARGIN + t] = original[channel, start + t] - music[channel, start + t]
        for t in range(length if spans.partner[row] >= 0 else 0):
            partner[_MARGIN + t] = original[1 - channel, start + t] - music[1 - channel, start + t]
        matched_over(
            music, precision, channel, start - _BESIDE, matched[_MARGIN - _BESIDE : _BESIDE - _MARGIN]
        )
        for after in range(2):
            beside = matched[_MARGIN + length if after else _MARGIN - _BESIDE :][:_BESIDE]
            # The model's level is a block's average; beside the span the music may be louder or softer.
            shared[AT.local_level[after]] = np.log(mean_square(beside) / band[0] + 1e-3) / 2
        top = loudest(click)
        peak = click[top] + np.copysign(0.1 * noise, click[top])
        for t in range(len(click)):
            click[t], matched[t] = click[t] / peak, matched[t] * noise * np.sign(peak)
            partner[t] /= peak
        _describe_span(precision, spans, row, peak, shared)
        own, theirs = _describe_pair(click, partner, precision, shared)
        shared[AT.first_step] = first
        shared[AT.bridged] = bridged
        _describe_samples(signals, own, theirs, top, shared, out.inputs[at : at + length])
        for t in range(at, at + length):
            out.scale[t] = peak
            out.across[t, 0] = own
            out.across[t, 1] = theirs


@lean_kernel
def _describe_span(precision: Floats, spans: Damage, row: int, peak: float, out: Floats) -> None:
    channel = spans.channel[row]
    order = precision.shape[2] // 2
    other = len(precision) - 1 - channel
    for i, width in enumerate(WIDTHS):
        own = theirs = shared = 0.0
        for lag in range(1 - min(width, order), min(width, order)):
            own += (width - abs(lag)) * precision[channel, channel, order + lag]
            theirs += (width - abs(lag)) * precision[other, other, order + lag]
            shared += (width - abs(lag)) * precision[channel, other, order + lag]
        # A damaged partner tells nothing: what both channels share can hide in either.
        alone = own - shared**2 / theirs if spans.partner[row] >= 0 else own
        out[AT.exposure[i]] = np.log(abs(alone) * peak**2 + 1e-3) / 4
        out[AT.partner_loss[i]] = np.log(abs(own / alone) + 1) / 2
    out[AT.length] = np.log(spans.stop[row] - spans.start[row]) - 3
    out[AT.order] = np.log(order / 256)
    copy(out[AT.verdict[0] : AT.verdict[-1] + 1], spans.verdict[row])
    out[AT.has_partner] = spans.partner[row] >= 0


@lean_kernel
def _describe_pair(click: Floats, partner: Floats, precision: Floats, out: Floats) -> tuple[float, float]:
    """Returns the unit vector across the click. The slopes tell it best, as the music hides them least."""
    own = dot(click, click)
    theirs = dot(partner, partner)
    shared = dot(click, partner)
    out[AT.partner_likeness] = shared / np.sqrt(own * theirs + 1e-30)
    out[AT.partner_share] = theirs / (own + theirs + 1e-30)
    own = own - dot(click[1:], click)
    theirs = theirs - dot(partner[1:], partner)
    shared -= (dot(click[1:], partner) + dot(partner[1:], click)) / 2
    out[AT.partner_sharp_likeness] = shared / np.sqrt(abs(own * theirs) + 1e-30)
    coupling = 0.0
    order = precision.shape[2] // 2
    if len(precision) == 2:
        coupling = precision[0, 1, order] / np.sqrt(precision[0, 0, order] * precision[1, 1, order])
    out[AT.coupling] = -np.log(1.0 - coupling**2 + 1e-6) / 4
    out[AT.coupled_likeness] = coupling * out[AT.partner_likeness]
    angle = np.arctan2(2 * shared, own - theirs) / 2
    return np.sin(angle), -np.cos(angle)


@kernel
def _describe_samples(
    signals: Floats, own: float, theirs: float, top: int, shared: Floats, out: Singles
) -> None:
    """Write the inputs for one span.

    `signals` have `_MARGIN` more frames on each side, and `own` and `theirs` mix what lies across.
    """
    click = signals[0]
    matched = signals[1]
    partner = signals[2]
    sums = np.zeros((7, len(click) + 1))
    a = b = c = d = e = f = g = last = 0.0
    for t in range(2, len(click)):
        slope = click[t] - click[t - 1]
        across = own * click[t] + theirs * partner[t]
        curve = slope - click[t - 1] + click[t - 2]
        a, b, c, d, e = a + click[t] ** 2, b + slope**2, c + curve**2, d + click[t], e + matched[t] ** 2
        sums[0, t + 1] = a
        sums[1, t + 1] = b
        sums[2, t + 1] = c
        sums[3, t + 1] = d
        sums[4, t + 1] = e
        f = f + across**2
        g = g + (across - last) ** 2
        last = across
        sums[5, t + 1] = f
        sums[6, t + 1] = g
    for i in range(len(out)):
        t = _MARGIN + i
        inputs = out[i]
        for kind in range(3):
            for n in range(len(_REACHES)):
                reach = _REACHES[n]
                energy = sums[kind, t + reach + 1] - sums[kind, t - reach]
                inputs[AT.envelope[0] + len(REACHES) * kind + n] = energy / (2 * reach + 1)
        for kind in range(2):
            energy = sums[5 + kind, t + _ACROSS + 1] - sums[5 + kind, t - _ACROSS]
            inputs[AT.across[kind]] = energy / _ACROSS
        inputs[AT.paired] = partner[t] != 0
        inputs[AT.off_axis] = 4 * own * (own * click[t] + theirs * partner[t])
        inputs[AT.matched_power] = 1e-2 * (sums[4, t + 4] - sums[4, t - 3])
        inputs[AT.from_start], inputs[AT.to_stop] = 1e-3 * (i + 1) ** 2, 1e-3 * (len(out) - i) ** 2
        inputs[AT.from_peak], inputs[AT.after_peak] = 1e-3 * ((t - top) ** 2 + 1), np.sign(t - top)
        inputs[AT.matched], inputs[AT.position] = min(max(matched[t], -3.0), 3.0), i / len(out)
        inputs[AT.energy_so_far] = sums[0, t] / (sums[0, -1] + 1e-9)
        inputs[AT.curvature_so_far] = sums[2, t + 1] / (sums[2, -1] + 1e-9)
        for tap in range(-TAPS, TAPS + 1):
            inputs[AT.tap[TAPS] + tap] = 2 * click[t + tap]
        for box in range(len(BOXES) - 1):
            near = _BOXES[box]
            far = _BOXES[box + 1]
            at = AT.mean[0] + 2 * box
            inputs[at] = 2 * (sums[3, t - near + 1] - sums[3, t - far + 1]) / (far - near)
            inputs[at + 1] = 2 * (sums[3, t + far] - sums[3, t + near]) / (far - near)
        copy(inputs[_OF_SAMPLE:_COUNT], shared[_OF_SAMPLE:])
    for i in range(len(out)):
        plain = load(out, (i, 0))
        store(
            out, (i, 0), if_above(load(_LOGGED, 0), 0.0, log(larger(plain, 0.0) + 1e-8) * 0.25 + 1.0, plain)
        )
