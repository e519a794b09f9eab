"""Gives the first and last samples of a recording the neighbours that every model expects."""

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.repair.bridge import continuation
from declick.runtime.arrays import Floats

_MARGIN_MS = 34  # the passes' guard down to 3 kHz, and the reach of the longest model
_LEAST_MARGIN = 640
_NEAR = 48  # frames from an end, within which a click would ring on in the continuation
_STRONG = 8.0


def margin(form: AudioFormat) -> int:
    return max(form.frames(_MARGIN_MS), _LEAST_MARGIN)


def extended(audio: Floats, alarms: Alarms, margin: int) -> Floats:
    """`audio`, channels by frames, continued for `margin` frames at both ends from inside strong alarms."""
    channels, frames = audio.shape
    out = np.empty((channels, frames + 2 * margin))
    out[:, margin:-margin] = audio
    strong = alarms[alarms.strength >= _STRONG]
    for channel, samples in enumerate(audio):
        own = strong[strong.channel == channel]
        head = min(own.stop[own.start < _NEAR].max(initial=0), frames // 2)
        tail = min(frames - own.start[own.stop > frames - _NEAR].min(initial=frames), frames // 2)
        out[channel, :margin] = continuation(samples[head:][::-1], head + margin)[head:][::-1]
        out[channel, -margin:] = continuation(samples[: frames - tail], tail + margin)[tail:]
    return out
