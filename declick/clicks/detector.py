"""The sparse vector detector: the papers' two detectors joined, on the errors of the block-wise models.

As in the VAR paper, a channel's error is tested by itself and given the other channel's, against their
recent covariance. As in the SAR paper, a pulse that the pitch filter predicts raises no alarm. That filter is
fitted only at the alarms, each of which gets its own period, so it follows a wavering pitch.
"""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, runs_of
from declick.clicks.fusion import combine, extend
from declick.models.recurrence import PULSE_FRAMES, PULSE_LEAD, recurrence, recurrence_scratch
from declick.models.vectors import loudest, robust_power
from declick.models.whitening import ORDER, Whitened
from declick.runtime.arrays import Bools, Bools1, Floats, Floats1, Ints, Ints1, Singles, Singles1, Singles2
from declick.runtime.compiled import kernel, lean_kernel
from declick.runtime.lanes import SINGLE_LANES, if_above, larger, largest, load, smaller, store, total
from declick.settings.detector import DetectorSettings

_ALARM_HEIGHT = 1.7  # times the level is what an outlier counts for: a click hardly raises it, a drum soon
_UNSHARED = 0.02  # of a channel's power is never taken to be predicted by the other's, as on a mono disc
_TWO_SIDED = 0.9  # of the threshold, for the interpolation error, which only finds what both directions miss
_PREDICTED = 0.55  # the likeness of two earlier pulses that excuses one; a single one may be another click


class _Rules(NamedTuple):
    threshold: float
    memory: int
    gap: int  # within one alarm
    longest: int


def sparse_alarms(
    music: Whitened,
    blocks: Bools,
    rate: int,
    settings: DetectorSettings,
    threshold: float,
    longest_period: int,
) -> Alarms:
    """Return the fused alarms in `blocks`. The settings' times are counted in frames at `rate`."""
    assert len(music.samples) <= 2, "the kernel has room for one pair of channels"
    frames = music.samples.shape[1]
    per_ms = rate / 1000
    extension = round(settings.extension_ms * per_ms)
    memory = max(round(settings.level_memory_ms * per_ms), 8)
    rules = _Rules(threshold, memory, settings.order, max(round(settings.longest_ms * per_ms), 1))
    runs = runs_of(blocks)
    searched = runs.replace(start=runs.start * music.hop, stop=runs.stop * music.hop).clipped(
        ORDER, frames - ORDER
    )
    floors = music.floors.min(axis=1)

    def mirrored(rows: Alarms) -> Alarms:
        return rows.replace(start=frames - rows.stop, stop=frames - rows.start)

    def outliers(errors: Singles, where: Alarms, rules: _Rules) -> Alarms:
        found, strength = _outliers(errors, where.start, where.stop, floors, rules)
        return Alarms.of(*found.T, strength=strength)

    def run(direction: str, errors: Singles, where: Alarms) -> tuple[Alarms, Alarms]:
        """Return all of one direction's alarms, and those that are no pitch pulses."""
        if settings.direction not in (direction, "both"):
            return Alarms(), Alarms()
        errors = np.ascontiguousarray(errors)
        rows = outliers(errors, where, rules)
        pitched = np.zeros(len(rows), np.bool_)
        if longest_period:
            _mark_pitched(
                errors, rows.channel, rows.start, rows.stop, longest_period, recurrence_scratch(), pitched
            )
        return rows, extend(rows[~pitched], extension, settings.order)

    ahead, forward = run("forward", music.forward, searched)
    behind, backward = map(mirrored, run("backward", music.backward[:, ::-1], mirrored(searched)))
    faint = outliers(music.matched, searched, rules._replace(threshold=_TWO_SIDED * rules.threshold))
    echoes = faint.replace(start=faint.start - settings.order, stop=faint.stop + settings.order)
    faint = faint[echoes.overlapping(Alarms.chain([ahead, behind])) < 0]
    return combine(
        Alarms.chain([forward, faint]), Alarms.chain([backward, faint]), settings, extension, frames
    )


