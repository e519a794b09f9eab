"""The sparse vector detector: alarms where the errors of `declick.models.pulses` stand out."""

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.detect.fusion import combine, extend
from declick.models.residuals import ERROR
from declick.runtime.arrays import Floats, Ints, Singles, Singles1
from declick.runtime.compiled import kernel
from declick.settings.detector import DetectorSettings

_LEAST_POWER = 1e-4  # of the block's, for digital silence
_ALARM_POWER = 3.0  # times the level is what an outlier counts for: a click hardly raises it, a drum soon


def sparse_alarms(errors: Singles, form: AudioFormat, settings: DetectorSettings) -> Alarms:
    """The fused alarms of both directions, given `errors_of` the audio."""
    frames, extension = errors.shape[2], round(settings.extension_ms * form.rate / 1000)
    longest, memory = form.frames(settings.longest_ms), form.frames(settings.level_memory_ms)

    def run(direction: str, error: Singles) -> Alarms:
        if settings.direction not in (direction, "both"):
            return Alarms()
        tables = []
        for channel, own in enumerate(error):
            at, strength = _outliers(np.ascontiguousarray(own), settings.threshold, memory)
            tables.append(Alarms.of(channel, at, at + 1, strength=strength))
        return extend(Alarms.join(tables).merged(settings.order, longest), extension, settings.order)

    forward = run("forward", errors[ERROR.sparse_forward])
    backward = run("backward", errors[ERROR.sparse_backward, :, ::-1])
    backward = backward.replace(start=frames - backward.stop, stop=frames - backward.start)
    return combine(forward, backward, settings, extension, frames)


@kernel
def _outliers(error: Singles1, threshold: float, memory: int) -> tuple[Ints, Floats]:
    """The frames at which `error` passes `threshold` times its recent RMS, and by how many times."""
    at, strength, count, power = np.empty(len(error), np.int64), np.empty(len(error)), 0, 1.0
    for t in range(len(error)):
        square, limit = error[t] ** 2 + _LEAST_POWER, threshold**2 * power
        if square > limit:
            at[count], strength[count] = t, np.sqrt(square / power)
            count += 1
            square = _ALARM_POWER * power
        power += (square - power) / memory
    return at[:count], strength[:count]
