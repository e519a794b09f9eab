"""Compiles the kernels once, before there are many workers that would each do it."""

import numpy as np

from declick.audio_format import AudioFormat
from declick.engine.job import restore_blocks
from declick.settings import Settings

_FORM = AudioFormat(44_100, 2, 16)
_FRAMES = 22_050
_MUSIC_HZ, _MUSIC_LEVEL, _HISS_LEVEL = 440, 0.05, 0.001
# First frame, frames and height of a click, a dull pop and a scratch: one for each stage to work on.
_DAMAGE = ((2_000, 3, 0.3), (5_000, 120, 0.1), (10_000, 80, 0.9))
_THUMP_HZ, _THUMP_LEVEL, _THUMP_SECONDS = 40, 0.3, 0.03


def warm_up(settings: Settings) -> None:
    """Restore half a second of made-up damage, which loads or compiles what `settings` need."""
    random = np.random.default_rng(0)
    time = np.arange(_FRAMES)[:, None] / _FORM.rate
    audio = _MUSIC_LEVEL * np.sin(2 * np.pi * _MUSIC_HZ * time) + random.normal(0, _HISS_LEVEL, (_FRAMES, 2))
    for start, frames, height in _DAMAGE:
        audio[start : start + frames] += height * np.hanning(frames)[:, None]
    start, frames, height = _DAMAGE[-1]
    audio[start : start + frames] *= random.uniform(-1, 1, (frames, 2))
    since = time[:-start]
    audio[start:] += _THUMP_LEVEL * np.sin(2 * np.pi * _THUMP_HZ * since) * np.exp(-since / _THUMP_SECONDS)
    for _ in restore_blocks([_FORM.quantise(audio)], _FORM, settings):
        pass
