"""The papers' detection: forward, backward, and their fusion."""

from dataclasses import dataclass

from declick.alarms import Alarms
from declick.arrays import Floats
from declick.audio_format import AudioFormat
from declick.detect.forward import scan_forward
from declick.detect.fusion import extend, fuse
from declick.models.track import Track
from declick.settings.detector import DetectorSettings


@dataclass(frozen=True)
class Detection:
    """The alarms, and the models of each direction that ran. Backward tracks count frames from the end."""

    alarms: Alarms
    forward: list[Track]
    backward: list[Track]


def find_alarms(audio: Floats, form: AudioFormat, settings: DetectorSettings, sensitivity: float) -> Alarms:
    """The fused alarms of finite `audio`, channels by frames, with their patterns and strengths."""
    return detect(audio, form, settings, sensitivity).alarms


def detect(audio: Floats, form: AudioFormat, settings: DetectorSettings, sensitivity: float) -> Detection:
    frames = audio.shape[1]
    extension = form.frames(settings.extension_ms) if settings.extension_ms else 0

    def run(direction: str, oriented: Floats) -> tuple[Alarms, list[Track]]:
        if settings.direction not in (direction, "both"):
            return Alarms(), []
        scan = scan_forward(oriented, form, settings, sensitivity)
        return extend(scan.alarms, extension, settings.order), scan.tracks

    forward, forward_tracks = run("forward", audio)
    backward, backward_tracks = run("backward", audio[:, ::-1])
    backward = mirrored(backward, frames)
    if settings.direction == "both":
        alarms = fuse(
            forward, backward, settings.fusion, order=settings.order, extension=extension, frames=frames
        )
    else:
        alarms = Alarms.join([forward, backward])
    return Detection(alarms, forward_tracks, backward_tracks)


def mirrored(alarms: Alarms, frames: int) -> Alarms:
    """The same alarms in the reversed audio."""
    return alarms.replace(start=frames - alarms.stop, stop=frames - alarms.start)
