"""The loud bursts that may be scratches, and the evidence that the tone arm rings after them."""

import numpy as np

from declick.alarms import Alarms, Stage
from declick.audio_format import AudioFormat
from declick.models.inputs import each
from declick.runtime.arrays import Floats, Reals
from declick.settings.thump import ThumpSettings
from declick.thumps import echoes
from declick.thumps.ratio import ring_ratios
from declick.thumps.ring import fit_rings

NAMES = tuple(
    each("ring", ("tested", "ratio", "evidence", "size", "duration", "burst", "height", *echoes.NAMES))
)
_GAP_MS, _LONGEST_MS = 2.0, 12.0  # within a burst, and of it
_FAINTEST = 0.1  # of a burst's height: a lower event is no part of it
_SHARP = 0.02  # the energy of an event's slope against its own, at 44.1 kHz; a ring's onset has less
_PASSAGE_MS = 150  # before a burst: the music that it must stand out from
_MOST_PER_SECOND = 2.5  # rings are fitted


def suspects(
    audio: Reals,
    declicked: Reals,
    events: Alarms,
    damage: Floats,
    form: AudioFormat,
    settings: ThumpSettings,
) -> tuple[Alarms, Floats]:
    """For each of `events`, the burst that it is the highest part of, and `NAMES`. Most bursts are empty.

    `damage` holds the events' estimates one after another, and `declicked` is `audio` less the sure ones.
    """
    start, stop, table = events.start, events.stop, np.zeros((len(events), len(NAMES)))
    firsts = np.cumsum(stop - start) - (stop - start)
    slopes = np.add.reduceat(np.sum(np.diff(damage, prepend=0) ** 2, axis=0), firsts) * form.rate / 44100**2
    sharp = (events.stage != Stage.COARSE_LOOK) | (slopes > _SHARP * events.energy)
    heights = np.maximum.reduceat(np.abs(damage).max(axis=0), firsts) * sharp
    loudness, overall = 10 ** (settings.height_db / 20), declicked[:, ::31].std()

    begin, end, free = start.copy(), start.copy(), heights > 0
    for top in np.argsort(-heights, kind="stable")[: round(4 * _most(audio, form))].tolist():
        nearby = declicked[:, max(start[top] - form.frames(_PASSAGE_MS), 0) : start[top] + 1 : 31].std()
        if free[top] and heights[top] > loudness * min(overall, nearby):
            near = free & (np.abs(start - start[top]) < form.frames(_LONGEST_MS))
            parts = (
                events[near & (heights > _FAINTEST * heights[top])]
                .replace(channel=0)
                .merged(form.frames(_GAP_MS))
            )
            own = np.searchsorted(parts.start, start[top], "right") - 1
            begin[top], end[top], free[near] = parts.start[own], parts.stop[own], False

    tested = np.flatnonzero(end > begin)
    if len(tested):
        ratios = ring_ratios(declicked, events.channel[tested], begin[tested], end[tested], form.rate)
        best = np.sort(np.argsort(-ratios * heights[tested], kind="stable")[: round(_most(audio, form))])
        tested, ratios = tested[best], ratios[best]
        rings = fit_rings(declicked, list(zip(begin[tested], end[tested], strict=True)), form, rough=True)
        for row, ratio, ring in zip(tested, ratios, rings, strict=True):
            size, length = ring.sizes.max() / heights[row], (end[row] - begin[row]) / form.frames(1)
            logs = np.log(
                [size + 0.01, ring.duration_ms / 50 + 0.01, length, heights[row] / (overall + 1e-9)]
            )
            table[row, : -len(echoes.NAMES)] = (
                1,
                np.sqrt(np.clip(ratio, 0, 9)),
                np.arcsinh(max(ring.evidence, -30) / 5),
                *logs,
            )
        table[tested, -len(echoes.NAMES) :] = echoes.echoes(
            declicked, events.channel[tested], begin[tested], rings, form.rate
        )
    return events.replace(start=begin, stop=np.where(table[:, 0], end, begin)), table


def _most(audio: Reals, form: AudioFormat) -> float:
    return float(_MOST_PER_SECOND * (audio.shape[1] / form.rate + 1))
