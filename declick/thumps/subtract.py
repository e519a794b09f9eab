"""Subtracts the ring of the tone arm from the spans of thump rows."""

import numpy as np

from declick.alarms import RINGS, Alarms, Kind
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats
from declick.thumps.ring import fit_rings


def subtract_thumps(audio: Floats, rows: Alarms, form: AudioFormat) -> Floats:
    """One or two channels by frames, less the ring of each thump row. Other samples are kept.

    A ring begins with its row. The clicks are not yet repaired, and their rows say how long each burst is.
    """
    thumps, clicks = rows.of_kind(*RINGS).clipped(0, audio.shape[1]), rows.of_kind(Kind.CLICK)
    if not len(thumps):
        return audio
    starts = np.unique(thumps.start).tolist()
    bursts = [(start, clicks.stop[clicks.start <= start].max(initial=start)) for start in starts]
    rings = dict(zip(starts, fit_rings(audio, bursts, form), strict=True))
    # A row that is given twice counts once, at its greatest length.
    stops = {(row.channel, row.start): row.stop for row in thumps[np.argsort(thumps.stop)]}
    calmed = audio.copy()
    for (channel, start), stop in stops.items():
        calmed[channel, start:stop] -= rings[start].drawn(stop - start, form)[channel]
    return calmed
