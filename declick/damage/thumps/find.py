"""The rings of the tone arm: found after the bursts that the decision names, or fitted to a list's rows."""

import numpy as np

from declick.alarms import RINGS, Action, Alarms, Kind, Pattern, Stage
from declick.audio_format import AudioFormat
from declick.damage.thumps.cracks import MOST_HELP
from declick.damage.thumps.music import is_music
from declick.damage.thumps.ring import Ring, fit_rings
from declick.models.network import sigmoid
from declick.runtime.arrays import Floats

_EVEN_EVIDENCE = 15.0  # a ring's log Bayes factor that speaks neither for it nor against it
_SHARED = 0.2  # the other channel rings too if its ring has this share of the size


def find_rings(audio: Floats, bursts: Alarms, form: AudioFormat) -> tuple[Alarms, dict[int, Ring]]:
    """Return the rings after `bursts`, by their first frames.

    Each has a click row for its burst and a row of its own kind, in each channel that rings.
    """
    bursts = bursts.clipped(0, audio.shape[1]).replace(
        stage=Stage.SCRATCH, pattern=Pattern.NONE, action=Action.REPAIRED
    )
    tables = []
    rings = fit_rings(audio, [(row.start, row.stop) for row in bursts], form)
    shown = np.log(np.maximum([ring.evidence for ring in rings], 1) / _EVEN_EVIDENCE)
    bursts = bursts.replace(confidence=sigmoid(bursts.log_odds + np.minimum(shown, MOST_HELP)))
    for number in np.flatnonzero((bursts.confidence > 0.5) & ~is_music(audio, bursts, rings, form)):
        ring = rings[number]
        ringing = np.flatnonzero(ring.sizes > _SHARED * ring.sizes.max())
        rows = bursts[np.full(len(ringing), number)].replace(channel=ringing)
        tables += [
            rows.replace(kind=Kind.CLICK),
            rows.replace(stop=rows.start + form.frames(ring.duration_ms)),
        ]
    return Alarms.join(tables).clipped(0, audio.shape[1]), dict(
        zip(bursts.start.tolist(), rings, strict=True)
    )


def listed_rings(audio: Floats, bursts: Alarms, form: AudioFormat) -> dict[int, Ring]:
    """Return the ring that begins with each of a log's `bursts`, by its first frame."""
    stops = {row.start: row.stop for row in Alarms.join([bursts])}
    return dict(zip(stops, fit_rings(audio, list(stops.items()), form), strict=True))


def without_rings(audio: Floats, rows: Alarms, rings: dict[int, Ring], form: AudioFormat) -> Floats:
    """Return one or two channels by frames, less the ring of each such row. Other samples are kept."""
    rows = rows.of_kind(*RINGS)
    calmed = audio.copy()
    # A row that is given twice counts once, at its greatest length.
    stops = {(row.channel, row.start): row.stop for row in rows[np.argsort(rows.stop)]}
    for (channel, start), stop in stops.items():
        calmed[channel, start:stop] -= rings[start].drawn(stop - start, form)[channel]
    return calmed
