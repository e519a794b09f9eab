"""The forward detector: sets up the chosen model, runs it over the audio and collects what it found."""

import math
from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms
from declick.arrays import Floats
from declick.audio_format import AudioFormat
from declick.detect.follow import Rules
from declick.detect.windowed import PitchSearch, Tracker, scan_windowed
from declick.models.track import Track
from declick.settings.detector import DetectorSettings

HOP_MS = 3.0
WARM_UP_MS = 100.0  # long enough for the error variance to fall from the music's level to the residual's
SHORTEST_PERIOD_MS, LONGEST_PERIOD_MS = 0.9, 27.2  # the SAR paper's 20 to 600 samples at 22.05 kHz
PITCH_WINDOW_MS = 14.0


@dataclass(frozen=True)
class Scan:
    """One direction's alarms, and the models that it used: one track for each group of channels."""

    alarms: Alarms
    tracks: list[Track]


def scan_forward(audio: Floats, form: AudioFormat, settings: DetectorSettings, sensitivity: float) -> Scan:
    """Detect with `audio`'s past alone. The alarms are not extended yet."""
    rules = Rules(
        limit=threshold(settings, sensitivity) ** 2,
        order=settings.order,
        longest=form.frames(settings.longest_ms),
        feedback=settings.feedback,
        semi_causal=settings.semi_causal,
        joint=False,
    )
    scans = [_scan_channel(samples, form, settings, rules) for samples in audio]
    alarms = Alarms.join(alarms.replace(channel=channel) for channel, (alarms, _) in enumerate(scans))
    return Scan(alarms, [track for _, track in scans])


def threshold(settings: DetectorSettings, sensitivity: float) -> float:
    """μ. Sensitivity moves it gently and never under 2, below which the music itself is one long alarm."""
    return 2.0 + (settings.threshold - 2.0) / math.sqrt(sensitivity)


def _scan_channel(
    samples: Floats, form: AudioFormat, settings: DetectorSettings, rules: Rules
) -> tuple[Alarms, Track]:
    hop = max(form.frames(HOP_MS), 4 * rules.order)
    taper = np.hanning(2 * hop + 2)[1:-1]
    tracker = Tracker(
        taper=taper / math.sqrt(np.sum(taper**2)),
        forgetting=math.exp(-hop / form.frames(settings.memory_ms)),
        level_forgetting=math.exp(-1 / form.frames(settings.level_memory_ms)),
        floor=form.noise_floor,
        autocorrelation=np.zeros(rules.order + 1),
        noise=np.full((1, 1), form.noise_floor),
    )

    def scan(part: Floats) -> tuple[Alarms, Track]:
        search = None
        if settings.model == "sar":
            lengths = map(form.frames, (SHORTEST_PERIOD_MS, LONGEST_PERIOD_MS, PITCH_WINDOW_MS))
            search = PitchSearch._make((*lengths, np.zeros(len(part))))
        track = Track.blank(len(part), 1, rules.order, hop)
        found = np.empty((len(part) // (rules.order + 1) + 1, 3))
        count = scan_windowed(
            part.copy(), tracker, search, rules, track.taps, track.levels, track.pitches, found
        )
        return Alarms.of(0, found[:count, 0], found[:count, 1], strength=found[:count, 2]), track

    # An AR model reads the same both ways, so running up to the start from behind leaves it ready there.
    scan(samples[: form.frames(WARM_UP_MS)][::-1])
    return scan(samples)
