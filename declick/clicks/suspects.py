"""The clicks of one or two channels as they stand before the repair, whether searched for or listed."""

from dataclasses import dataclass, field, replace

import numpy as np

from declick.alarms import Action, Alarms
from declick.clicks.events import Events
from declick.clicks.verdicts import Timeline, Verdicts
from declick.models.whitening import Noise
from declick.runtime.arrays import Bools, Singles
from declick.signal.chunk import Chunk
from declick.signal.transfer import Transfer


@dataclass(frozen=True)
class Suspects:
    """All tables count the frames of `chunk`, which is the audio as `transfer` makes it plain."""

    transfer: Transfer
    chunk: Chunk
    noises: list[Noise]  # at each rate of the pyramid
    events: Events
    rows: Alarms  # one for each event, with its confidence, kind and action. Music is `REJECTED`
    table: Singles = field(default_factory=lambda: np.zeros((0, 0), np.float32))  # the decision's inputs
    too_long: Alarms = field(default_factory=Alarms)  # bursts that the search cannot take
    bursts: Alarms = field(default_factory=Alarms)  # loud events, with the confidence that the arm rings
    scratches: Alarms = field(default_factory=Alarms)  # the bursts of rings, each to be repaired as one

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.events.spans, self.table, 0, self.chunk.audio.shape[1])

    def decided(self, verdicts: Verdicts) -> "Suspects":
        """Return the suspects with the `verdicts` on their events."""
        return replace(self, rows=verdicts.rows, bursts=verdicts.bursts)

    @property
    def passed(self) -> Bools:
        """Whether each event is to be repaired."""
        return np.asarray(self.rows.action == Action.REPAIRED)

    @property
    def spans(self) -> Alarms:
        """What is to be repaired, in each channel that it reaches."""
        return Alarms.chain([self.events.by_channel(self.rows, self.passed), self.scratches])

    def in_recording(self, rows: Alarms) -> Alarms:
        """Return `rows` in the recording's own frames."""
        return self.transfer.to_recording(
            self.chunk.to_recording(rows.clipped(self.chunk.first, self.chunk.last))
        )

    def in_chunk(self, rows: Alarms) -> Alarms:
        """Return the recording's `rows` in the frames of the chunk."""
        return self.chunk.from_recording(self.transfer.to_plain(rows))
