"""The forward detector: sets up the chosen model, runs it over the audio and collects what it found."""

import math
import sys
from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.models.ewls import dithered, start_ewls
from declick.models.track import Track
from declick.papers.follow import Rules
from declick.papers.recursive import scan_recursive
from declick.papers.windowed import PitchSearch, Tracker, scan_windowed
from declick.runtime.arrays import Floats
from declick.settings.detector import DetectorSettings

HOP_MS = 3.0  # between two fits of a windowed model
RECORD_MS = 1.0  # between two records of a recursive model
WARM_UP_MS = 100.0  # long enough for the error variance to fall from the music's level to the residual's
SHORTEST_PERIOD_MS, LONGEST_PERIOD_MS = 0.9, 27.2  # the SAR paper's 20 to 600 samples at 22.05 kHz
PITCH_WINDOW_MS = 14.0
LEAST_LEVEL_MEMORY = 16  # frames for each channel, or the error's covariance is mostly noise


@dataclass(frozen=True)
class Scan:
    """One direction's alarms, and the models that it used: one track for each group of channels."""

    alarms: Alarms
    tracks: list[Track]


def scan_forward(audio: Floats, form: AudioFormat, settings: DetectorSettings, sensitivity: float) -> Scan:
    """Detect with `audio`'s past alone. The alarms are not extended yet."""
    width = len(audio) if settings.model == "var" else 1
    joint = settings.joint and width > 1
    rules = Rules(
        limit=_limit(threshold_at(settings, sensitivity), width if joint else 1),
        order=settings.order,
        longest=form.frames(settings.longest_ms),
        feedback=settings.feedback,
        semi_causal=settings.semi_causal,
        joint=joint,
    )
    scan = _scan_windowed if settings.model in ("ar", "sar") else _scan_recursive
    scans = [
        scan(audio[first : first + width], form, settings, rules) for first in range(0, len(audio), width)
    ]
    alarms = Alarms.join(
        found.replace(channel=found.channel + n * width) for n, (found, _) in enumerate(scans)
    )
    return Scan(alarms, [track for _, track in scans])


def threshold_at(settings: DetectorSettings, sensitivity: float) -> float:
    """Return μ. Sensitivity moves it gently and never under 2, below which the music is one long alarm."""
    return 2.0 + (settings.threshold - 2.0) / math.sqrt(sensitivity)


def _limit(threshold: float, channels: int) -> float:
    """μ², as in the paper. A joint test of more than two channels gets stereo's rate of false alarms."""
    if channels <= 2:
        return threshold**2
    from scipy.special import chdtri

    return float(chdtri(channels, max(math.exp(-(threshold**2) / 2), sys.float_info.min)))


def _scan_windowed(
    audio: Floats, form: AudioFormat, settings: DetectorSettings, rules: Rules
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
            search = PitchSearch._make((*lengths, part.copy(), *np.zeros((2, len(part))), np.zeros(2)))
        track = Track.blank(len(part), 1, rules.order, hop)
        found = np.empty((len(part) // (rules.order + 1) + 1, 3))
        count = scan_windowed(
            part.copy(), tracker, search, rules, track.taps, track.levels, track.pitches, found
        )
        return Alarms.of(0, found[:count, 0], found[:count, 1], strength=found[:count, 2]), track

    # An AR model reads the same both ways, so running up to the start from behind leaves it ready there.
    scan(audio[0, : form.frames(WARM_UP_MS)][::-1])
    return scan(audio[0])


def _scan_recursive(
    audio: Floats, form: AudioFormat, settings: DetectorSettings, rules: Rules
) -> tuple[Alarms, Track]:
    channels = len(audio)
    floor = form.noise_floor
    state = start_ewls(channels, rules.order, form.frames(settings.memory_ms))
    forgetting = math.exp(-1 / max(form.frames(settings.level_memory_ms), LEAST_LEVEL_MEMORY * channels))
    noise = floor * np.eye(channels)
    hop = max(form.frames(RECORD_MS), channels * rules.order)

    def scan(part: Floats) -> tuple[Alarms, Track]:
        track = Track.blank(len(part) // channels, channels, rules.order, hop)
        found = np.empty((len(part) // (rules.order + 1) + channels, 4))
        count = scan_recursive(
            part, state, noise, forgetting, floor, rules, hop, track.taps, track.levels, found
        )
        start, stop, strength, channel = found[:count].T
        return Alarms.of(channel, start, stop, strength=strength), track

    # A vector model differs backward in time, so it is warmed up by a first reading of the beginning.
    samples = dithered(audio.T, floor, np.random.default_rng(0))
    scan(samples[: channels * form.frames(WARM_UP_MS)])
    return scan(samples)
