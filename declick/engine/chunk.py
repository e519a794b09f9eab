"""One or two channels of audio, as the stages see them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.judge.density import Extent
from declick.models.floor import model_floor
from declick.models.vectors import singles
from declick.repair import ends
from declick.runtime.arrays import Floats, Singles


@dataclass(frozen=True)
class Chunk:
    """`audio` is channels by frames, and every table that the stages hand on counts its frames.

    The recording lies from `first` to `last`. Outside, `audio` gives the models the neighbours that they
    expect. On a stream `first` may be negative: verdicts are remembered for longer than samples.
    """

    audio: Floats
    form: AudioFormat
    first: int
    last: int
    floor: float  # the power of a white noise that the models assume

    @classmethod
    def of(cls, recorded: Floats, form: AudioFormat) -> "Chunk":
        """`recorded` between margins, which are silent until it is `continued`."""
        margin = ends.margin(form)
        audio = np.pad(recorded, ((0, 0), (margin, margin)))
        return cls(audio, form, margin, margin + recorded.shape[1], model_floor(recorded, form))

    @cached_property
    def singles(self) -> Singles:
        """The audio as the detector and the judge hear it."""
        return singles(self.audio)

    @property
    def extent(self) -> Extent:
        return Extent(self.form.rate, len(self.audio), self.first, self.last)

    @property
    def recorded(self) -> Floats:
        return self.inside(self.audio)

    def inside(self, audio: Floats) -> Floats:
        return audio[:, self.first : self.last]

    def holding(self, recorded: Floats) -> "Chunk":
        """The same chunk with other samples between its margins."""
        audio = self.audio.copy()
        self.inside(audio)[:] = recorded
        return replace(self, audio=audio)

    def continued(self) -> "Chunk":
        """The margins filled with music that could have been there."""
        return replace(self, audio=ends.extended(self.recorded, self.first, self.first))

    def from_recording(self, rows: Alarms) -> Alarms:
        return rows.shifted(self.first)

    def to_recording(self, rows: Alarms) -> Alarms:
        return rows.shifted(-self.first)

    def cropped(self, music: Floats, rows: Alarms) -> tuple[Floats, Alarms]:
        """A result without the margins, counted from the recording's first frame."""
        return self.inside(music), self.to_recording(rows.clipped(self.first, self.last))
