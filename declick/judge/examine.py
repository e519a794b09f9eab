"""From audio to events, each with all the evidence on which it will be decided."""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms, Pattern, Stage
from declick.judge import decision, inputs, network, pulses, repeats
from declick.judge.events import Events, find_events
from declick.judge.trial import AT, try_repairs
from declick.judge.view import View
from declick.models.network import Layers
from declick.runtime.arrays import Floats, Ints, Singles
from declick.thumps.ratio import ring_ratios

_COMPARED = 96  # events of a chunk, the largest, are compared with each other and tested for a ring
_PULSES = 25  # and so many a second for a pitch
_WIDE_S = 0.0008  # an event this long is a pop
_SPARE = 2, 4  # frames before and after an event, in its trial
_PEAKS = np.array(
    [
        [inputs.NAMES[0].index(f"envelope.{name}.left") + axis for axis in range(4)]
        for name in decision.ENVELOPES
    ]
)
_PATTERN_GROUPS = np.array(
    [(pattern.label if pattern.label[:1] == "C" else pattern.label[:1]) or "none" for pattern in Pattern]
)
_PATTERN_FLAGS = _PATTERN_GROUPS[:, None] == [
    name[8:] for name in decision.NAMES if name.startswith("pattern.")
]


@dataclass(frozen=True)
class Findings:
    """Counted in the frames of the view."""

    rows: Alarms  # one for each channel of each event
    event: Ints  # of each row
    peaks: Ints  # of each event
    table: Singles  # events by the decision's inputs
    tried: Alarms  # each event's trial
    mended: Floats  # the audio after the trials


def examine(view: View, layers: Layers, *, compare: bool = True) -> Findings | None:
    """None if there is no event. Without `compare`, no event is searched for its returns."""
    tables = inputs.tables(view)
    verdicts = network.verdicts(layers, tables)
    odds = verdicts.damaged.reshape(-1, 2)
    events = find_events(odds if len(view.audio) == 2 else odds.mean(axis=1, keepdims=True), view.inside)
    if not len(events.start):
        return None
    event, channel = np.nonzero(events.channels)
    rows = _described(Alarms.of(channel, events.start[event], events.stop[event]), view)
    leader = np.lexsort((-rows.strength, event))[np.searchsorted(event, np.arange(len(events.start)))]
    tried = rows[leader].replace(
        start=np.maximum(events.start - _SPARE[0], 0),
        stop=np.minimum(events.stop + _SPARE[1], view.audio.shape[1]),
    )
    trials = try_repairs(view.audio, tried, rows, view.floor)

    steps = events.peak // inputs.STEPS[0]
    bounds = np.ravel([events.start, events.stop], "F").clip(max=len(view.audio[0]) - 1) // inputs.STEPS[0]
    peaks = np.maximum.reduceat(tables[0][:, : _PEAKS.max() + 1], bounds)[::2][:, _PEAKS]
    ring, returns = np.zeros(len(steps)), np.zeros((len(steps), len(repeats.NAMES)))
    chances, periodic = _chances(events), np.zeros((len(steps), len(pulses.NAMES)))
    size = 3 * (trials.evidence[:, AT.energy] + trials.evidence[:, AT.slope] / 2) + np.log(chances)
    largest = np.argsort(-size, kind="stable")
    top = largest[: round(_PULSES * (view.audio.shape[1] / view.rate + 0.5))]
    periodic[top] = pulses.pulses(view.audio, trials.mended, tried[top], view.rate)
    if compare:
        top = np.sort(largest[:_COMPARED])
        returns[top] = repeats.repeats(
            view.audio, events.peak[top], events.stop[top], chances[top], view.rate
        )
        ring[top] = np.sqrt(
            ring_ratios(view.audio, tried.channel[top], tried.start[top], tried.stop[top], view.rate).clip(
                0, 9
            )
        )
    table = np.column_stack(
        [
            *(
                values / 3
                for values in (
                    events.odds.max(axis=1),
                    events.odds.min(axis=1),
                    events.mean_odds,
                    verdicts.thump[steps],
                )
            ),
            np.log(events.stop - events.start) - 3,
            np.full(len(steps), len(view.audio) - 1),
            np.full(len(steps), np.log(view.rate / 44100)),
            ring,
            np.dstack([peaks[:, :, :2].max(axis=2), peaks[:, :, 2:]]).reshape(len(steps), -1) / 2,
            _PATTERN_FLAGS[tried.pattern],
            trials.evidence,
            periodic,
            returns,
            *(np.arcsinh(verdicts.features[scale][steps >> 2 * scale]) / 2 for scale in decision.SCALES),
        ]
    )
    return Findings(rows, event, events.peak, table.astype(np.float32), tried, trials.mended)


def _chances(events: Events) -> Floats:
    return np.asarray(1 / (1 + np.exp(-events.odds.max(axis=1).astype(np.float64))))


def _described(rows: Alarms, view: View) -> Alarms:
    """`rows` with their strength, and with the pattern of the detectors' alarm if there is one."""
    where, lengths = rows.samples(), rows.stop - rows.start
    errors = np.maximum(np.abs(view.errors.forward[where]), np.abs(view.errors.matched[where]))
    alarm = rows.overlapping(view.found.fused)
    unseen = np.where(lengths > _WIDE_S * view.rate, Stage.COARSE_LOOK, Stage.SECOND_LOOK)
    return rows.replace(
        strength=np.maximum.reduceat(errors, np.cumsum(lengths) - lengths),
        pattern=np.append(view.found.fused.pattern, Pattern.NONE)[alarm],
        stage=np.where(alarm >= 0, Stage.DETECTOR, unseen),
    )
