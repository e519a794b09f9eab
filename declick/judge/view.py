"""Brings audio to the rate at which the judge works, and runs the detectors on it."""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.detect.sparse import Detections, detect_sparse
from declick.models.rates import decimate
from declick.models.residuals import Residuals, residuals
from declick.models.subbands import HOP
from declick.runtime.arrays import Floats
from declick.settings.detector import DetectorSettings

_HIGHEST_RATE = 64_000  # what lies above its band cannot be heard, and would only cost time


@dataclass(frozen=True)
class View:
    """One or two channels with a frame for every `factor` of the recording's, which lies `inside`."""

    audio: Floats
    factor: int
    rate: float
    inside: slice
    floor: float
    errors: Residuals
    found: Detections

    @classmethod
    def of(
        cls, audio: Floats, form: AudioFormat, inside: slice, floor: float, settings: DetectorSettings
    ) -> "View":
        factor = -(-form.rate // _HIGHEST_RATE)
        lacking = -audio.shape[1] % (factor * HOP)
        audio = decimate(np.pad(audio, ((0, 0), (0, lacking)), "reflect", reflect_type="odd"), factor)
        rate, floor = form.rate / factor, floor / factor
        errors = residuals(audio, floor, form.noise_floor / factor)
        inside = slice(inside.start // factor, -(-inside.stop // factor))
        return cls(audio, factor, rate, inside, floor, errors, detect_sparse(errors, rate, settings))

    def from_recording(self, rows: Alarms) -> Alarms:
        return rows.replace(start=rows.start // self.factor, stop=-(-rows.stop // self.factor))

    def to_recording(self, rows: Alarms) -> Alarms:
        return rows.replace(start=rows.start * self.factor, stop=rows.stop * self.factor)
