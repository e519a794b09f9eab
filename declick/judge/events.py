"""Gathers the spans into events, each with all the evidence on which it is decided.

A pop in both channels is one event.
"""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms, ranges
from declick.audio_format import AudioFormat
from declick.judge import envelopes, high_order, inputs, repeats
from declick.judge.budget import is_over_budget
from declick.judge.passes import PROGRAMME_STEP, Findings, Hearing
from declick.models.inputs import each
from declick.runtime.arrays import Floats, Ints, Singles
from declick.thumps import suspects

_OWN = (
    *("length", "energy", "channels", "stereo", "rate", "is_pop", "high_order", "whole"),
    *("span_confidence", "span_odds", "least_odds", "on_earlier_event"),
)
_GROUPS = (_OWN, each("span", inputs.NAMES), high_order.NAMES, envelopes.NAMES, repeats.NAMES, suspects.NAMES)
NAMES = tuple(name for group in _GROUPS for name in group)
_BOUNDS = np.cumsum([len(group) for group in _GROUPS])[:-1]


@dataclass(frozen=True)
class Events:
    """In order of time."""

    spans: Alarms  # one row for each event, whatever its channels
    damage: Floats  # channels by frames: each one's estimate, one after another
    table: Singles  # events by `NAMES`
    rows: Alarms  # the spans in each channel
    event: Ints  # of each of those
    bursts: Alarms  # for each event, the burst around it if that was tested for a ring; else it is empty

    def subtracted(self, audio: Floats, which: Ints) -> Floats:
        """`audio` less the estimates of the events `which`."""
        lengths = self.spans.stop - self.spans.start
        stops, spans = np.cumsum(lengths)[which], self.spans[which]
        music, columns = audio.copy(), ranges(stops - lengths[which], stops)
        for samples, damage in zip(music, self.damage, strict=True):
            np.subtract.at(samples, ranges(spans.start, spans.stop), damage[columns])
        return music


def gather(hearing: Hearing, found: Findings, form: AudioFormat, *, whole: bool = True) -> Events | None:
    """None if there is no event. `whole`: the audio around the events is known, as it is not on a stream."""
    audio, likely = hearing.audio, found.alarms[found.likely]
    spans = earlier = likely.replace(channel=0).merged()
    where, close = ranges(spans.start, spans.stop), None
    damage = audio[:, where] - found.repaired[:, where]
    rows, event = likely, likely.replace(channel=0).overlapping(spans)
    if hearing.settings.judge.coarse_looks and not is_over_budget(found.alarms, form.rate, audio.size):
        pops, more, close = high_order.look_closely(hearing, found, spans)
        firsts = np.cumsum(pops.stop - pops.start) - (pops.stop - pops.start)
        channel, pop = np.nonzero(np.add.reduceat(more**2, firsts, axis=1))
        rows, event = Alarms.chain([rows, pops[pop].replace(channel=channel)]), np.append(event, len(spans) + pop)
        spans, damage = Alarms.chain([spans, pops]), np.hstack([damage, more])
    if not len(spans):
        return None

    lengths, order = spans.stop - spans.start, np.argsort(spans.start, kind="stable")
    damage = damage[:, ranges((np.cumsum(lengths) - lengths)[order], np.cumsum(lengths)[order])]
    spans, lengths, event, is_pop = spans[order], lengths[order], np.argsort(order)[event], order >= len(earlier)
    firsts, table = np.cumsum(lengths) - lengths, np.zeros((len(spans), len(NAMES)), np.float32)
    energies = np.add.reduceat(damage**2, firsts, axis=1) + 1e-30
    spans = spans.replace(channel=energies.argmax(axis=0), energy=energies.sum(axis=0) / form.rate)
    own, of_span, of_model, levels, returns, rings = np.split(table, _BOUNDS, axis=1)

    leader = _leaders(spans, found.alarms)
    of_span[leader >= 0] = found.features[leader[leader >= 0]]
    least = np.full(len(spans), np.inf)
    np.minimum.at(least, event, rows.log_odds.clip(-3, 8))
    columns = {
        "length": np.log(lengths),
        "energy": np.log(spans.energy / (np.var(audio[:, ::PROGRAMME_STEP]) + hearing.floor)),
        "channels": (energies > 1e-30).sum(axis=0),
        "stereo": len(audio) - 1,
        "rate": np.log(form.rate / 44100),
        "is_pop": is_pop,
        "high_order": close is not None,
        "whole": whole,
        "span_confidence": np.append(found.alarms.confidence, 0.0)[leader],
        "span_odds": np.append(found.alarms.log_odds.clip(-8, 8), 0.0)[leader],
        "least_odds": least * ~is_pop,
        "on_earlier_event": is_pop & (spans.replace(channel=0).overlapping(earlier) >= 0),
    }
    own[:] = np.transpose(np.broadcast_arrays(*(columns[name] for name in _OWN)))
    if close is not None:
        of_model[:] = close[order]
    events = Events(spans, damage, table, rows, event, spans.replace(stop=spans.start))
    if not whole:
        return events
    music, power = events.subtracted(audio, np.arange(len(spans))), energies.sum(axis=0) / lengths
    levels[:] = envelopes.envelopes(music, spans.start, spans.stop, power, form.rate)
    returns[:] = repeats.repeats(audio, spans, damage, form.rate)
    if not hearing.settings.thump.enabled:
        return events
    bursts, rings[:] = suspects.suspects(audio, found.repaired, spans, damage, form, hearing.settings.thump)
    return Events(spans, damage, table, rows, event, bursts)


def _leaders(events: Alarms, spans: Alarms) -> Ints:
    """For each event the likeliest of `spans` that it overlaps, in either channel, or -1."""
    order = np.argsort(spans.confidence, kind="stable")
    best = np.full(max(events.stop.max(), spans.stop.max(initial=0)), -1, np.int32)
    ranks = np.repeat(np.arange(len(spans), dtype=np.int32), (spans.stop - spans.start)[order])
    np.maximum.at(best, ranges(spans.start[order], spans.stop[order]), ranks)
    lengths = events.stop - events.start
    rank = np.maximum.reduceat(best[ranges(events.start, events.stop)], np.cumsum(lengths) - lengths)
    return np.asarray(np.append(order, -1)[rank])
