"""What every kind of damage has to say of itself: how it is found, how it is mended, and when it is on."""

from dataclasses import dataclass, field, replace

import numpy as np

from declick.alarms import Alarms, Kind
from declick.audio_format import AudioFormat
from declick.clicks.suspects import Suspects
from declick.repair.spans import filled
from declick.runtime.arrays import Bools, Floats
from declick.settings import Method, Settings

OFFLINE = (Method.JUDGED, Method.PLAIN, Method.DIGITAL)


@dataclass(frozen=True)
class Work:
    """One or two channels of a chunk, by frames, on their way down the table."""

    audio: Floats  # as it is mended so far
    form: AudioFormat
    settings: Settings
    rows: Alarms = field(default_factory=Alarms)  # that were found so far
    # These two are known once the gaps are filled.
    gapless: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # the audio as it was then
    suspects: Suspects | None = None  # the clicks that were found in that, or that a log names

    def mended(self, audio: Floats, rows: Alarms) -> "Work":
        """Return the work with these further `rows`. Only their repairs are taken from `audio`."""
        result = self.audio.copy()
        where = rows.repaired.samples()
        result[where] = audio[where]
        return replace(self, audio=result, rows=Alarms.chain([self.rows, rows]))

    def noting(self, rows: Alarms) -> "Work":
        """Return the work with further `rows`, which change no sample."""
        return replace(self, rows=Alarms.chain([self.rows, rows]))


class Damage:
    """A row of the table. Most kinds need only `find`, and `mend` if their samples are not simply lost."""

    name: str  # as the manual has it
    kinds: tuple[Kind, ...]  # of its rows in the log
    methods: tuple[Method, ...]  # that can repair it
    switch: str | None = None  # the setting that turns it on, if it is not always on
    is_mended_unlisted: bool = False  # even a log's repairs cannot be made around it
    may_pass_full_scale: bool = False

    def is_on(self, settings: Settings) -> bool:
        """Return whether a restoration with `settings` repairs it."""
        return settings.method in self.methods and (self.switch is None or settings.value(self.switch))

    def longest_ms(self, settings: Settings) -> float | None:
        """Return the length of the longest such damage that is repaired, or None if there is no limit."""
        return None

    def find(self, work: Work) -> Alarms:
        """Return the rows of this damage in `work.audio`."""
        raise NotImplementedError

    def mend(self, work: Work, rows: Alarms) -> Work:
        """Return `work` with `rows` repaired. They were found just now, or come from a log."""
        return work.mended(filled(work.audio, rows, work.form, work.settings.repair), rows)

    def restore(self, work: Work) -> Work:
        """Return `work` with this damage found and repaired, if it is on."""
        rows = self.find(work) if self.is_on(work.settings) else Alarms()
        return self.mend(work, rows) if len(rows) else work

    def claim(self, work: Work, listed: Alarms) -> tuple[Alarms, Alarms]:
        """Split the repairs that a log has `listed` into those to `mend` as this kind, and the others."""
        own = np.isin(listed.kind, self.kinds)
        return listed[own], listed[~own]

    def is_smooth(self, rows: Alarms, form: AudioFormat) -> Bools:
        """Return which `rows` stand for a slow wave of this kind, within which other repairs may lie."""
        return np.zeros(len(rows), np.bool_)

    def consistent(self, rows: Alarms) -> Alarms:
        """Return an edited log's `rows`, less the repairs of this kind that the edits leave without sense."""
        return rows
