"""One or two channels of audio, as the stages see them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.models.floor import Floor
from declick.runtime.arrays import Floats
from declick.signal import ends


@dataclass(frozen=True)
class Chunk:
    """`audio` is channels by frames, and every table that the stages hand on counts its frames.

    The recording lies from `first` to `last`. Outside, `audio` gives the models the neighbours that they
    expect.
    """

    audio: Floats
    form: AudioFormat
    first: int
    last: int
    floor: Floor
    since: int = 0  # the frame before which all is settled

    @classmethod
    def of(cls, recorded: Floats, form: AudioFormat, gains: ArrayLike = 1.0) -> "Chunk":
        """Return `recorded` between margins, which are silent until it is `continued`. It has had `gains`."""
        margin = ends.margin(form)
        floor = Floor.of(recorded, form.noise_floor * np.square(gains))._replace(first=margin)
        return cls(
            np.pad(recorded, ((0, 0), (margin, margin))), form, margin, margin + recorded.shape[1], floor
        )

    @property
    def recorded(self) -> Floats:
        return self.inside(self.audio)

    def inside(self, audio: Floats) -> Floats:
        return audio[:, self.first : self.last]

    def holding(self, recorded: Floats) -> "Chunk":
        """Return the same chunk with other samples between its margins."""
        audio = self.audio.copy()
        self.inside(audio)[:] = recorded
        return replace(self, audio=audio)

    def continued(self) -> "Chunk":
        """Return the chunk with its margins filled with music that could have been there."""
        return replace(self, audio=ends.extended(self.recorded, self.first, self.first))

    def from_recording(self, rows: Alarms) -> Alarms:
        return rows.shifted(self.first)

    def to_recording(self, rows: Alarms) -> Alarms:
        return rows.shifted(-self.first)
