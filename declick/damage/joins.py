"""The join where samples were lost. The search finds it as it does a click, and it is repaired as one."""

from dataclasses import replace

import numpy as np

from declick.alarms import Action, Alarms, Kind
from declick.damage.kind import Damage, Work
from declick.settings import Method, Settings


class Joins(Damage):
    name = "joins where samples were lost"
    kinds = (Kind.STEP,)
    methods = (Method.JUDGED,)
    switch = "mend.steps"

    def longest_ms(self, settings: Settings) -> float:
        return settings.repair.longest_ms

    def restore(self, work: Work) -> Work:
        """Leave the joins among the suspects to `Clicks`, or else mark them as noted."""
        if self.is_on(work.settings) or not work.suspects:
            return work
        rows = work.suspects.rows
        spared = (rows.kind == Kind.STEP) & (rows.action == Action.REPAIRED)
        rows = rows.replace(action=np.where(spared, Action.NOTED, rows.action))
        return replace(work, suspects=replace(work.suspects, rows=rows))

    def claim(self, work: Work, listed: Alarms) -> tuple[Alarms, Alarms]:
        return Alarms(), listed
