"""Samples of a float file that are no numbers, or infinite."""

from dataclasses import replace

import numpy as np

from declick.alarms import Alarms, Kind, Stage, runs_of
from declick.damage.kind import Damage, Work
from declick.settings import Method

_LARGEST_SAMPLE = 2.0**40  # a larger value is garbage, like infinity
_GAP = 4  # frames; nearer ones share a row, or the log could have one for every second sample
_MOST_LIVE = 256  # samples in live audio's window; more are only bridged, as solving for them would stall it


class Invalid(Damage):
    name = "NaN and infinite samples"
    kinds = (Kind.INVALID,)
    methods = tuple(Method)
    is_mended_unlisted = True

    def find(self, work: Work) -> Alarms:
        if not work.form.floating or (valid := np.abs(work.audio) <= _LARGEST_SAMPLE).all():
            return Alarms()
        return runs_of(~valid, kind=Kind.INVALID, stage=Stage.INPUT_CHECK)

    def mend(self, work: Work, rows: Alarms) -> Work:
        lost = rows.mask(*work.audio.shape)
        settings = work.settings
        if settings.method is Method.LIVE and np.count_nonzero(lost) > _MOST_LIVE:
            settings = settings.updated({"repair.steps": 0})
        finite = replace(work, audio=np.where(lost, 0.0, work.audio), settings=settings)
        return work.mended(super().mend(finite, rows).audio, rows.merged(_GAP))