@kernel
def _outliers(
    errors: Singles2, firsts: Ints1, stops: Ints1, floors: Floats1, rules: _Rules
) -> tuple[Ints, Floats]:
    """Return each alarm's channel, start and stop, and its height in standard deviations.

    The covariance of both channels' errors is brought up to date after each group of lanes.
    """
    most = (errors.size + 2 * SINGLE_LANES) // min(rules.gap + 1, rules.longest) + 4 * len(firsts)
    found = np.empty((most, 3), np.int64)
    strength = np.empty(most)
    squares = np.empty((2, SINGLE_LANES), np.float32)
    last = np.empty(2, np.int64)
    count = 0
    limit = rules.threshold**2
    share = min(SINGLE_LANES / rules.memory, 1)
    other = len(errors) - 1
    for run in range(len(firsts)):
        left, right = errors[0], errors[other]
        ll = robust_power(left[firsts[run] :][: rules.memory]) + floors[0]
        rr = robust_power(right[firsts[run] :][: rules.memory]) + floors[other]
        lr, last[0], last[1] = 0.0, -1, -1
        for first in range(firsts[run], stops[run], SINGLE_LANES):
            scales = 1 / np.sqrt(ll), 1 / np.sqrt(rr)
            a, b = load(left, first) * scales[0], load(right, first) * scales[1]
            coherence = lr * scales[0] * scales[1]
            weight = other / (1 + _UNSHARED - min(coherence**2, 1))
            a_alone = a - coherence * b
            b_alone = b - coherence * a
            one = larger(a * a, weight * a_alone * a_alone)
            two = larger(b * b, weight * b_alone * b_alone)
            if largest(larger(one, two)) > limit:
                store(squares, (0, 0), one)
                store(squares, (1, 0), two)
                for channel in range(len(errors)):
                    for t in range(SINGLE_LANES):
                        if squares[channel, t] > limit:
                            row = _note(
                                found,
                                strength,
                                count,
                                last[channel],
                                channel,
                                first + t,
                                squares[channel, t],
                                rules,
                            )
                            last[channel], count = row, max(count, row + 1)
                a = if_above(one, limit, smaller(larger(a, -_ALARM_HEIGHT), _ALARM_HEIGHT), a)
                b = if_above(two, limit, smaller(larger(b, -_ALARM_HEIGHT), _ALARM_HEIGHT), b)
            lr += share * (total(a * b) / (SINGLE_LANES * scales[0] * scales[1]) - lr)
            ll += share * (ll * total(a * a) / SINGLE_LANES + floors[0] - ll)
            rr += share * (rr * total(b * b) / SINGLE_LANES + floors[other] - rr)
    return found[:count], strength[:count]


@lean_kernel
def _note(
    found: Ints,
    strength: Floats,
    count: int,
    row: int,
    channel: int,
    frame: int,
    square: float,
    rules: _Rules,
) -> int:
    """Add an outlier to its channel's last alarm, `row`, or begin a new one. Returns which it is in."""
    if row < 0 or frame > found[row, 2] + rules.gap or frame >= found[row, 1] + rules.longest:
        row = count
        found[row, 0] = channel
        found[row, 1] = frame
        strength[row] = 0.0
    found[row, 2], strength[row] = frame + 1, max(strength[row], np.sqrt(square))
    return row


@lean_kernel
def _mark_pitched(
    errors: Singles2,
    channel: Ints1,
    start: Ints1,
    stop: Ints1,
    longest_period: int,
    scratch: Singles1,
    out: Bools1,
) -> None:
    for row in range(len(out)):
        error = errors[channel[row]]
        first = start[row] + loudest(error[start[row] : stop[row]]) - PULSE_LEAD
        _, once, twice = recurrence(error, first, PULSE_FRAMES, -PULSE_FRAMES, -longest_period, scratch)
        out[row] = min(once, twice) > _PREDICTED
