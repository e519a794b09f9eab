"""Finds the ring of the tone arm after each burst that the judge takes for a scratch."""

import numpy as np

from declick.alarms import Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats
from declick.settings.thump import ThumpSettings
from declick.thumps.ring import Ring, fit_rings

_PASSAGE_MS = 150  # before a burst: the music that it must stand out from
_LEAST_EVIDENCE, _LEAST_SIZE = 5.0, 0.15  # a ring's log Bayes factor, and its size against the burst's height
# A note goes on where a ring dies: the music in the ring's band rises this much, to this share of the ring.
_NOTE_RISE, _NOTE_SHARE = 30, 0.08
_HARMLESS = 0.5  # a ring up to this size is taken even so
_SHARED = 0.2  # the other channel rings too if its ring has this share of the size


def find_thumps(audio: Floats, bursts: Alarms, form: AudioFormat, settings: ThumpSettings) -> Alarms:
    """A thump row for each of one or two channels that rings after one of `bursts`."""
    if not settings.enabled:
        return Alarms()
    events = bursts.clipped(0, audio.shape[1]).replace(channel=0).merged()
    spans = [(row.start, row.stop) for row in events if _is_high(audio, row.start, row.stop, form, settings)]
    rows = []
    for (start, stop), ring in zip(spans, fit_rings(audio, spans, form), strict=True):
        if not _rings(ring, np.ptp(audio[:, start:stop], axis=1).max() / 2):
            continue
        ringing = np.flatnonzero(ring.sizes >= _SHARED * ring.sizes.max())
        cause = events[events.start == start][0 * ringing]
        rows.append(cause.replace(channel=ringing, stop=start + form.frames(ring.duration_ms)))
    return (
        Alarms.join(rows).replace(kind=Kind.THUMP, stage=Stage.SCRATCH, pattern=0).clipped(0, audio.shape[1])
    )


def _rings(ring: Ring, height: float) -> bool:
    """Whether a burst of this `height` set `ring` off, and no note begins with it."""
    size, note = (
        ring.sizes.max() / height,
        ring.music_under > max(_NOTE_RISE * ring.music_before, _NOTE_SHARE),
    )
    return bool(ring.evidence > _LEAST_EVIDENCE and size > _LEAST_SIZE and not (note and size > _HARMLESS))


def _is_high(audio: Floats, start: int, stop: int, form: AudioFormat, settings: ThumpSettings) -> bool:
    before = audio[:, max(start - form.frames(_PASSAGE_MS), 0) : start + 1]
    music = min(before.std(), audio[:, ::31].std())
    return bool(np.abs(audio[:, start:stop] - before[:, -1:]).max() > 10 ** (settings.height_db / 20) * music)
