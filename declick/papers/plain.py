"""The papers' method with nothing added: detect, fuse, interpolate. Audio is channels by frames."""

import numpy as np

from declick.alarms import Action, Alarms
from declick.audio_format import AudioFormat
from declick.papers.bidirectional import detect
from declick.papers.least_squares import interpolate
from declick.runtime.arrays import Floats
from declick.settings import Settings


def restore_plainly(audio: Floats, form: AudioFormat, settings: Settings) -> tuple[Floats, Alarms]:
    """Replace every alarm of finite `audio`, unless it is too long. The result is not quantised."""
    found = detect(audio, form, settings.detector, settings.sensitivity)
    too_long = found.alarms.stop - found.alarms.start > form.frames(settings.repair.longest_ms)
    alarms = found.alarms.replace(action=np.where(too_long, Action.TOO_LONG, Action.REPAIRED))
    damaged = alarms.repaired.mask(*audio.shape)
    return interpolate(audio, damaged, found.forward, found.backward, settings.detector.interpolation), alarms
