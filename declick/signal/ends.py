"""Gives the first and last samples of a recording the neighbours that every model expects."""

import numpy as np

from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats
from declick.signal.bridge import continuation, unexpected_end

_MARGIN_MS = 34  # a pitch period, and the reach of the longest model
_LEAST_MARGIN = 1320  # frames: the reach of the bass's model


def margin(form: AudioFormat) -> int:
    return max(form.frames(_MARGIN_MS), _LEAST_MARGIN)


def extended(audio: Floats, before: int, after: int) -> Floats:
    """Return `audio`, channels by frames, continued at both ends."""
    return np.array(
        [np.concatenate([_beyond(own[::-1], before)[::-1], own, _beyond(own, after)]) for own in audio]
    )


def _beyond(samples: Floats, count: int) -> Floats:
    """Return `count` samples that continue `samples`, from before any click in the last frames."""
    if not count:
        return samples[:0]
    skipped = unexpected_end(samples)
    return continuation(samples[: len(samples) - skipped], skipped + count)[skipped:]
