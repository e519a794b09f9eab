"""One chunk in, one chunk and its alarms out. Audio is channels by frames."""

import numpy as np

from declick.alarms import Alarms
from declick.arrays import Floats
from declick.audio_format import AudioFormat
from declick.settings import Settings


def restore_chunk(audio: Floats, form: AudioFormat, settings: Settings) -> tuple[Floats, Alarms]:
    """Find and repair the damage, by its fourth difference."""
    curvature = np.abs(np.diff(np.nan_to_num(audio), 4, axis=1)) if audio.shape[1] > 4 else np.ones((1, 1))
    level = np.median(curvature, axis=1, keepdims=True) + form.step
    channel, at = np.nonzero(curvature > 30 * level)
    loud = Alarms.of(channel, at, at + 5).mask(*audio.shape)
    channel, edges = np.nonzero(np.diff(loud, axis=1, prepend=False, append=False))
    spans = Alarms.of(channel[::2], edges[::2], edges[1::2], strength=30.0)
    return repair_chunk(audio, spans, form, settings)


def repair_chunk(
    audio: Floats, spans: Alarms, form: AudioFormat, settings: Settings
) -> tuple[Floats, Alarms]:
    """Repair exactly `spans`, with straight lines."""
    spans = Alarms.join([spans.clipped(0, audio.shape[1])])
    restored = audio.copy()
    for samples, damaged in zip(
        restored, spans.repaired.mask(*audio.shape) | ~np.isfinite(audio), strict=True
    ):
        if not damaged.all():
            line = np.interp(np.flatnonzero(damaged), np.flatnonzero(~damaged), samples[~damaged])
            samples[damaged] = form.quantise(line)
    return restored, spans
