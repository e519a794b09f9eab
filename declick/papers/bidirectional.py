"""The papers' detection: forward, backward, and their fusion."""

from dataclasses import dataclass, replace

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.clicks.detector import sparse_alarms
from declick.clicks.edges import GUARD
from declick.clicks.fusion import combine, extend
from declick.models.floor import Floor
from declick.models.recurrence import LOWEST_PITCH_HZ
from declick.models.track import Track
from declick.models.vectors import singles
from declick.models.whitening import whiten
from declick.papers.forward import scan_forward, threshold_at
from declick.runtime.arrays import Bools, Floats
from declick.settings.detector import DetectorSettings


@dataclass(frozen=True)
class Detection:
    """The alarms, and the models of each direction that ran. Backward tracks count frames from the end."""

    alarms: Alarms
    forward: list[Track]
    backward: list[Track]


def find_alarms(audio: Floats, form: AudioFormat, settings: DetectorSettings, sensitivity: float) -> Alarms:
    """Return the fused alarms of finite `audio`, channels by frames, with their patterns and strengths."""
    return detect(audio, form, settings, sensitivity).alarms


def detect(audio: Floats, form: AudioFormat, settings: DetectorSettings, sensitivity: float) -> Detection:
    """Run the detector that `settings` name over finite `audio`, channels by frames."""
    if settings.model == "sar-var":
        return _by_blocks(audio, form, settings, sensitivity)
    frames = audio.shape[1]
    extension = form.frames(settings.extension_ms) if settings.extension_ms else 0

    def run(direction: str, oriented: Floats) -> tuple[Alarms, list[Track]]:
        if settings.direction not in (direction, "both"):
            return Alarms(), []
        scan = scan_forward(oriented, form, settings, sensitivity)
        return extend(scan.alarms, extension, settings.order), scan.tracks

    forward, forward_tracks = run("forward", audio)
    backward, backward_tracks = run("backward", audio[:, ::-1])
    backward = backward.replace(start=frames - backward.stop, stop=frames - backward.start)
    alarms = combine(forward, backward, settings, extension, frames)
    if settings.model == "var" and not settings.joint and len(audio) > 1:
        apart = replace(settings, model="ar", semi_causal=False, fusion="union")
        alarms = _without_crosstalk(
            alarms, find_alarms(audio, form, apart, sensitivity).mask(*audio.shape), settings.order
        )
    return Detection(alarms, forward_tracks, backward_tracks)


def _by_blocks(audio: Floats, form: AudioFormat, settings: DetectorSettings, sensitivity: float) -> Detection:
    """Run the main path's own detector over one or two channels. Its models serve both directions."""
    if audio.shape[1] <= 2 * GUARD:
        return Detection(Alarms(), [], [])
    music = whiten(singles(audio), form.rate, Floor.of(np.ascontiguousarray(audio), form.noise_floor))
    blocks = np.ones(music.powers.shape[1], np.bool_)
    hops = music.powers.shape[1]
    threshold = threshold_at(settings, sensitivity)
    alarms = sparse_alarms(music, blocks, form.rate, settings, threshold, round(form.rate / LOWEST_PITCH_HZ))
    tracks = [
        Track(music.hop, filters[:, None, ::-1].astype(float), powers[:, None], np.zeros((hops, 2)))
        for filters, powers in zip(music.filters, music.powers, strict=True)
    ]
    return Detection(alarms.merged(), tracks, [])


def _without_crosstalk(alarms: Alarms, alone: Bools, order: int) -> Alarms:
    """Drop the alarms where another channel looks damaged `alone`, by its own past, and this one does not.

    A vector model predicts each channel from all of them. When a click's soft edge passes as clean, it
    spoils the other channels' predictions too, and they raise alarms although nothing is wrong with them.
    """
    before = np.pad(np.cumsum(alone, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    own = before[alarms.channel, alarms.stop] > before[alarms.channel, alarms.start]
    first, last = np.maximum(alarms.start - order, 0), np.minimum(alarms.stop + order, alone.shape[1])
    return alarms[own | np.all(before[:, last] == before[:, first], axis=0)]
