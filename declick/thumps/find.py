"""The rows of the scratches that the judge has found: a burst, and the ring of the tone arm after it."""

import numpy as np

from declick.alarms import Action, Alarms, Kind, Pattern, Stage
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats
from declick.thumps.ring import fit_rings

_SHARED = 0.2  # the other channel rings too if its ring has this share of the size


def scratch_rows(audio: Floats, bursts: Alarms, form: AudioFormat) -> Alarms:
    """For each of `bursts`, a click row and a row of its own kind in each channel that rings."""
    bursts = bursts.clipped(0, audio.shape[1]).replace(
        stage=Stage.SCRATCH, pattern=Pattern.NONE, action=Action.REPAIRED
    )
    tables, rings = [], fit_rings(audio, [(row.start, row.stop) for row in bursts], form)
    for number, ring in enumerate(rings):
        ringing = np.flatnonzero(ring.sizes > _SHARED * ring.sizes.max())
        rows = bursts[np.full(len(ringing), number)].replace(channel=ringing)
        tables += [
            rows.replace(kind=Kind.CLICK),
            rows.replace(stop=rows.start + form.frames(ring.duration_ms)),
        ]
    return Alarms.join(tables).clipped(0, audio.shape[1])
